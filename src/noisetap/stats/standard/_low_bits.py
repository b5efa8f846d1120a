"""The low bits of words, gathered and tested alone. That is where weak generators are weakest."""

import operator
from dataclasses import dataclass

import numpy as np

from noisetap.stats._chi_square import MIN_EXPECTED, chi_square
from noisetap.stats.standard._counts import count_cells
from noisetap.stats.standard._search import Bytes, Integers, Mapper, Pattern
from noisetap.stats.standard._spectrum import Spectrum
from noisetap.stats.standard._structure import coarsened


@dataclass(frozen=True)
class Fold:
    """The lowest `bits` of one `byte` in each word of `size` bytes."""

    size: int
    byte: int
    bits: int

    def apply(self, piece: Bytes, start: int = 0) -> Bytes:
        low = piece[(self.byte - start) % self.size :: self.size] & np.uint8(2**self.bits - 1)
        if self.bits == 1:
            return np.packbits(low[: low.size & ~7])
        paired: Bytes = low[:-1:2] * np.uint8(16) + low[1::2]
        return paired


# The narrowest come first, so that they are named when the wider ones fail as badly.
_FOLDS = (Fold(4, 0, 1), Fold(4, 3, 1), Fold(8, 0, 1), Fold(4, 0, 4), Fold(1, 0, 1))
# Each fold then has the 160 bytes that a table of pairs takes.
LOW_BITS_MIN_BYTES = 64 * 2 * 4**2 * MIN_EXPECTED


@dataclass(frozen=True)
class LowBits(Pattern):
    """The bits of this `fold` did worst, in the standard test named `test`."""

    fold: Fold
    test: str

    @property
    def statistic(self) -> float:
        return self.fold.size

    @property
    def effect(self) -> str:
        fold = self.fold
        bits = "bit 0" if fold.bits == 1 else f"bits 0-{fold.bits - 1}"
        return f"{self.test} on {bits} of byte {fold.byte} in {fold.size}"


@dataclass(frozen=True, eq=False)
class _Folded:
    pairs: Integers
    triples: Integers
    spectrum: Spectrum

    @classmethod
    def of(cls, fold: Fold, piece: Bytes, start: int) -> "_Folded":
        bits = fold.apply(piece, start)
        pairs, triples, _ = count_cells(bits)
        return cls(pairs, triples, Spectrum.of_bits(bits, start))

    def __add__(self, later: "_Folded") -> "_Folded":
        pairs, triples = self.pairs + later.pairs, self.triples + later.triples
        return _Folded(pairs, triples, self.spectrum + later.spectrum)

    def p_values(self) -> dict[str, float | None]:
        tables = {
            "chi_square": self.pairs.sum(0) + self.pairs.sum(1),
            "serial_pairs": self.pairs,
            "serial_triples": self.triples,
        }
        return {
            **{
                name: chi_square(coarsened(each)).two_sided_p_value for name, each in tables.items()
            },
            "autocorrelation": self.spectrum.echo(1).p_value,
            "spectral_line": self.spectrum.line().p_value,
            "spectral_band": self.spectrum.band().p_value,
        }


@dataclass(frozen=True, eq=False)
class Folds:
    folded: tuple[_Folded, ...]

    @classmethod
    def of(cls, piece: Bytes, start: int = 0) -> "Folds":
        if not start and piece.size < LOW_BITS_MIN_BYTES:
            return cls(())
        return cls(tuple(_Folded.of(fold, piece, start) for fold in _FOLDS))

    def __add__(self, later: "Folds") -> "Folds":
        return Folds(tuple(map(operator.add, self.folded, later.folded)))

    def result(self, mapper: Mapper = map) -> LowBits:
        if not self.folded:
            return LowBits(_FOLDS[0], "chi_square")
        found = [
            LowBits(fold, test, p_value=1.0 if p_value is None else p_value)
            for fold, p_values in zip(_FOLDS, mapper(_Folded.p_values, self.folded), strict=True)
            for test, p_value in p_values.items()
        ]
        return min(found, key=lambda each: each.p_value).among(len(found))

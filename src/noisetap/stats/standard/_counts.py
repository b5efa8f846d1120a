"""Everything that the standard battery counts, piece by piece and in constant memory."""

import operator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from noisetap._native import standard
from noisetap.stats.standard._fourier import fast_length, lag_sums_of, powers_of
from noisetap.stats.standard._search import Integers

LAGS = 64
# A bit that holds still for no more bytes than this is not noted.
UNREMARKABLE = 63
HEAD = 1 << 16
_MAX_LAG = 1 << 16
_STRETCHES = 256
# BITS[value, bit], where bit 0 is the least significant.
BITS = np.arange(256)[:, None] >> np.arange(8) & 1


@dataclass(frozen=True)
class Run:
    """The longest run of one value, of a byte or of one bit of it."""

    start: int
    length: int
    value: int

    @classmethod
    def of(cls, data: NDArray[np.uint8], origin: int, mask: int = 0xFF, beyond: int = 0) -> "Run":
        start, length = standard.longest_run(data, mask, beyond)
        return cls(origin + start, length, int(data[start]) & mask if length else 0)

    @property
    def stop(self) -> int:
        return self.start + self.length

    def __add__(self, later: "Run") -> "Run":
        if self.length and later.value == self.value and later.start <= self.stop:
            return Run(self.start, max(self.stop, later.stop) - self.start, self.value)
        return later if later.length > self.length else self


@dataclass(frozen=True, eq=False)
class Counts:
    """The counts of some consecutive bytes. Those of neighbours add up, in order."""

    size: int
    head: bytes
    values: Integers
    pairs: Integers
    """Disjoint pairs of bytes, 256 by 256."""
    triples: Integers
    """Disjoint triples of bytes by their top five bits, 32 by 32 by 32."""
    differences: Integers
    """How many bits differ from the one 1, 2, ... `LAGS` places before."""
    stretch: int
    stretch_ones: Integers
    """The ones in each `stretch` bytes from the start of the input."""
    run: Run
    bit_runs: tuple[Run, ...]

    @classmethod
    def of(cls, data: NDArray[np.uint8], lead: int = 0, start: int = 0) -> "Counts":
        """Count `data[lead:]`, which begins at byte `start` of the input, a multiple of 24."""
        piece = data[lead:]
        pairs, triples, differences = count_cells(data, lead)
        values = pairs.sum(0) + pairs.sum(1)
        values[piece[piece.size & ~1 :]] += 1
        stretch = max(8, 1 << ((start + piece.size - 1) // _STRETCHES).bit_length())
        return cls(
            size=piece.size,
            head=b"" if start else piece[:HEAD].tobytes(),
            values=values,
            pairs=pairs,
            triples=triples,
            differences=differences,
            stretch=stretch,
            stretch_ones=_ones_by_stretch(piece, start, stretch),
            run=Run.of(data, start - lead),
            bit_runs=tuple(Run.of(data, start - lead, 1 << bit, UNREMARKABLE) for bit in range(8)),
        )

    def __add__(self, later: "Counts") -> "Counts":
        merged = self.stretch_ones.reshape(-1, min(later.stretch // self.stretch, _STRETCHES))
        return Counts(
            size=self.size + later.size,
            head=self.head + later.head,
            values=self.values + later.values,
            pairs=self.pairs + later.pairs,
            triples=self.triples + later.triples,
            differences=self.differences + later.differences,
            stretch=later.stretch,
            stretch_ones=np.pad(merged.sum(1), (0, _STRETCHES - len(merged))) + later.stretch_ones,
            run=self.run + later.run,
            bit_runs=tuple(map(operator.add, self.bit_runs, later.bit_runs)),
        )

    @cached_property
    def bit_ones(self) -> Integers:
        ones: Integers = self.values @ BITS
        return ones

    @property
    def share_of_ones(self) -> float:
        return int(self.bit_ones.sum()) / (8 * self.size)

    def timeline(self, merged: int = 1) -> tuple[Integers, Integers]:
        """The ones and the bits in each `merged` stretches."""
        ones = self.stretch_ones.reshape(-1, merged).sum(1)
        edges = np.minimum(np.arange(ones.size + 1) * merged * self.stretch, self.size)
        bits = 8 * np.diff(edges)
        return ones[bits > 0], bits[bits > 0]

    def overlaps(self, run: Run, merged: int = 1) -> NDArray[np.bool_]:
        """Which entries of the `timeline` hold some of a run."""
        starts = np.arange(0, self.size, merged * self.stretch)
        return (starts < run.stop) & (starts + merged * self.stretch > run.start)

    @cached_property
    def lags(self) -> tuple[Integers, Integers]:
        """How many bits differ, and how many were compared, at each lag from 1.

        Lags above `LAGS` are measured on the `head` alone.
        """
        signs = 1 - 2.0 * np.unpackbits(np.frombuffer(self.head, np.uint8))
        lags = np.arange(1, min(_MAX_LAG, signs.size // 2) + 1)
        length = fast_length(signs.size + lags.size + 1)
        sums = np.rint(lag_sums_of(powers_of(signs, length), length)[lags])
        compared = np.where(lags <= LAGS, 8 * self.size, signs.size) - lags
        differing = (compared - sums.astype(np.int64)) // 2
        differing[:LAGS] = self.differences[: lags.size]
        return differing, compared


def count_cells(data: NDArray[np.uint8], lead: int = 0) -> tuple[Integers, Integers, Integers]:
    """The `pairs`, `triples` and `differences` of `Counts`."""
    pairs, triples = np.zeros((256, 256), np.uint32), np.zeros((32, 32, 32), np.uint32)
    differences = np.zeros(LAGS, np.int64)
    standard.count(data, lead, pairs, triples, differences)
    return pairs.astype(np.int64), triples.astype(np.int64), differences


def _ones_by_stretch(piece: NDArray[np.uint8], start: int, stretch: int) -> Integers:
    whole = piece.size & ~7
    by_word = np.bitwise_count(piece[:whole].view(np.uint64))
    by_word = np.append(by_word, np.bitwise_count(piece[whole:]).sum(dtype=np.uint8))
    first, count = start // stretch, (start % stretch + piece.size + stretch - 1) // stretch
    edges = np.maximum(0, (first + np.arange(count)) * stretch - start) // 8
    ones = np.zeros(_STRETCHES, np.int64)
    ones[first : first + count] = np.add.reduceat(by_word, edges, dtype=np.int64)
    return ones

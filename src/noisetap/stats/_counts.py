"""Everything that the standard battery counts, piece by piece and in constant memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from noisetap._native import standard

Integers = NDArray[np.int64]

LAGS = 64
HEAD = 1 << 16
_MOST_LAG = 1 << 16
_STRETCHES = 256
# BITS[value, bit], where bit 0 is the least significant.
BITS = np.arange(256)[:, None] >> np.arange(8) & 1


@dataclass(frozen=True)
class Run:
    """The longest run of one byte value."""

    start: int
    length: int
    value: int

    def __add__(self, later: "Run") -> "Run":
        if later.value == self.value and later.start <= self.start + self.length:
            length = max(self.length, later.start + later.length - self.start)
            return Run(self.start, length, self.value)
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
    last: int
    settled: Integers
    """For each bit position, through how many of the final bytes it is as in the `last`."""

    @classmethod
    def of(cls, data: NDArray[np.uint8], lead: int = 0, start: int = 0) -> "Counts":
        """Count `data[lead:]`, which begins at byte `start` of the input, a multiple of 24."""
        piece = data[lead:]
        pairs, triples = np.zeros((256, 256), np.uint32), np.zeros((32, 32, 32), np.uint32)
        differences = np.zeros(LAGS, np.uint64)
        run_start, run_length = standard.count(data, lead, pairs, triples, differences)
        values = pairs.sum(0, np.int64) + pairs.sum(1, np.int64)
        values[piece[piece.size & ~1 :]] += 1
        stretch = max(8, 1 << ((start + piece.size - 1) // _STRETCHES).bit_length())
        return cls(
            size=piece.size,
            head=b"" if start else piece[:HEAD].tobytes(),
            values=values,
            pairs=pairs.astype(np.int64),
            triples=triples.astype(np.int64),
            differences=differences.astype(np.int64),
            stretch=stretch,
            stretch_ones=_ones_by_stretch(piece, start, stretch),
            run=Run(start - lead + run_start, run_length, int(data[run_start]) if data.size else 0),
            last=int(piece[-1]) if piece.size else 0,
            settled=_settled(piece),
        )

    def __add__(self, later: "Counts") -> "Counts":
        merged = self.stretch_ones.reshape(-1, min(later.stretch // self.stretch, _STRETCHES))
        unbroken = (later.settled == later.size) & (BITS[self.last] == BITS[later.last])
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
            last=later.last,
            settled=later.settled + unbroken * self.settled,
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

    @cached_property
    def lags(self) -> tuple[Integers, Integers]:
        """How many bits differ, and how many were compared, at each lag from 1.

        Lags above `LAGS` are measured on the `head` alone.
        """
        signs = 1 - 2.0 * np.unpackbits(np.frombuffer(self.head, np.uint8))
        lags = np.arange(1, min(_MOST_LAG, signs.size // 2) + 1)
        length = fft.next_fast_len(signs.size + lags.size + 1, real=True)
        sums = np.rint(fft.irfft(np.abs(fft.rfft(signs, length)) ** 2, length)[lags])
        compared = np.where(lags <= LAGS, 8 * self.size, signs.size) - lags
        differing = (compared - sums.astype(np.int64)) // 2
        differing[:LAGS] = self.differences[: lags.size]
        return differing, compared


def _ones_by_stretch(piece: NDArray[np.uint8], start: int, stretch: int) -> Integers:
    whole = piece.size & ~7
    by_word = np.bitwise_count(piece[:whole].view(np.uint64))
    by_word = np.append(by_word, np.bitwise_count(piece[whole:]).sum(dtype=np.uint8))
    first, count = start // stretch, (start % stretch + piece.size + stretch - 1) // stretch
    edges = np.maximum(0, (first + np.arange(count)) * stretch - start) // 8
    ones = np.zeros(_STRETCHES, np.int64)
    ones[first : first + count] = np.add.reduceat(by_word, edges, dtype=np.int64)
    return ones


def _settled(piece: NDArray[np.uint8]) -> Integers:
    # Nearly always, every bit has changed within the last few bytes.
    for tail in (piece[-256:], piece):
        changed = np.bitwise_or.accumulate(tail[::-1] ^ tail[-1:])
        if (changed[-1:] == 0xFF).all():
            break
    return np.array([changed.size - np.count_nonzero(changed & 1 << bit) for bit in range(8)])

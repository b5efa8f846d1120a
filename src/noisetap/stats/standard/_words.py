"""Faults of words: one that equals its neighbour too often or too seldom, or one biased bit."""

from dataclasses import dataclass

import numpy as np

from noisetap._native import patterns as kernel
from noisetap.stats._check import binomial_tails
from noisetap.stats.standard._search import (
    Bytes,
    Integers,
    Pattern,
    most_lopsided,
    near_half,
)

# Longer words that come twice are found as repeats.
_SIZES = (1, 2, 3, 4, 8)
_DISTANCES = (1, 2, 3, 4)
# The kernel's row, and the words that tile it.
_ROW = 960
_TILING_SIZES = tuple(size for size in range(2, 65) if _ROW % size == 0)


@dataclass(frozen=True)
class Neighbours(Pattern):
    """Of `compared` words of `size` bytes, `equal` are the same as the word `distance` before."""

    size: int
    offset: int
    """The byte at which the first word starts."""
    distance: int
    equal: int
    compared: int

    @property
    def expected(self) -> float:
        return self.compared * 256.0**-self.size

    @property
    def statistic(self) -> float:
        return self.equal

    @property
    def effect(self) -> str:
        ideal = f"{self.expected:,.0f}" if self.expected >= 10 else f"{self.expected:.1g}"
        words = "bytes" if self.size == 1 else f"{8 * self.size}-bit words"
        return f"{self.equal:,} {words} equal {self.distance} back, ideal {ideal}"


@dataclass(frozen=True, eq=False)
class EqualWords:
    counts: Integers
    """The equal and the compared words, by size, distance and offset."""

    @classmethod
    def of(cls, piece: Bytes, start: int = 0) -> "EqualWords":
        counts = np.zeros((2, len(_SIZES), len(_DISTANCES), max(_SIZES)), np.int64)
        for row, size in enumerate(_SIZES):
            equal = np.zeros((len(_DISTANCES), size), np.int64)
            kernel.equal_words(piece, equal, size)
            words = (piece.size - np.arange(size)) // size
            compared = np.maximum(0, words - np.array(_DISTANCES)[:, None])
            counts[:, row, :, :size] = np.roll([equal, compared], start, axis=2)
        return cls(counts)

    def __add__(self, later: "EqualWords") -> "EqualWords":
        return EqualWords(self.counts + later.counts)

    def result(self) -> Neighbours:
        found = []
        for row, column, offset in np.argwhere(self.counts[1]).tolist():
            equal, compared = self.counts[:, row, column, offset].tolist()
            size, distance = _SIZES[row], _DISTANCES[column]
            # A word's offsets share its part of the chance.
            p_value = size * binomial_tails(equal, compared, 256.0**-size)
            found.append(Neighbours(size, offset, distance, equal, compared, p_value=p_value))
        best = min(found, key=_rank, default=Neighbours(1, 0, 1, 0, 0))
        return best.among(len(_SIZES) * len(_DISTANCES))


def _rank(found: Neighbours) -> tuple[float, float]:
    """Among p-values too small to tell apart, the greatest divergence from the expected count."""
    equal, expected = found.equal, found.expected
    return found.p_value, equal - expected - equal * float(np.log(max(equal, 1) / expected))


@dataclass(frozen=True)
class WordBit(Pattern):
    """In words of `size` bytes, `bit` of the word's `byte` is one in this `share` of them."""

    size: int
    byte: int
    bit: int
    """0 is the lowest."""
    share: float

    @property
    def statistic(self) -> float:
        return self.share

    @property
    def effect(self) -> str:
        return f"bit {self.bit} of byte {self.byte} in {self.size} has {near_half(self.share)} ones"


@dataclass(frozen=True, eq=False)
class WordBits:
    ones: Integers
    size: int

    @classmethod
    def of(cls, piece: Bytes, start: int = 0) -> "WordBits":
        ones = np.zeros((8, _ROW), np.int64)
        kernel.column_ones(piece, ones)
        return cls(np.roll(ones, start, axis=1), piece.size)

    def __add__(self, later: "WordBits") -> "WordBits":
        return WordBits(self.ones + later.ones, self.size + later.size)

    def result(self) -> WordBit:
        found = []
        for size in _TILING_SIZES:
            ones = self.ones.reshape(8, -1, size).sum(1)
            words = (self.size - np.arange(size) + size - 1) // size
            index, p_value = most_lopsided(ones, words)
            bit, byte = divmod(index, size)
            count = max(1, int(words[byte]))
            share = int(ones[bit, byte]) / count
            strength = abs(share - 0.5) * count**0.5
            found.append((p_value, -strength, WordBit(size, byte, bit, share, p_value=p_value)))
        return min(found, key=lambda each: each[:2])[2].among(len(found))

"""Hamming weights of blocks at every scale: how widely they spread, and the worst single block."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from noisetap._native import patterns as kernel
from noisetap.stats._check import binomial_tails
from noisetap.stats.standard._search import (
    Best,
    Bytes,
    Integers,
    Pattern,
    chernoff_exponent,
    near_half,
)

Measure = Literal["ones", "changes"]

_WORD = 64
# Blocks of 64 bits to 1 MiB. Drift takes over from there.
_SCALES = 18
# Weights are whole numbers, so Chernoff's bound on too little spread holds only down to here.
_LEAST_RATIO = 0.2


@dataclass(frozen=True)
class Spread(Pattern):
    """Neighbouring `block`-bit blocks differ in weight with `ratio` times the ideal variance."""

    block: int
    ratio: float

    @property
    def statistic(self) -> float:
        return self.ratio

    @property
    def effect(self) -> str:
        return f"{self.ratio:.4g} times the variance in {self.block:,} bits"


@dataclass(frozen=True)
class Burst(Pattern):
    """In the `size` bytes from `start`, this `share` of the bits are ones, or are changes."""

    measure: Measure
    start: int
    size: int
    share: float

    @property
    def statistic(self) -> float:
        return self.share

    @property
    def effect(self) -> str:
        return f"{near_half(self.share)} {self.measure} in {self.size:,} B at {self.start:,}"


@dataclass(frozen=True, eq=False)
class Weights:
    squares: Integers
    """At each scale, the summed squares of the differences within disjoint pairs of blocks."""
    pairs: Integers
    worst: Best[Burst]

    @classmethod
    def of(cls, piece: Bytes, start: int = 0) -> "Weights":
        ones, changes = by_word = np.empty((2, piece.size // 8), np.int32)
        kernel.word_weights(piece, by_word)
        squares, pairs = np.zeros((2, _SCALES), np.int64)
        bursts = [Best(Burst("ones", start, 0, 0.5), (-math.inf,), 0)]
        for scale, weights in enumerate(_halvings(ones)):
            steps = weights[1::2] - weights[:-1:2]
            squares[scale], pairs[scale] = np.square(steps, dtype=np.int64).sum(), steps.size
            bursts.append(_worst_window("ones", weights, _WORD << scale, start))
        # A word's top bit and its 63 changes are as ideal as the word itself.
        for scale, weights in enumerate(_halvings(changes)):
            bursts.append(_worst_window("changes", weights, _WORD << scale, start))
        return cls(squares, pairs, reduce(operator.add, bursts))

    def __add__(self, later: "Weights") -> "Weights":
        squares, pairs = self.squares + later.squares, self.pairs + later.pairs
        return Weights(squares, pairs, self.worst + later.worst)

    def spread(self) -> Spread:
        found = [(0.0, _WORD, 1.0)]
        for scale in np.flatnonzero(self.pairs).tolist():
            block, pairs = _WORD << scale, int(self.pairs[scale])
            ratio = int(self.squares[scale]) / (pairs * block / 2)
            found.append((chernoff_exponent(pairs * max(ratio, _LEAST_RATIO), pairs), block, ratio))
        exponent, block, ratio = max(found)
        return Spread(block, ratio, p_value=math.exp(-exponent)).among(2 * len(found))


def _halvings(weights: NDArray[np.int32]) -> Iterator[NDArray[np.int32]]:
    for _ in range(_SCALES):
        if weights.size < 2:
            return
        yield weights
        weights = weights[1::2] + weights[:-1:2]


def _worst_window(
    measure: Measure, weights: NDArray[np.int32], block: int, start: int
) -> Best[Burst]:
    """Windows are two blocks long and overlap by half. Each scale gets the same total weight."""
    windows = weights[1:] + weights[:-1]
    at = max(int(windows.argmax()), int(windows.argmin()), key=lambda i: abs(windows[i] - block))
    count, size = int(windows[at]), 2 * block
    p_value = binomial_tails(count, size) / block
    burst = Burst(measure, start + at * block // 8, size // 8, count / size, p_value=p_value)
    return Best(burst, (-p_value, (count - block) ** 2 / block), windows.size * block)

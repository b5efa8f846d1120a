"""Repeated differences of bytes, which vanish for counters and congruential generators.

For an odd multiplier a, a^(2^k) - 1 is a multiple of 2^(k + 2). So each difference at a lag of 2^k
steps clears k + 2 more low bits of a state modulo a power of two, and a few of them reach the bits
that the generator puts out. Only the carries from below remain, which are small.
"""

from dataclasses import dataclass

import numpy as np

from noisetap._native import patterns as kernel
from noisetap.stats.standard._search import (
    Bytes,
    Integers,
    Pattern,
    most_lopsided,
    near_half,
)

# The carries of a higher order would fill the byte.
_ORDERS = 8
_LAGS = sorted(odd << power for odd in (1, 3) for power in range(18))
# How many differences are taken in a piece at each lag and order.
_SAMPLE = 1 << 16


@dataclass(frozen=True)
class Difference(Pattern):
    """Of the differences of this `order` between bytes `lag` apart, `share` lie within 64 of 0."""

    order: int
    lag: int
    share: float
    """One half for ideal data."""

    @property
    def statistic(self) -> float:
        return self.share

    @property
    def effect(self) -> str:
        return f"{near_half(self.share)} small: order {self.order}, lag {self.lag:,}"


@dataclass(frozen=True, eq=False)
class Differences:
    small: Integers
    compared: Integers

    @classmethod
    def of(cls, piece: Bytes, start: int = 0) -> "Differences":
        small, compared = np.zeros((2, len(_LAGS), _ORDERS), np.int64)
        for row, lag in enumerate(_LAGS):
            if (orders := min(_ORDERS, piece.size // lag - 1)) > 0:
                count = min(_SAMPLE, piece.size - orders * lag)
                kernel.small_differences(piece, small[row, :orders], lag, count)
                compared[row, :orders] = count
        return cls(small, compared)

    def __add__(self, later: "Differences") -> "Differences":
        return Differences(self.small + later.small, self.compared + later.compared)

    def result(self) -> Difference:
        # Each difference holds one byte that no earlier one does, so the counts are binomial.
        index, p_value = most_lopsided(self.small, self.compared)
        share = int(self.small.flat[index]) / max(1, int(self.compared.flat[index]))
        return Difference(index % _ORDERS + 1, _LAGS[index // _ORDERS], share, p_value=p_value)

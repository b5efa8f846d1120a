"""Sparse parities: what leaks through a linear whitener whose input is weak."""

import itertools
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

_SPAN = 32
_SETS = sorted(lags for size in (2, 3) for lags in itertools.combinations(range(1, _SPAN), size))
# This is the costliest search by far, so it takes only the start of a piece.
_FIRST_SAMPLE, _LATER_SAMPLE = 1 << 19, 1 << 18


@dataclass(frozen=True)
class Parity(Pattern):
    """A bit equals the XOR of those `lags` before it in a share `agreement` of `compared` bits."""

    lags: tuple[int, ...]
    agreement: float
    compared: int

    @property
    def statistic(self) -> float:
        return self.agreement

    @property
    def effect(self) -> str:
        return f"{near_half(self.agreement)} are XOR of lags {', '.join(map(str, self.lags))}"


@dataclass(frozen=True, eq=False)
class Parities:
    odd: Integers
    compared: int

    @classmethod
    def of(cls, piece: Bytes, start: int = 0) -> "Parities":
        sample = piece[: _LATER_SAMPLE if start else _FIRST_SAMPLE]
        odd = np.zeros(len(_SETS), np.int64)
        kernel.parities(sample, odd)
        return cls(odd, 64 * max(0, sample.size // 8 - 1))

    def __add__(self, later: "Parities") -> "Parities":
        return Parities(self.odd + later.odd, self.compared + later.compared)

    def result(self) -> Parity:
        # Each parity holds one bit that no earlier one does, so the counts are exactly binomial.
        index, p_value = most_lopsided(self.odd, self.compared)
        agreement = 1 - int(self.odd[index]) / max(1, self.compared)
        return Parity(_SETS[index], agreement, self.compared, p_value=p_value)

"""The stretch whose byte values are most uneven. A long input would hide it in its totals."""

import math
import operator
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from noisetap._native import patterns as kernel
from noisetap.stats.standard._search import Best, Bytes, Floats, Pattern

PATCH_MIN_BYTES = 4096
# Each size of window is this many times the one before, up to 2 MiB.
_GROWTH, _SIZES = 8, 4
# Chernoff's bound is tried at these rates. Any below one half is valid.
_RATES = np.arange(1, 46) / 100


@dataclass(frozen=True)
class Patch(Pattern):
    """The values of the `size` bytes from `start` have this G statistic, ideally near 255."""

    start: int
    size: int
    deviance: float

    @property
    def statistic(self) -> float:
        return self.deviance

    @property
    def effect(self) -> str:
        return f"G {self.deviance:,.0f} in {self.size:,} B at {self.start:,}"


def search_patches(piece: Bytes, start: int) -> Best[Patch]:
    size, found = PATCH_MIN_BYTES, [Best(Patch(start, 0, 0.0), (-math.inf,), 0)]
    counts = np.zeros((piece.size // size, 256), np.int64)
    kernel.block_values(piece, counts, size)
    while len(counts) and len(found) <= _SIZES:
        deviances = _deviances(size, int(counts.max())).take(counts).sum(1)
        at = int(deviances.argmax())
        deviance = float(deviances[at])
        # A window's weight is its size, so that each size gets the same total.
        log_p = float((_log_moments(size) - _RATES * deviance).min()) - math.log(size)
        patch = Patch(start + at * size, size, deviance, p_value=math.exp(log_p))
        found.append(Best(patch, (-log_p,), len(counts) * size))
        whole = len(counts) // _GROWTH * _GROWTH
        counts, size = counts[:whole].reshape(-1, _GROWTH, 256).sum(1), size * _GROWTH
    return reduce(operator.add, found)


def _deviances(size: int, most: int) -> Floats:
    """What a value adds to G if it occurs 0, 1, ... `most` times."""
    counts, mean = np.arange(most + 1), size / 256
    terms: Floats = 2 * (counts * np.log(np.maximum(counts, 1) / mean) - counts + mean)
    return terms


@cache
def _log_moments(size: int) -> Floats:
    """Bounds log E exp(rate * G) at each rate.

    The counts are independent Poisson ones, given their total. So an expectation is at most that
    for Poisson counts, over the chance of that total.
    """
    mean = size / 256
    # The terms beyond this count are below the rounding error of the sum, at every rate.
    most = int(mean + 40 * math.sqrt(mean) + 200)
    chances = np.array([_log_poisson(count, mean) for count in range(most + 1)])
    # No term exceeds 1, since a chance is at most exp(-G / 2).
    each = np.log(np.exp(chances + _RATES[:, None] * _deviances(size, most)).sum(1))
    moments: Floats = 256 * each - _log_poisson(size, size)
    return moments


def _log_poisson(count: int, mean: float) -> float:
    return count * math.log(mean) - mean - math.lgamma(count + 1)

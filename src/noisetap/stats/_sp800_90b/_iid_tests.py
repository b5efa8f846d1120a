"""The IID track's chi-square tests and its test of the longest repeat (section 5.2).

Each gives NIST's figures, and beside them a p-value that IID data does not undercut.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisetap.stats._check import CAUTION, chi_square_tail
from noisetap.stats._sp800_90b._samples import Sequence
from noisetap.stats._sp800_90b._tuples import overlaps

LEVEL = 0.001
_MIN_EXPECTED = 5
_PARTS = 10
_LONGEST_WORD = 11

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class ChiSquareTest:
    """One chi-square test of SP 800-90B's IID track.

    Attributes:
        statistic: Pearson's chi-square statistic.
        df: Its degrees of freedom, as NIST counts them.
        p_value: The upper tail. The test fails below 0.001.
    """

    statistic: float
    df: int
    p_value: float


@dataclass(frozen=True)
class LrsTest:
    """SP 800-90B's test of the longest repeated substring.

    Attributes:
        p_col: The chance that two independent samples are equal.
        length: The length of the longest substring that occurs twice, in samples.
        probability: The chance of a repeat that long in independent samples.
        passed: Whether that chance is at least 0.001.
    """

    p_col: float
    length: int
    probability: float
    passed: bool


def shares_of(sequence: Sequence) -> Floats:
    """Summed one sample at a time as in NIST's tool, since the rounding breaks ties in binning."""
    return np.cumsum(np.full(sequence.counts.max(), 1 / sequence.size))[sequence.counts - 1]


def independence(sequence: Sequence, shares: Floats) -> tuple[ChiSquareTest, float] | None:
    if sequence.kinds == 2:
        lengths = range(2, _LONGEST_WORD + 1)
        fit = [m for m in lengths if shares.min() ** m * (sequence.size // m) >= _MIN_EXPECTED]
        if not fit:
            return None
        length = max(fit)
        ones = np.bitwise_count(np.arange(1 << length))
        expected = shares[1] ** ones * shares[0] ** (length - ones) * (sequence.size // length)
        observed = _count_words(sequence, length)
    else:
        expected = np.outer(shares, shares).ravel() * (sequence.size // 2)
        bins = _bins(expected)
        expected, observed = (np.bincount(bins, n) for n in (expected, _count_words(sequence, 2)))
    # NIST takes a degree off for each share, though binning hides most of what the shares fit.
    return _pearson(observed, expected, expected.size - sequence.kinds, expected.size - 1)


def goodness_of_fit(sequence: Sequence, shares: Floats) -> tuple[ChiSquareTest, float] | None:
    part = sequence.size // _PARTS
    # The standard does not bin bits, however rare.
    bins = np.arange(2) if sequence.kinds == 2 and part else _bins(shares * part)
    expected = np.bincount(bins, shares * part)
    parts = sequence.symbols[: _PARTS * part].reshape(_PARTS, part)
    observed = np.array([np.bincount(bins[each], minlength=expected.size) for each in parts])
    df = (_PARTS - 1) * (expected.size - 1)
    return _pearson(observed, expected, df, df)


def longest_repeat(sequence: Sequence, shares: Floats) -> tuple[LrsTest, float]:
    length = int(overlaps(sequence).max())
    p_col = float(np.square(shares).sum())
    pairs, match = math.comb(sequence.size - length + 1, 2), p_col**length
    probability = -math.expm1(pairs * math.log1p(-match)) if length else 1.0
    # NIST leaves out that copies which overlap, d apart, match more easily: with a chance of up to
    # p_col^((length + d) / 2). A run of the commonest value is the usual case.
    overlapping = sequence.size * p_col ** ((length + 1) / 2) / (1 - math.sqrt(p_col))
    test = LrsTest(p_col, length, probability, probability >= LEVEL)
    return test, min(1.0, pairs * match + overlapping)


def _count_words(sequence: Sequence, length: int) -> NDArray[np.number]:
    """The counts of disjoint words, by their value in base `kinds`."""
    words = sequence.symbols[: sequence.size // length * length].reshape(-1, length)
    values = words @ sequence.kinds ** np.arange(length)[::-1]
    return np.bincount(values, minlength=sequence.kinds**length)


def _bins(expected: Floats) -> NDArray[np.intp]:
    """The bin of each cell. Bins fill from the rarest cell up, and a short last one is merged."""
    bins = np.empty(expected.size, np.intp)
    full, filled = 0, 0.0
    order = np.argsort(expected, kind="stable")
    # After the rare cells and the one that completes their last bin, each cell fills its own.
    rare, common = np.split(order, [np.count_nonzero(expected < _MIN_EXPECTED) + 1])
    for cell, count in zip(rare.tolist(), expected[rare].tolist(), strict=True):
        bins[cell] = full
        filled += count
        if filled >= _MIN_EXPECTED:
            full, filled = full + 1, 0.0
    bins[common] = full + np.arange(common.size)
    return np.minimum(bins, max(0, full + common.size - 1))


def _pearson(
    observed: NDArray[np.number], expected: NDArray[np.number], df: int, max_df: int
) -> tuple[ChiSquareTest, float] | None:
    if df < 1:
        return None
    statistic = float((np.square(observed - expected) / expected).sum())
    # Cells that expect little widen and skew the statistic. A shifted chi-square with the first
    # three cumulants of Poisson cells allows for that.
    inverse = 1 / expected
    variance = max_df * float((2 + inverse).mean())
    third = max_df * float((8 + 22 * inverse + inverse**2).mean())
    scale = third / (4 * variance)
    shape = variance / (2 * scale**2)
    safe = chi_square_tail((statistic - max_df) / scale + shape, shape) ** CAUTION
    return ChiSquareTest(statistic, df, chi_square_tail(statistic, df)), safe

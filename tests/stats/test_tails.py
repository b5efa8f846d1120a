"""Our own tails and transform lengths, against SciPy's and against plain sums."""

import math

import numpy as np
import pytest
from scipy import fft, special

from noisetap._native.tails import binomial_tail, chi_square_lower_tail, chi_square_tail
from noisetap.stats.standard._fourier import fast_length

pytestmark = pytest.mark.kernel

DEVIATIONS = np.concatenate([np.arange(-40, 41), np.linspace(-1, 1, 11) + 0.013, [60, 300, 1000]])
CHANCES = [0.5, math.pi / 4, 0.2, 1 / 6, 1e-4, 2**-8, 2**-16, 2**-24, 2**-32, 2**-64]


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize("df", [0.3, 1, 2, 3, 15, 29, 30, 31, 33.7, 255, 4095, 65_535, 2**18])
def test_chi_square_is_scipys(df):
    points = np.append(df + DEVIATIONS * math.sqrt(2 * df), df * np.geomspace(1e-12, 1e4, 60))
    points = points.clip(0)
    assert_close([chi_square_tail(x, df) for x in points], special.chdtrc(df, points))
    assert_close([chi_square_lower_tail(x, df) for x in points], special.chdtr(df, points))


@pytest.mark.parametrize("trials", [1, 2, 5, 16, 31, 100, 1000, 20_000, 10**6, 10**8])
def test_binomial_is_scipys(trials):
    for chance in (*CHANCES, *(1 - each for each in CHANCES)):
        near = trials * chance + DEVIATIONS * math.sqrt(trials * chance * (1 - chance))
        counts = np.unique(np.append(near, [1, 2, 10, trials - 1, trials]).clip(1, trials) // 1)
        ours = [binomial_tail(count, trials, chance) for count in counts]
        assert_close(ours, special.betainc(counts, trials - counts + 1, chance))


def summed(mode, deviation, ratio):
    """Counts, and the chances of those or more and of less, from each chance over the next."""
    counts = mode + np.arange(-int(38 * deviation), int(38 * deviation), dtype=float)
    below, above = np.split(ratio(counts[:-1]), [counts.size // 2])
    weights = np.concatenate([np.cumprod(below[::-1])[::-1], [1], np.cumprod(1 / above)])
    weights /= weights.sum()
    upper, lower = weights[::-1].cumsum()[::-1], np.append(0, weights.cumsum()[:-1])
    at = (counts.size // 2 + DEVIATIONS[abs(DEVIATIONS) <= 36] * deviation).astype(int)
    return counts[at], upper[at], lower[at]


# At these sizes SciPy is the less accurate: by 2 % in the lower tail of chi-square.
@pytest.mark.parametrize(("trials", "odds"), [(10**9, 1), (10**11, 255), (10**13, 65_535)])
def test_binomial_for_terabytes(trials, odds):
    mean = trials // (odds + 1)
    deviation = math.sqrt(trials * odds) / (odds + 1)
    counts, upper, lower = summed(mean, deviation, lambda k: (k + 1) * odds / (trials - k))
    assert_close([binomial_tail(k, trials, 1 / (odds + 1)) for k in counts], upper)
    assert_close([binomial_tail(trials - k + 1, trials, odds / (odds + 1)) for k in counts], lower)


@pytest.mark.parametrize("mean", [500_000, 2**23])
def test_chi_square_for_millions_of_cells(mean):
    counts, upper, lower = summed(mean, math.sqrt(mean), lambda k: (k + 1) / mean)
    assert_close([chi_square_lower_tail(2 * mean, 2 * k) for k in counts], upper)
    assert_close([chi_square_tail(2 * mean, 2 * k) for k in counts], lower)


def test_the_ends_of_each_range():
    assert [binomial_tail(k, 5, p) for p in (0, 1) for k in (0, 5, 6)] == [1, 0, 0, 1, 1, 0]
    assert binomial_tail(0, 0, 0.5) == 1
    assert [chi_square_tail(x, 3) for x in (-1, 0, 1e308, math.inf)] == [1, 1, 0, 0]
    assert math.isnan(chi_square_tail(math.nan, 3))
    assert math.isnan(binomial_tail(1, 2, math.nan))


def test_fast_lengths_are_scipys():
    for least in (*range(1, 300), *range(300, 10**7, 99_991), 2**18, 2**18 + 1):
        assert fast_length(least) == fft.next_fast_len(least, real=True)

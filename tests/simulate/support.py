"""Streams of chosen uniforms, and checks against exact distributions."""

import numpy as np
from scipy import stats

import noisetap

SMALLEST, LARGEST = 2.0**-53, 1 - 2.0**-53


def seeded(seed=1):
    return noisetap.open(f"pcg64:{seed}")


def stream_of(uniforms):
    """A stream whose uniforms are these, to within 2**-53."""
    return noisetap.from_bytes((np.asarray(uniforms) * 2**53).astype("<u8") << 11)


def assert_continuous(values, cdf):
    assert stats.ks_1samp(values, cdf, method="asymp").pvalue > 1e-4


def assert_counts(counts, probabilities):
    """Chi-square, with the cells that expect few pooled into the likeliest."""
    counts, expected = np.array(counts), np.sum(counts) * np.array(probabilities)
    assert not counts[expected == 0].any()
    few, likeliest = expected < 5, expected.argmax()
    counts[likeliest] += counts[few].sum()
    expected[likeliest] += expected[few].sum()
    assert stats.chisquare(counts[~few], expected[~few]).pvalue > 1e-4


def assert_discrete(values, distribution):
    points = np.arange(values.min(), values.max() + 1)
    chances = np.diff([0, *distribution.cdf(points[:-1]), 1])
    assert_counts(np.bincount(values - values.min()), chances)

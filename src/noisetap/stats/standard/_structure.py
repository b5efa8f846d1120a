"""Measures of dependence that a bias alone does not move."""

import math
from dataclasses import dataclass

import numpy as np

from noisetap.stats._chi_square import MIN_EXPECTED
from noisetap.stats.standard._counts import BITS, LAGS, Counts
from noisetap.stats.standard._search import Floats, Integers


@dataclass(frozen=True)
class Wave:
    """Tuples of uniforms `u` gather where `normal @ u` has one fractional part."""

    normal: tuple[int, ...]
    strength: float
    """From 0 for no such gathering to 1 for exact planes."""
    p_value: float


def strongest_wave(table: Integers) -> Wave:
    strengths = np.abs(np.fft.rfftn(table)) / max(1, table.sum())
    strengths.flat[0] = 0
    half = len(table) // 2
    peak = np.unravel_index(strengths.argmax(), strengths.shape)
    normal = tuple(int((k + half) % len(table) - half) for k in peak)
    if normal < (0,) * table.ndim:
        normal = tuple(-k for k in normal)
    strength = float(strengths.max())
    # Hoeffding's bound for each wave at 16 phases, one of which has 98 % of its strength.
    bound = 16 * strengths.size * math.exp(-table.sum() * (0.98 * strength) ** 2 / 2)
    return Wave(normal, strength, min(1.0, bound))


def autocorrelation(counts: Counts) -> Floats:
    """The correlation of bits at each lag from 1, about the mean of each bit position."""
    differing, compared = counts.lags
    lags = np.arange(1, compared.size + 1)
    head = np.bincount(np.frombuffer(counts.head, np.uint8), minlength=256)
    near, far = (_products_of_means(values) for values in (counts.values, head))
    expected = np.where(lags <= LAGS, near[lags % 8], far[lags % 8])
    variance = 1 - np.where(lags <= LAGS, near[0], far[0])
    covariance = 1 - 2 * differing / compared - expected
    correlation: Floats = np.clip(covariance / np.where(variance > 0, variance, np.inf), -1, 1)
    return correlation


def _products_of_means(values: Integers) -> Floats:
    means = values @ (2 * BITS - 1) / values.sum()
    return np.array([(means * np.roll(means, lag)).mean() for lag in range(8)])


def expected_values(counts: Counts) -> Floats:
    """The counts of byte values if bits were independent, each with its position's bias."""
    shares = counts.bit_ones / counts.size
    expected: Floats = counts.size * np.where(BITS, shares, 1 - shares).prod(1)
    return expected


def expected_tuples(table: Integers) -> Floats:
    """The counts of tuples if their members were independent."""
    expected: Floats = np.full((1,) * table.ndim, float(table.sum()))
    for axis in range(table.ndim):
        others = tuple(other for other in range(table.ndim) if other != axis)
        expected = expected * table.sum(others, keepdims=True) / max(1, table.sum())
    return expected


def coarsened(table: Integers) -> Integers:
    """The table with neighbouring cells merged, until each expects enough."""
    while table.sum() < MIN_EXPECTED * table.size and len(table) > 2:
        table = halved(table)
    return table


def halved(table: Integers) -> Integers:
    """The table with half as many cells along each axis."""
    for _ in range(table.ndim):
        table = np.moveaxis(table[::2] + table[1::2], 0, -1)
    return table


def misfit(observed: Integers, expected: Floats) -> tuple[float, int]:
    """Chi-square and a generous df, over the cells that expect enough."""
    usable = expected >= MIN_EXPECTED
    terms = (observed[usable] - expected[usable]) ** 2 / expected[usable]
    return float(terms.sum()), terms.size


def collision_entropy(counts: Counts) -> float:
    """Roughly the bits that each further byte adds against two stretches matching by chance."""
    pairs = counts.pairs.astype(float)
    firsts = pairs.sum(1)
    # One made-up collision in 256 keeps a short input from seeming more or less than ideal.
    rate = ((pairs * (pairs - 1)).sum() + 1) / ((firsts * (firsts - 1)).sum() + 256)
    ones, bits = counts.timeline(4)
    most_biased = np.abs(2 * ones / bits - 1)[bits >= bits[0] / 2].max()
    return float(-np.log2(max(rate, ((1 + most_biased**2) / 2) ** 8)))

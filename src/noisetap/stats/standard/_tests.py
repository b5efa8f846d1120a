"""The standard battery's tests. All but the chi-square ones have exact tails or proven bounds."""

import math
from collections.abc import Callable

import numpy as np

from noisetap.stats._check import Check, binomial_tail, binomial_tails, skipped
from noisetap.stats._chi_square import MIN_EXPECTED, chi_square
from noisetap.stats.standard._counts import UNREMARKABLE, Counts
from noisetap.stats.standard._low_bits import LOW_BITS_MIN_BYTES
from noisetap.stats.standard._patches import PATCH_MIN_BYTES
from noisetap.stats.standard._repeats import SHORTEST, Repeats
from noisetap.stats.standard._search import Integers, Pattern, chernoff_bound, near_half
from noisetap.stats.standard._structure import coarsened, halved, strongest_wave
from noisetap.stats.standard._survey import Patterns

# Below this the byte values cannot be tested, and a pass would mean little.
STANDARD_MIN_BYTES = 256 * MIN_EXPECTED
# Drift is sought in up to 256 stretches, for bursts, and in up to 8, for slow change.
_DRIFT_SCALES = (1, 32)
# The fewest cells along each axis of a table of pairs or triples.
_COARSEST = 4

Statistic = tuple[float, float, str]


def standard_checks(counts: Counts, repeats: Repeats, patterns: Patterns) -> list[Check]:
    tests: list[tuple[str, int, Callable[[], Statistic]]] = [
        ("bit_balance", 1, lambda: _bit_balance(counts)),
        ("chi_square", STANDARD_MIN_BYTES, lambda: _cells(counts.values)),
        ("serial_pairs", 2 * 4**2 * MIN_EXPECTED, lambda: _cells(counts.pairs)),
        ("serial_triples", 3 * 4**3 * MIN_EXPECTED, lambda: _cells(counts.triples)),
        ("lattice", 96, lambda: _lattice(counts)),
        ("autocorrelation", 16, lambda: _figures(patterns.near_echo)),
        ("long_lags", 64, lambda: _figures(patterns.far_echo)),
        ("repeats", 2 * SHORTEST, lambda: _repeats(counts, repeats)),
        ("drift", 64, lambda: _drift(counts)),
        ("bit_positions", 8, lambda: _bit_positions(counts)),
        ("stuck_bit", UNREMARKABLE + 1, lambda: _stuck_bit(counts)),
        ("constant_run", 2, lambda: _constant_run(counts)),
        ("missing_values", 16, lambda: _missing_values(counts)),
        ("extreme_value", 16, lambda: _extreme_value(counts)),
        ("linear_complexity", 8, lambda: _figures(patterns.recurrence)),
        ("differences", 64, lambda: _figures(patterns.difference)),
        ("parities", 64, lambda: _figures(patterns.parity)),
        ("low_bits", LOW_BITS_MIN_BYTES, lambda: _figures(patterns.low_bits)),
        ("spectral_line", 64, lambda: _figures(patterns.line)),
        ("spectral_band", 64, lambda: _figures(patterns.band)),
        ("weights", 64, lambda: _figures(patterns.spread)),
        ("bursts", 64, lambda: _figures(patterns.burst)),
        ("patches", PATCH_MIN_BYTES, lambda: _figures(patterns.patch)),
        ("neighbours", 64, lambda: _figures(patterns.neighbours)),
        ("word_bits", 64, lambda: _figures(patterns.word_bit)),
        ("frames", 64, lambda: _figures(patterns.frame)),
    ]
    results = []
    for name, needs, test in tests:
        if counts.size < needs:
            results.append(skipped(f"standard/{name}", needs))
        else:
            statistic, p_value, effect = test()
            results.append(
                Check(f"standard/{name}", float(statistic), min(1.0, float(p_value)), effect)
            )
    return results


def _unevenness(ones: Integers, bits: Integers) -> float:
    """Chi-square for the stretches having one share of ones, at the variance of a fair coin."""
    return float((4 * (ones - bits * (ones.sum() / bits.sum())) ** 2 / bits).sum())


def _bit_balance(counts: Counts) -> Statistic:
    p_value = binomial_tails(int(counts.bit_ones.sum()), 8 * counts.size)
    return counts.share_of_ones, p_value, f"share of ones {near_half(counts.share_of_ones)}"


def _cells(table: Integers) -> Statistic:
    """More data allows more cells, whose noise would hide a fault that a coarse grid shows."""
    grids = [coarsened(table)]
    while table.ndim > 1 and len(grids[-1]) > _COARSEST:
        grids.append(halved(grids[-1]))
    results = [chi_square(grid) for grid in grids]
    best = min(results, key=lambda result: result.two_sided_p_value or 0)
    assert best.two_sided_p_value is not None
    effect = f"chi-square {best.statistic:,.0f}, ideal {best.df:,}"
    return best.statistic, len(results) * best.two_sided_p_value, effect


def _lattice(counts: Counts) -> Statistic:
    waves = [strongest_wave(counts.triples), strongest_wave(counts.pairs)]
    wave = min(waves, key=lambda wave: (wave.p_value, -wave.strength))
    return wave.strength, 2 * wave.p_value, f"strongest wave {wave.strength:.2g}; planes give 1"


def _figures(found: Pattern) -> Statistic:
    return found.statistic, found.p_value, found.effect


def _repeats(counts: Counts, repeats: Repeats) -> Statistic:
    if not repeats.matches:
        return 0, 1, "none found"
    size = min(round(repeats.size), counts.size)
    return size, repeats.p_value(counts.size), f"about {size:,} bytes are copies"


def _drift(counts: Counts) -> Statistic:
    lines = [counts.timeline(scale) for scale in _DRIFT_SCALES]
    bounds = [chernoff_bound(_unevenness(ones, bits), ones.size - 1) for ones, bits in lines]
    ones, bits = lines[0] if bounds[0] < bounds[1] else lines[1]
    shares = (ones / bits)[bits >= bits[0] / 2]
    effect = f"ones from {near_half(shares.min())} to {near_half(shares.max())}"
    return _unevenness(ones, bits), len(bounds) * min(bounds), effect


def _bit_positions(counts: Counts) -> Statistic:
    bit = int(np.abs(2 * counts.bit_ones - counts.size).argmax())
    ones = int(counts.bit_ones[bit])
    effect = f"bit {bit} has {near_half(ones / counts.size)} ones"
    return ones / counts.size, 8 * binomial_tails(ones, counts.size), effect


def _stuck_bit(counts: Counts) -> Statistic:
    length, bit = max((run.length, bit) for bit, run in enumerate(counts.bit_runs))
    if not length:
        return 0, 1, f"each bit changes within {UNREMARKABLE + 1} bytes"
    p_value = 8 * (counts.size - length + 1) * 0.5 ** (length - 1)
    return length, p_value, f"bit {bit} holds for {length:,} bytes"


def _constant_run(counts: Counts) -> Statistic:
    length = counts.run.length
    p_value = (counts.size - length + 1) * 256.0 ** (1 - length)
    return length, p_value, f"longest run of a byte is {length:,}"


def _missing_values(counts: Counts) -> Statistic:
    missing = int((counts.values == 0).sum())
    p_value = math.comb(256, missing) * (1 - missing / 256) ** counts.size
    return missing, p_value, f"{256 - missing} of 256 values occur"


def _extreme_value(counts: Counts) -> Statistic:
    size, values = counts.size, counts.values
    p_value, value = min(
        (binomial_tail(int(values.max()), size, 1 / 256), values.argmax()),
        (binomial_tail(size - int(values.min()), size, 255 / 256), values.argmin()),
    )
    ratio = 256 * values[value] / size
    return ratio, 512 * p_value, f"0x{value:02X} has {ratio:.4g} times its share"

"""Each search finds its kind of fault with the right figures, and holds its error rate."""

import math

import numpy as np
import pytest
import scipy.stats

from noisetap import audit
from noisetap.stats import standard
from noisetap.stats.standard import PIECE, Counts, Survey, _low_bits, _patches, _weights
from tests.audit.samples import biased, good, run
from tests.stats import searches
from tests.stats import weak_sources as weak

SURE = 1e-9
FINDERS = [standard.find_frame, *(each for name, each in vars(searches).items() if "find_" in name)]


def sure(pattern):
    assert pattern.p_value < SURE, pattern
    return pattern


def failed(data):
    return {test.name.split("/")[1] for test in run(data).tests if test.status == "fail"}


def array(data):
    return np.frombuffer(data, np.uint8).copy()


def toned(period, amplitude, size):
    chance = 0.5 + amplitude * np.sin(2 * np.pi * np.arange(8 * size) / period)
    return np.packbits(np.random.default_rng(3).random(8 * size) < chance)


@pytest.mark.parametrize(
    ("source", "size", "complexity", "stride"),
    [
        (weak.lfsr32, 40, 32, 1),
        (weak.xorshift32, 2000, 32, 32),
        (weak.xorshift128, 4000, 128, 32),
        (weak.xorshift128_plus, 4000, 128, 64),
        (weak.lagged_fibonacci, 8000, 607, 32),
        (weak.mt19937, 165_000, 19_937, 32),
    ],
)
def test_a_recurrence_gives_the_size_of_the_state(source, size, complexity, stride):
    found = sure(searches.find_recurrence(source(size, 2)))
    assert (found.complexity, found.stride, found.length) == (complexity, stride, found.window)


def test_a_recurrence_is_found_after_a_banner_and_in_either_byte_order():
    words = np.frombuffer(weak.xorshift128_plus(50_000, 1), "<u8")
    found = sure(searches.find_recurrence(b"ready\r\n" * 9 + words.astype(">u8").tobytes()))
    assert (found.complexity, found.start % 64) == (128, (8 * 63 + 63) % 64)


def test_one_lane_can_be_asked_for():
    assert standard.linear_complexity(weak.lcg32(4000, 1), 32, 4).complexity == 9
    assert standard.linear_complexity(b"ab", 8, 16).length == 0


@pytest.mark.parametrize("source", [weak.lcg32, weak.lcg64_upper, weak.java_random, weak.lehmer128])
def test_differences_expose_congruential_generators_at_any_alignment(source):
    assert sure(searches.find_difference(source(100_000, 5)[3:][::-1])).share > 0.52


@pytest.mark.parametrize("lags", [(1, 2), (7, 31), (3, 19, 30)])
def test_a_leaking_parity_is_named(lags):
    bits = np.unpackbits(good(20_000))
    at = np.arange(40, bits.size, 40)
    bits[at] = np.bitwise_xor.reduce([bits[at - lag] for lag in lags])
    found = sure(searches.find_parity(np.packbits(bits)))
    assert (found.lags, found.agreement) == (lags, pytest.approx(0.5125, abs=0.004))


@pytest.mark.parametrize(
    ("period", "amplitude", "size"),
    [
        (2.31, 0.02, 40_000),
        (7.3, 0.1, 1500),
        (70.7, 0.1, 200_000),
        (1999.5, 0.01, 200_000),
        (123_456, 0.01, 300_000),
    ],
)
def test_a_tone_gives_its_period_and_amplitude(period, amplitude, size):
    line = sure(searches.find_line(toned(period, amplitude, size)))
    assert abs(1 / line.period - 1 / period) < line.resolution / 3
    assert line.amplitude == pytest.approx(amplitude, rel=0.2)
    assert line.contrast > 10


def test_a_wandering_tone_is_a_band_and_no_line():
    rng = np.random.default_rng(1)
    phase = np.cumsum(0.1 + 0.02 * rng.standard_normal(2_400_000))
    data = np.packbits(rng.random(phase.size) < 0.5 + 0.025 * np.sin(2 * np.pi * phase))
    band = sure(searches.find_band(data))
    assert 0.09 < band.low < 0.1 < band.high < 0.11
    assert searches.find_line(data).p_value > 1e-3


@pytest.mark.parametrize("size", [5000, 70_001, 300_001])
def test_a_bias_is_no_tone(size):
    data = biased(0.55, size)
    assert min(searches.find_line(data).p_value, searches.find_band(data).p_value) > 1e-3


@pytest.mark.parametrize(("lag", "share"), [(65, 0.01), (60_001, 0.01), (200_001, 0.05)])
def test_an_echo_gives_its_lag(lag, share):
    bits = np.unpackbits(good(300_000))
    at = lag + np.flatnonzero(np.random.default_rng(2).random(bits.size - lag) < share)
    bits[at] = ~bits[at - lag] & 1
    found = sure(searches.find_echo(np.packbits(bits)))
    assert (found.lag, found.correlation) == (lag, pytest.approx(-share, rel=0.25))


def test_weights_may_spread_too_much_or_too_little():
    rng = np.random.default_rng(1)
    switching = np.repeat(rng.choice([0.48, 0.52], 1000), 1024)
    found = sure(searches.find_spread(np.packbits(rng.random(switching.size) < switching)))
    assert (found.block, found.ratio) == (1024, pytest.approx(1 + 1024 * 0.04**2, rel=0.2))
    balanced = rng.permuted(np.tile(np.arange(4096) & 1, (300, 1)), axis=1)
    assert sure(searches.find_spread(np.packbits(balanced))).ratio == 0


@pytest.mark.parametrize(
    ("measure", "fault"), [("ones", biased(0.2, 100)), ("changes", good(100) & 0x11 ^ 0xAA)]
)
def test_a_burst_is_located(measure, fault):
    data = good(500_000)
    data[333_333:333_433] = fault
    found = sure(searches.find_burst(data))
    assert found.measure == measure
    assert abs(found.start + found.size / 2 - 333_383) < 50 > found.size / 4


def test_a_patch_of_uneven_values_is_located():
    data = good(500_000)
    data[100_000:104_000] = data[100_000:104_000] % 200
    found = sure(searches.find_patch(data))
    assert (found.start, found.size) == (98_304, 4096)


@pytest.mark.parametrize(
    ("size", "offset", "distance"), [(2, 1, 1), (3, 2, 4), (4, 0, 2), (8, 5, 1)]
)
def test_words_read_twice_give_their_size(size, offset, distance):
    data = good(96_000 + offset)
    words = data[offset:].reshape(-1, size)
    words[distance::500] = words[:-distance:500]
    found = sure(searches.find_neighbours(data))
    assert (found.size, found.offset, found.distance) == (size, offset, distance)


def test_bytes_that_never_repeat_are_found():
    found = sure(searches.find_neighbours(weak.never_equal(10_000, 1)))
    assert (found.size, found.distance, found.equal) == (1, 1, 0)


@pytest.mark.parametrize(("size", "byte", "bit"), [(2, 1, 7), (3, 0, 0), (10, 7, 4), (64, 63, 2)])
def test_a_biased_bit_of_a_word_is_named(size, byte, bit):
    data = good(300_001)
    column = data[byte::size]
    column[good(column.size, 9) < 50] |= 1 << bit
    found = sure(searches.find_word_bit(data))
    assert (found.size, found.byte, found.bit) == (size, byte, bit)


@pytest.mark.parametrize(
    ("rule", "period", "column"),
    [
        ("constant", 9001, lambda rows: 0xA5),
        ("constant", 32_771, lambda rows: 0),
        ("counter", 37, lambda rows: 3 * np.arange(len(rows)) % 256),
        ("stuck-bits", 1500, lambda rows: rows[:, 0] >> 2),
        ("checksum", 61, lambda rows: np.bitwise_xor.reduce(rows[:, :-1], axis=1)),
        ("checksum", 258, lambda rows: -rows[:, :-1].sum(1, np.uint8)),
        ("checksum", 18, lambda rows: rows[:, :-1].sum(1, np.uint8)),
    ],
)
def test_a_frame_gives_its_period_and_offset(rule, period, column):
    rows = good(400_000 // period * period).reshape(-1, period)
    rows[:, -1] = column(rows)
    found = sure(standard.find_frame(b"banner" + rows.tobytes()))
    assert (found.rule, found.period, found.offset) == (rule, period, 5)


def test_a_fault_of_the_low_bits_shows_once_they_are_gathered():
    data = good(400_000)
    low = data[3::4]
    at = np.arange(500, low.size, 25)
    low[at] = low[at] & 0xFE | low[at - 77] & 1
    found = sure(searches.find_low_bits(data))
    assert (found.fold, found.test) == (_low_bits.Fold(4, 3, 1), "autocorrelation")
    assert failed(data) == {"low_bits"}


def test_a_coarse_fault_of_pairs_is_not_lost_among_fine_cells():
    data = good(700_000)
    at = np.arange(0, data.size, 100)
    data[at + 1] = data[at + 1] & 0x3F | np.uint8([0x00, 0x80, 0xC0, 0x40])[data[at] >> 6]
    assert "serial_pairs" in failed(data)


@pytest.mark.parametrize("find", FINDERS)
def test_any_short_sample_gets_a_whole_result(find):
    for size in (0, 1, 7, 8, 16, 17, 33, 100, 4097):
        for data in (good(size), bytes(size)):
            found = find(data)
            assert 0 <= found.p_value <= 1
            assert math.isfinite(found.statistic)
            assert found.effect
        assert find(good(size)).p_value > 1e-4


def test_the_bound_on_linear_complexity_holds_by_enumeration():
    sequences = (value.to_bytes(2) for value in range(2**12))
    p_values = np.array([standard.linear_complexity(each, 1, 4).p_value for each in sequences])
    for level in np.unique(p_values):
        assert np.mean(p_values <= level) <= level


@pytest.mark.parametrize("pairs", [1, 5, 40])
def test_the_bound_on_the_spread_of_weights_holds_exactly(pairs):
    steps = np.arange(-64, 65)
    one = np.bincount(steps**2, scipy.stats.binom.pmf(steps + 64, 128, 0.5))[: 80 * pairs + 1500]
    chances = np.ones(1)
    for _ in range(pairs):
        chances = np.convolve(chances, one[:1600])[: 64 * pairs + 1500]
    for total in range(0, chances.size, 37):
        tally = _weights.Weights(np.array([total]), np.array([pairs]), None)
        tail = chances[: total + 1].sum() if total < 32 * pairs else chances[total:].sum()
        assert 2 * tail <= tally.spread().p_value or tally.spread().p_value == 1


def test_the_moments_of_a_patch_are_bounded():
    counts = np.random.default_rng(1).multinomial(4096, [1 / 256] * 256, 5000)
    deviances = _patches._deviances(4096, 100)[counts].sum(1)
    for rate, bound in zip(_patches._RATES, _patches._log_moments(4096), strict=True):
        assert np.log(np.exp(rate * deviances).mean()) < bound


@pytest.mark.parametrize("find", FINDERS)
@pytest.mark.slow
def test_good_data_keeps_each_search_within_its_error_rate(find):
    p_values = np.array([find(good(10_240, seed)).p_value for seed in range(100)])
    for level in (0.001, 0.05, 0.3):
        assert scipy.stats.binom.sf(np.sum(p_values <= level) - 1, 100, level) > 0.001


def test_later_pieces_report_places_in_the_whole_input():
    """A piece that the costly searches pass over is still searched for what comes and goes."""
    first, later, start = good(2**21 + 64), good(400_000, 2), 7 * PIECE
    later[20_000:140_000] = array(weak.xorshift32(120_000, 1))
    later[200_000:200_100] = biased(0.02, 100)
    later[300_000:305_000:10] = 0x33
    found = (Survey.of(first) + Survey.of(later, start)).patterns(Counts.of(first))
    assert 20_000 <= sure(found.recurrence).start // 8 - start < 140_000
    assert abs(sure(found.burst).start - start - 200_000) < 64
    assert abs(sure(found.patch).start - start - 300_000) < 4096


@pytest.mark.parametrize(
    "name", ["geiger_debiased", "neug", "chaoskey", "bitbabbler_white", "ais31_v3"]
)
def test_good_captures_pass(vectors, name):
    assert audit.run(vectors / "real" / f"{name}.bin").verdict == "pass"


@pytest.mark.slow
@pytest.mark.parametrize("source", weak.HARDWARE + weak.GENERATORS, ids=lambda each: each.__name__)
def test_a_mebibyte_finds_the_weak_sources(source):
    beyond_reach = (weak.tiny_bias, weak.ripple, weak.multiply_with_carry, weak.rc4)
    assert bool(failed(source(2**20, 1))) == (source not in beyond_reach)

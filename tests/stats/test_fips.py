import json
from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from scipy.stats import binom

from noisetap import stats
from noisetap.stats._fips import FAILURE_RATES
from tests.stats.inputs import e_bits, generated, pi_bits

BOUNDS = [(2315, 2685), (1114, 1386), (527, 723), (240, 384), (103, 209), (103, 209)]
PRIMER = b"seed"


def plain_failures(data):
    """The tests that the block after the first four bytes fails."""
    bits = f"{int.from_bytes(data[4:]):020000b}"
    runs = [(bit, len(list(run))) for bit, run in groupby(bits)]
    tally = Counter((bit, min(length, 6)) for bit, length in runs)
    poker = 16 / 5000 * sum(count**2 for count in Counter(data[4:].hex()).values()) - 5000
    passes = {
        "monobit": 9725 < bits.count("1") < 10275,
        "poker": 2.16 < poker < 46.17,
        "runs": all(
            low <= tally[bit, length] <= high
            for bit in "01"
            for length, (low, high) in enumerate(BOUNDS, start=1)
        ),
        "long_run": max(length for _, length in runs) < 26,
        "continuous_run": all(data[i : i + 4] != data[i + 4 : i + 8] for i in range(0, 2500, 4)),
    }
    return {test for test, passed in passes.items() if not passed}


def failures(data):
    result = stats.fips(data)
    failed = {test for test in FAILURE_RATES if getattr(result, test)}
    assert (result.successes, result.failures) == ((0, 1) if failed else (1, 0))
    return failed


def good_bits():
    return np.unpackbits(np.frombuffer(generated("uniform")[:2500], np.uint8))


def block(bits):
    return PRIMER + np.packbits(bits).tobytes()


def test_known_figures():
    clean = dict.fromkeys(["failures", *FAILURE_RATES], 0) | {"bits_received": 1_000_000}
    assert stats.fips(e_bits()).to_dict() == clean | {"successes": 49}
    assert stats.fips(pi_bits()).to_dict() == clean | {"successes": 48, "failures": 1, "runs": 1}


def test_kernel_follows_the_definition_near_the_bounds(kernel_path):
    rng, seen = np.random.default_rng(1), Counter()
    for chance in np.linspace(0.475, 0.525, 30):
        biased = rng.random(20_000) < chance
        for data in block(biased), block(np.cumsum(biased) % 2):
            assert failures(data) == plain_failures(data)
            seen.update(failures(data))
    assert all(5 < seen[test] < 55 for test in ("monobit", "poker", "runs"))


@pytest.mark.parametrize("bit", [0, 1])
def test_runs_at_their_bounds(kernel_path, bit):
    rng = np.random.default_rng(2)
    for length, (low, high) in enumerate(BOUNDS, start=1):
        for count in low - 1, low, high, high + 1:
            # Both values need as many runs; a last long one of the other value fills the block.
            counts = [2400, 1200, 580, 280, 130, 130]
            counts[length - 1] = count
            extra = sum(counts) - 4720
            others = [2400 + extra // 2, 1200 + (extra + 1) // 2, 580, 280, 130, 130]
            lengths = [rng.permutation(np.repeat(range(1, 7), c)) for c in (counts, others)]
            lengths[1][[lengths[1].argmax(), -1]] = lengths[1][-1], 6
            values = np.tile([bit, 1 - bit], sum(counts))
            bits = np.repeat(values, np.column_stack(lengths).ravel())
            data = block(np.pad(bits, (0, 20_000 - len(bits)), mode="edge"))
            assert ("runs" in failures(data)) == (not low <= count <= high), (length, count)


@pytest.mark.parametrize(("ones", "fails"), [(9725, 1), (9726, 0), (10274, 0), (10275, 1)])
def test_monobit_bounds(kernel_path, ones, fails):
    assert stats.fips(block(np.arange(20_000) < ones)).monobit == fails


@pytest.mark.parametrize("bit", [0, 1])
def test_a_long_run_is_found_anywhere(kernel_path, bit):
    for length in 25, 26:
        for start in [*range(70), *range(19_900, 20_001 - length)]:
            bits = good_bits()
            bits[max(0, start - 1) : start + length + 1] = 1 - bit
            bits[start : start + length] = bit
            assert stats.fips(block(bits)).long_run == (length == 26), start


@pytest.mark.parametrize(("start", "blocks"), [(0, 1), (2496, 1), (2500, 1), (1, 0), (5000, 0)])
def test_a_repeated_word_counts_only_when_aligned(kernel_path, start, blocks):
    data = bytearray(generated("uniform")[:5010])
    data[start + 4 : start + 8] = data[start : start + 4]
    assert stats.fips(data).continuous_run == blocks


def test_a_block_needs_2504_bytes():
    assert {check.needs for check in stats.fips(bytes(2503)).checks} == {2504}
    assert stats.fips(bytes(2503)).bytes_used == 0
    assert stats.fips(bytes(5003)).bytes_used == 2504


def test_computed_failure_rates():
    exact = {
        "monobit": 2 * binom.cdf(9725, 20_000, 0.5),
        "long_run": 2**-25 + 19_974 * 2**-26,
        "continuous_run": 625 * 2**-32,
    }
    for test, rate in exact.items():
        assert rate <= FAILURE_RATES[test] < 1.01 * rate


def test_reference_files(vectors):
    for name, expected in json.loads((vectors / "expected.json").read_text("utf-8"))[
        "files"
    ].items():
        assert stats.fips((vectors / name).read_bytes()).to_dict() == expected["rngtest_fixed"]

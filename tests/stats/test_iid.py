import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisetap import stats
from noisetap.errors import UsageError
from noisetap.stats._sp800_90b import _iid_tests, _shuffles
from noisetap.stats._sp800_90b._samples import Sequence
from noisetap.stats._sp800_90b._shuffles import PermutationRank
from tests.stats.inputs import generated
from tests.stats.sp800_90b_figures import BITS, FIGURES, assert_holds, skip_shuffles

pytestmark = pytest.mark.filterwarnings("error")

UNIFORM = np.frombuffer(generated("uniform"), np.uint8)
GOOD = UNIFORM[:2000] & 3
ESTIMATES = ("assessed", "h_original", "h_bitstring")


@pytest.fixture
def compressions(monkeypatch):
    calls, compress = [], _shuffles.STATISTICS["compression"]
    monkeypatch.setitem(
        _shuffles.STATISTICS, "compression", lambda each: calls.append(1) or compress(each)
    )
    return calls


@pytest.mark.parametrize("name", BITS)
def test_generated_inputs_give_nists_figures(name, monkeypatch):
    skip_shuffles(monkeypatch)
    result, expected = stats.iid(generated(name), BITS[name]), FIGURES[name]
    ours = {
        "chi_square_independence": astuple(result.chi_square_independence),
        "chi_square_goodness_of_fit": astuple(result.chi_square_goodness_of_fit),
        "lrs": astuple(result.lrs)[:3],
        "permutation_statistics": list(result.permutation_statistics.values()),
    }
    for section, figures in ours.items():
        assert figures == pytest.approx(expected[section], rel=1e-9, abs=0), section
    mean, median, assessed = expected["iid"]
    assert result.passed == (name not in ("sticky", "walk"))
    expected = {"mean": mean, "median": median, "assessed": assessed if result.passed else None}
    assert_holds(result.to_dict(), expected, rel=1e-9)


@pytest.mark.slow
def test_reference_files_give_nists_figures(vectors, monkeypatch):
    skip_shuffles(monkeypatch)
    files = json.loads((vectors / "expected.json").read_text("utf-8"))["files"]
    known = {name: entry for name, entry in files.items() if "iid" in entry}
    assert known
    for name, entry in known.items():
        expected = entry["iid"]
        if not (expected["chi_square_passed"] and expected["lrs"]["passed"]):
            expected |= dict.fromkeys(ESTIMATES)
        result = stats.iid((vectors / name).read_bytes(), entry["bits_per_sample"])
        # The tool gets the LRS probability as 1 - x in 64 bits, so in steps of 2^-64.
        assert_holds(result.to_dict(), expected, rel=1e-9, abs=2**-64)


@pytest.mark.parametrize(
    ("samples", "bits"), [(GOOD, 2), (generated("biased")[:2000], 1)], ids=["pairs", "biased"]
)
def test_good_data_passes_and_is_assessed_by_its_commonest_value(samples, bits):
    result = stats.iid(samples, bits)
    assert (result.passed, result.permutation_passed, result.not_run) == (True, True, {})
    assert len(result.p_values) == 22
    assert result.h_original == stats.non_iid(samples, bits).literal["most_common_value"]
    for rank in result.permutation_ranks.values():
        assert min(rank.greater, rank.smaller) + rank.equal == 6


def test_the_seed_alone_fixes_the_result(monkeypatch):
    first = stats.iid(GOOD, 2, seed=1)
    assert first.seed == 1
    assert stats.iid(GOOD, 2, seed=2).permutation_ranks != first.permutation_ranks
    monkeypatch.setattr(_shuffles, "CORES", 7)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert stats.iid(GOOD, 2, seed=1, executor=executor) == first


def test_an_echo_that_only_shuffles_find_costs_no_compression(compressions):
    samples = GOOD.copy()
    samples[16::5] = samples[:-16:5]
    result = stats.iid(samples, 2)
    assert (result.chi_square_passed, result.lrs.passed) == (True, True)
    assert result.permutation_ranks["periodicity(16)"] == PermutationRank(smaller=10_000)
    assert result.p_values["permutation/periodicity(16)"] == 2 / 10_001
    assert (result.passed, result.permutation_passed, result.assessed) == (False, False, None)
    assert result.not_run == {"permutation/compression": "an earlier test failed"}
    assert len(compressions) == 1


@pytest.mark.parametrize(
    ("samples", "culprit"),
    [
        (generated("sticky")[:20_000], "chi_square_independence"),
        (np.r_[UNIFORM[:9000] < 100, UNIFORM[9000:18_000] < 128], "chi_square_goodness_of_fit"),
        (np.r_[GOOD, GOOD[100:160]], "lrs"),
        (b"abc" * 10_000, "lrs"),
    ],
    ids=["sticky", "drifting", "one repeat", "periodic"],
)
def test_data_that_fails_early_is_not_shuffled(samples, culprit, compressions):
    result = stats.iid(samples)
    assert result.p_values[culprit] < 1e-9
    assert (result.passed, result.permutation_passed) == (False, None)
    assert [getattr(result, name) for name in ESTIMATES] == [None] * 3
    assert (len(result.not_run), len(compressions)) == (19, 1)


@pytest.mark.parametrize(
    ("samples", "passed", "reason"),
    [
        (b"", None, "too few samples"),
        (b"a", None, "too few samples"),
        (b"ab", None, "too few samples"),
        (UNIFORM[:1000], None, "too few samples"),
        (bytes(1000), False, "the samples are constant"),
    ],
    ids=["empty", "one", "two", "sparse", "constant"],
)
def test_what_cannot_be_tested_gets_no_estimate(samples, passed, reason):
    result = stats.iid(samples)
    assert (result.passed, result.assessed) == (passed, None)
    assert result.not_run["chi_square_independence"] == reason


@settings(max_examples=60)
@given(st.lists(st.integers(0, 3), max_size=30), st.sampled_from([1, 1, 50]))
def test_short_input_gives_strict_json_and_accounts_for_every_test(values, repeats):
    result = stats.iid(values * repeats, 2)
    json.dumps(result.to_dict(), allow_nan=False)
    assert len(result.p_values) + len(result.not_run) == 22
    assert all(0 <= p <= 1 for p in result.p_values.values())
    assert (result.assessed is not None) == (result.passed is True)


@pytest.mark.parametrize(
    ("rank", "passed"),
    [
        (PermutationRank(5, 0, 9995), False),
        (PermutationRank(9995, 3, 2), False),
        (PermutationRank(5, 1, 9994), True),
        (PermutationRank(0, 6, 0), True),
    ],
)
def test_five_shuffles_on_a_side_fail_and_six_pass(rank, passed):
    assert rank.passed == passed


def test_sequential_p_values_are_valid():
    p_values = []
    for row in np.random.default_rng(1).random((2000, 200)).tolist():
        rank = PermutationRank()
        for shuffled in row[1:]:
            rank = rank.after(shuffled, row[0])
            if rank.passed:
                break
        p_values.append(rank.p_value)
    for level in (0.01, 0.05, 0.2):
        assert np.mean(np.array(p_values) <= level) == pytest.approx(level, abs=0.08 * level**0.5)


def test_p_values_hold_on_skewed_data_where_nists_do_not():
    rng, ours, nists = np.random.default_rng(1), [], []
    for _ in range(100):
        samples = rng.integers(0, 64, 1600, np.uint8) * (rng.random(1600) < 0.5)
        sequence = Sequence.literal(samples)
        shares = _iid_tests.shares_of(sequence)
        tests = _iid_tests.independence, _iid_tests.goodness_of_fit, _iid_tests.longest_repeat
        outcomes = [test(sequence, shares) for test in tests]
        ours.append([p_value for _, p_value in outcomes])
        nists.append(outcomes[0][0].p_value)
    assert (np.mean(np.array(ours) <= 0.1, axis=0) <= 0.1).all()
    assert np.mean(np.array(nists) <= 0.1) > 0.5


@pytest.mark.parametrize("seed", [-1, 0.5, None])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(UsageError, match="seed"):
        stats.iid(GOOD, seed=seed)

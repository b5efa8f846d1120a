import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisetap import stats
from noisetap.errors import UsageError
from tests.stats.inputs import e_bits, generated, pi_bits
from tests.stats.sp800_90b_figures import BITS, ESTIMATORS, FIGURES, assert_holds

pytestmark = pytest.mark.filterwarnings("error")


def assert_figures(result, name):
    for track in ("literal", "bitstring"):
        expected = dict(zip(ESTIMATORS, FIGURES[name].get(track, []), strict=False))
        assert getattr(result, track) == pytest.approx(expected, abs=1e-9, rel=0)
    assert [result.assessed] == pytest.approx(FIGURES[name]["assessed"], abs=1e-9, rel=0)


@pytest.mark.parametrize("name", BITS)
def test_generated_inputs_give_nists_figures(name, kernel_path):
    assert_figures(stats.non_iid(generated(name), BITS[name]), name)


@pytest.mark.parametrize(("name", "digits"), [("e", e_bits), ("pi", pi_bits)])
def test_e_and_pi_give_nists_figures(name, digits):
    assert_figures(stats.non_iid(np.unpackbits(np.frombuffer(digits(), np.uint8)), 1), name)


@pytest.mark.slow
def test_reference_files_give_nists_figures_and_intermediate_values(vectors):
    files = json.loads((vectors / "expected.json").read_text("utf-8"))["files"]
    known = {name: entry for name, entry in files.items() if "non_iid" in entry}
    assert known
    for name, entry in known.items():
        result = stats.non_iid((vectors / name).read_bytes(), entry["bits_per_sample"])
        assert_holds(result.to_dict(), entry["non_iid"], abs=1e-9, rel=0)


@pytest.mark.slow
def test_hashlet_has_next_to_no_entropy(vectors):
    assert stats.non_iid((vectors / "hashlet_randdata.bin").read_bytes()).assessed < 0.1


def test_the_limiting_estimator_is_named():
    result = stats.non_iid(generated("walk"), 4)
    assert result.limiting == "bitstring/multi_mmc"
    assert result.assessed == 4 * result.h_bitstring < result.h_original


def test_two_values_are_bits_whatever_their_width():
    bits = np.frombuffer(generated("biased"), np.uint8)[:10_000]
    wide = stats.non_iid(bits * 200 + 3)
    assert (wide.literal, wide.bitstring) == (stats.non_iid(bits, 1).literal, {})


@pytest.mark.parametrize(
    ("samples", "assessed"),
    [(b"", None), (b"\7", None), (b"\7\7", 0.0), (b"\xff" * 10**6, 0.0)],
    ids=["empty", "one", "two", "million"],
)
def test_empty_and_constant_input(samples, assessed):
    assert repr(stats.non_iid(samples).assessed) == repr(assessed)


@given(st.lists(st.integers(0, 255), max_size=40), st.integers(1, 8), st.integers(1, 200))
def test_short_and_periodic_input_gives_strict_json_in_range(values, bits, repeats):
    result = stats.non_iid([value >> 8 - bits for value in values] * repeats, bits)
    json.dumps(result.to_dict(), allow_nan=False)
    assert all(0 <= h <= bits for h in result.literal.values() if h is not None)
    assert all(0 <= h <= 1 for h in result.bitstring.values() if h is not None)


@pytest.mark.parametrize(
    ("estimator", "least"),
    [("lag", 3), ("multi_mmc", 4), ("lz78y", 19), ("multi_mcw", 4096), ("compression", 6012)],
)
def test_an_estimator_is_none_until_it_has_enough(estimator, least):
    bits = b"\0\1" + generated("biased")
    assert stats.non_iid(bits[: least - 1], 1).literal[estimator] is None
    assert stats.non_iid(bits[:least], 1).literal[estimator] is not None


@pytest.mark.parametrize(
    "samples",
    [b"abc" * 40_000, generated("uniform")[:60_000] * 2, bytes(120_000) + b"\1\2"],
    ids=["short period", "one long repeat", "nearly constant"],
)
def test_repetitive_input_has_no_entropy(samples):
    # A million bits: quadratic time would run into the suite's timeout.
    result = stats.non_iid(samples)
    assert result.details["bitstring"]["lrs"]["v"] >= 4 * len(samples)
    assert result.assessed < 1e-3


def test_workers_do_not_change_the_answer():
    samples = generated("bell")[:10_000]
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(1) as thread, ProcessPoolExecutor(1, spawn) as process:
        for executor in (thread, process):
            assert stats.non_iid(samples, executor=executor) == stats.non_iid(samples)


def test_any_flat_array_of_integers_will_do():
    bits = generated("biased")[:500]
    array = np.frombuffer(bits, np.uint8)
    forms = [bytearray(bits), memoryview(bits), list(bits), array > 0, array.repeat(2)[::2]]
    for samples in (*forms, array.astype(">i8")):
        assert stats.non_iid(samples, np.int8(1)) == stats.non_iid(bits, 1)


@pytest.mark.parametrize("function", [stats.non_iid, stats.iid])
@pytest.mark.parametrize(
    ("samples", "bits", "message"),
    [
        (b"\0\2", 1, "sample 2 does not fit"),
        ([1, 256], 8, "sample 256 does not fit"),
        ([1, -1], 8, "sample -1 does not fit"),
        ([0.5], 8, "integers"),
        ([[1], [2]], 8, "flat"),
        ([[1], 2], 8, "flat"),
        ("0101", 1, "bytes"),
        (None, 8, "bytes"),
        (b"", 0, "from 1 to 8"),
        (b"", 9, "from 1 to 8"),
        (b"", 1.5, "from 1 to 8"),
        (np.broadcast_to(np.uint8(0), 16_000_001), 8, "at most 16,000,000"),
    ],
)
def test_bad_input_is_refused(function, samples, bits, message):
    with pytest.raises(UsageError, match=message):
        function(samples, bits)

import json

import numpy as np
import pytest
from scipy.stats import binom

from noisetap import stats
from noisetap.errors import UsageError
from noisetap.stats._sp800_90b._restart import cutoff
from tests.stats.inputs import e_bits
from tests.stats.sp800_90b_figures import FIGURES, skip_shuffles

pytestmark = pytest.mark.filterwarnings("error")

ALPHA = 1 - 0.99 ** (1 / 2000)


@pytest.fixture
def rows():
    return np.unpackbits(np.frombuffer(e_bits(), np.uint8)).reshape(1000, 1000)


def test_the_ring_oscillator_gives_nists_figures(vectors):
    name = "ringOsc-nist.bin"
    expected = json.loads((vectors / "expected.json").read_text("utf-8"))["files"][name]["restart"]
    result = stats.restart((vectors / name).read_bytes(), expected["h_i"], 1).to_dict()
    assert result["x_cutoff"] == pytest.approx(expected.pop("x_cutoff_simulated"), abs=2)
    assert {key: result[key] for key in expected} == pytest.approx(expected, abs=1e-6)


def test_good_restarts_keep_the_lowest_estimate(rows):
    result = stats.restart(rows.ravel(), 0.95, 1)
    assert result.passed
    assert result.h_r == stats.non_iid(rows.ravel(), 1).h_original
    assert result.h_c == stats.non_iid(rows.T.ravel(), 1).h_original
    assert result.assessed == min(result.h_r, result.h_c) < 0.95
    assert stats.restart(rows, 0.5, 1).assessed == 0.5


def test_a_fixed_first_sample_fails_the_sanity_check(rows):
    rows[:, 0] = 1
    result = stats.restart(rows, 0.02, 1)
    assert result.x_max == 1000 > result.x_cutoff
    assert min(result.h_r, result.h_c) > 0.01
    assert (result.passed, result.assessed) == (False, None)


def test_restarts_that_repeat_fail_on_their_estimate(rows):
    rows[500] = rows[0]
    result = stats.restart(rows, 0.8, 1)
    assert result.x_max <= result.x_cutoff
    assert result.h_r < 0.4
    assert (result.passed, result.assessed) == (False, None)


@pytest.mark.parametrize(("iid", "estimate"), [(False, 0), (True, None)])
def test_constant_restarts_fail(iid, estimate):
    result = stats.restart(bytes(10**6), 1, iid=iid)
    assert (result.h_r, result.h_c, result.passed) == (estimate, estimate, False)


def test_the_iid_track_judges_rows_and_columns(rows, monkeypatch):
    skip_shuffles(monkeypatch)
    result = stats.restart(rows, 1, 1, iid=True)
    assert result.passed
    assert result.assessed == result.h_r == result.h_c
    assert [result.h_r] == pytest.approx(FIGURES["e"]["literal"][:1], abs=1e-9)


@pytest.mark.parametrize("h_i", [1e-9, 0.126, 0.9, 1, 1.3])
def test_the_cutoff_is_the_exact_quantile(h_i):
    p, first = 2**-h_i, np.arange(1001)

    def chance_within(count):
        low, high = 1000 - first - count, count
        if p >= 0.5:
            others = low <= 0
        else:
            second = binom(1000 - first, p / (1 - p))
            others = np.maximum(0, second.cdf(high) - second.cdf(low - 1))
        return (binom.pmf(first, 1000, p) * others)[: count + 1].sum()

    assert chance_within(cutoff(h_i) - 1) < 1 - ALPHA <= chance_within(cutoff(h_i))


def test_the_cutoff_for_many_values():
    assert cutoff(8) == binom.isf(ALPHA / 256, 1000, 1 / 256)


@pytest.mark.parametrize("shape", [0, 999_999, (500, 2000)])
def test_other_sizes_are_refused(shape):
    with pytest.raises(UsageError, match=r"exactly 1,000,000|flat"):
        stats.restart(np.zeros(shape, np.uint8), 1)


@pytest.mark.parametrize("h_i", [0, -1, 1.5, float("nan"), "1"])
def test_an_impossible_estimate_is_refused(h_i):
    with pytest.raises(UsageError, match="h_i must be above 0 and at most 1"):
        stats.restart(bytes(10**6), h_i, 1)

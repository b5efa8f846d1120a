import math
import warnings

import numpy as np
import pytest
from scipy import signal, stats

from noisetap import UsageError, simulate
from tests.simulate.support import seeded


def autoregression(stream, size, memory=0.9):
    """Correlated values whose steady-state mean is 0."""
    return signal.lfilter([1], [1, -memory], stream.numpy().standard_normal(size))


def test_the_interval_of_a_mean_is_students():
    values = [4.1, 5.3, 3.8, 6.0, 5.1]
    result = simulate.estimate(values)
    for confidence in (0.9, 0.95):
        expected = stats.ttest_1samp(values, 0).confidence_interval(confidence)
        np.testing.assert_allclose(result.interval(confidence), expected)
    assert (result.n, result.df, result.values.tolist()) == (5, 4, values)
    assert result.half_width() == pytest.approx(result.interval().high - 4.86)
    assert str(result) == "4.9 (95% interval 3.7 to 6.0, n = 5)"


def test_degenerate_estimates_print():
    assert str(simulate.estimate([3])) == "3 (n = 1, no interval)"
    assert str(simulate.estimate([3, 3])) == "3 (95% interval 3 to 3, n = 2)"


def test_a_proportion_from_counts_or_booleans():
    # Agresti and Coull's interval: the normal one, about (7 + 1.9207) / (20 + 3.8415).
    np.testing.assert_allclose(simulate.proportion(7, 20).interval(), (0.1799, 0.5684), atol=1e-4)
    from_booleans = simulate.estimate(np.arange(20) < 7)
    np.testing.assert_allclose(from_booleans.interval(), simulate.proportion(7, 20).interval())
    assert simulate.proportion(0, 1000).interval() == (0, pytest.approx(0.0046, abs=1e-4))


@pytest.mark.parametrize("trials", [30, 200, 2000])
def test_a_proportions_exact_coverage_holds_for_rare_events_too(trials):
    low, high = np.array([simulate.proportion(k, trials).interval() for k in range(trials + 1)]).T
    truth = np.geomspace(1e-5, 0.5, 100)[:, None]
    chances = stats.binom.pmf(np.arange(trials + 1), trials, truth)
    assert (chances * ((low <= truth) & (truth <= high))).sum(axis=1).min() > 0.93


def test_trials_needed_are_enough_for_any_proportion():
    assert simulate.trials_needed(0.01) == 9604
    trials = simulate.trials_needed(0.05)
    assert max(simulate.proportion(k, trials).half_width() for k in range(trials)) <= 0.05


def test_time_averages():
    times, levels = [0, 2, 2, 5, 9], [1, 7, 3, 0, 4]
    assert simulate.time_average(times, levels, until=10) == pytest.approx(1.5)
    assert simulate.time_average(times, levels, until=4) == pytest.approx(2)
    np.testing.assert_allclose(simulate.time_average(times, levels, [4, 8, 12]), [2, 0.75, 3])


@pytest.mark.filterwarnings("ignore:the batch means are correlated")
@pytest.mark.parametrize(
    ("options", "means"),
    [({}, [3.5, 9.5, 15.5]), ({"warmup": 7}, [8.5, 12.5, 16.5]), ({"spacing": 2}, [2, 9, 16])],
)
def test_batches_are_cut_as_asked(options, means):
    assert simulate.batch_means(np.arange(19), batches=3, **options).values.tolist() == means


def test_batch_means_cover_where_the_plain_interval_does_not():
    stream = seeded()
    runs = [autoregression(stream, 2000, memory=0.7) for _ in range(2000)]

    def coverage(method):
        return np.mean([low < 0 < high for low, high in (method(run).interval() for run in runs)])

    with warnings.catch_warnings(record=True, action="always") as alarms:
        assert 0.935 < coverage(lambda run: simulate.batch_means(run, warmup=100)) < 0.965
    assert len(alarms) < 10
    assert coverage(simulate.estimate) < 0.7


def test_batches_that_are_too_short_are_reported():
    with pytest.warns(RuntimeWarning, match="interval is too narrow"):
        simulate.batch_means(autoregression(seeded(), 1000, memory=0.999))


def test_the_warmup_ends_where_the_transient_does():
    transient = np.maximum(0, 40 - np.arange(5000) / 10)
    assert (
        330 <= simulate.warmup_length(1e6 + transient + autoregression(seeded(), 5000, 0.5)) <= 450
    )
    assert simulate.warmup_length(np.ones(100)) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate.estimate([1, math.nan]), r"values\[1\] is nan"),
        (lambda: simulate.estimate([]), "at least 1"),
        (lambda: simulate.estimate([1]).interval(), "at least 2 values"),
        (lambda: simulate.estimate([1, 2]).interval(95), "confidence must be between 0 and 1"),
        (lambda: simulate.proportion(5, 4), "at most the 4 trials"),
        (lambda: simulate.proportion(0.5, 4), "successes must be an integer"),
        (lambda: simulate.trials_needed(0), "atol must be between 0 and 1"),
        (lambda: simulate.time_average([0, 2, 1], [1, 1, 1], 5), "rising order"),
        (lambda: simulate.time_average([0, 1], [1], 5), "as many as the 2 times"),
        (lambda: simulate.time_average([3], [1], 3), "until must come after"),
        (lambda: simulate.batch_means(np.ones(30), warmup=20), "at least 40"),
        (lambda: simulate.batch_means(np.ones(30), batches=1), "batches must be at least 2"),
        (lambda: simulate.warmup_length(np.arange(100)), "must settle"),
    ],
)
def test_bad_arguments_name_the_rule(call, message):
    with pytest.raises(UsageError, match=message):
        call()

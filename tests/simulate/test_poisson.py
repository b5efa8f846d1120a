import math

import numpy as np
import pytest
from scipy import stats

import noisetap
from noisetap import UsageError
from noisetap.simulate import Inversion, PoissonProcess, Polar, Table
from tests.simulate.support import assert_continuous, assert_discrete, seeded

STEPS = {0: 1, 4: 2, 8: 1}


def cumulative(time):
    return np.interp(time, [0, 4, 8, 12], [0, 4, 12, 16])


def test_steady_arrivals_are_sums_of_exponentials_and_take_one_uniform_more():
    stream = seeded()
    times = PoissonProcess(2).times(stream, until=5000)
    sums = Inversion(stats.expon(scale=0.5)).sample(seeded(), times.size + 1).cumsum()
    np.testing.assert_allclose(times, sums[:-1])
    assert times[-1] < 5000 <= sums[-1]
    assert stream.position == 8 * (times.size + 1)
    shorter = PoissonProcess(2).times(seeded(), until=100)
    assert shorter.tolist() == times[times < 100].tolist()


@pytest.mark.parametrize(
    "process",
    [
        PoissonProcess(STEPS),
        PoissonProcess(STEPS, bound=2.5),
        PoissonProcess(lambda time: np.where((time >= 4) & (time < 8), 2, 1), bound=2),
    ],
    ids=["inversion", "thinned steps", "thinned function"],
)
def test_a_varying_rate_gives_16_arrivals_on_average(process):
    stream = seeded()
    runs = [process.times(stream, until=12) for _ in range(500)]
    assert_discrete(np.array([run.size for run in runs]), stats.poisson(16))
    assert_continuous(np.concatenate(runs), lambda time: cumulative(time) / 16)


def test_functions_agree_with_steps():
    inverted = PoissonProcess(cumulative=cumulative).times(seeded(), 12)
    np.testing.assert_allclose(inverted, PoissonProcess(STEPS).times(seeded(), 12))
    thinned = PoissonProcess(lambda time: 2 if 4 <= time < 8 else 1, bound=2).times(seeded(), 12)
    assert thinned.tolist() == PoissonProcess(STEPS, bound=2).times(seeded(), 12).tolist()


def test_nobody_arrives_while_the_rate_is_0():
    times = PoissonProcess({0: 0, 1: 50, 2: 0, 3: 50, 4: 0}).times(seeded(), until=9)
    assert set(times.astype(int)) == {1, 3}
    assert (
        PoissonProcess(0).times(seeded(), 5).size == PoissonProcess(5).times(seeded(), 0).size == 0
    )


@pytest.mark.parametrize("bound", [None, 3])
def test_batches(bound):
    sizes = stats.geom(0.4)
    times = PoissonProcess(2, bound=bound, batch=sizes).times(seeded(), until=2000)
    moments, counts = np.unique(times, return_counts=True)
    assert_continuous(np.diff(moments), stats.expon(scale=0.5).cdf)
    assert_discrete(counts, sizes)
    assert abs(np.corrcoef(np.diff(moments), counts[1:])[0, 1]) < 0.05


def test_a_stuck_source_does_not_hang():
    with pytest.raises(noisetap.HealthError, match="where 10 were expected"):
        PoissonProcess(1).times(noisetap.from_bytes(bytes(100_000)), until=10)


@pytest.mark.parametrize(
    ("arguments", "until", "message"),
    [
        ({}, 1, "rate must be a finite number, not None"),
        ({"rate": -1}, 1, "rate must be at least 0"),
        ({"rate": {1: 2}}, 1, "must start at 0"),
        ({"rate": {0: 1, "noon": 2}}, 1, "the times in rate must be numbers"),
        ({"rate": math.cos}, 1, "needs bound="),
        ({"rate": math.cos, "bound": 1}, 3, "rate must be at least 0"),
        ({"rate": math.exp, "bound": 2}, 1, "bound 2 is too low: the rate is 2.718"),
        ({"rate": {0: 1, 5: 9, 5.0001: 1}, "bound": 2}, 12, "bound 2 is too low"),
        ({"rate": 1, "cumulative": abs}, 1, "without rate or bound"),
        ({"cumulative": math.sin}, 3, "never fall"),
        ({"cumulative": math.exp}, 3, "0 at time 0"),
        ({"rate": 9, "batch": Table([1.5], [1])}, 9, "whole numbers"),
        ({"rate": 1, "batch": Polar()}, 1, "a fixed number of uniforms"),
        ({"rate": 1}, math.inf, "until must be a finite number"),
        ({"rate": 1}, -1, "until must be at least 0"),
        ({"rate": 1e6}, 1e6, "at most 1,000,000,000 arrivals"),
    ],
)
def test_bad_arguments_name_the_rule(arguments, until, message):
    with pytest.raises(UsageError, match=message):
        PoissonProcess(**arguments).times(seeded(), until)

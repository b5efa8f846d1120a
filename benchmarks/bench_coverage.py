"""How often each kind of 95 % interval holds the true value, over independent experiments."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import stats

import noisetap
from benchmarks.measure import Row
from examples.single_server import mean_delay
from noisetap import Stream, simulate

EXPERIMENTS = 2000

NORMAL = simulate.Inversion(stats.norm(10, 2))
EXPONENTIAL = simulate.Inversion(stats.expon())
STRATA = {
    "usual": (0.8, NORMAL.sample),
    "heavy": (0.2, simulate.Inversion(stats.gamma(4, scale=10)).sample),
}


def below(stream: Stream, chance: float) -> bool:
    return stream.uniform() < chance


EVENTS = {"usual": (0.9, partial(below, chance=0.02)), "bad": (0.1, partial(below, chance=0.5))}


def difference(first: Callable, second: Callable, stream: Stream, n: int) -> simulate.Estimate:
    return simulate.compare({"first": first, "second": second}, stream, n).difference("second")


def switch_on_share(stream: Stream) -> simulate.Estimate:
    """A machine that is off for 3 and on for 1 on average, over periods of one long run."""
    times = np.append(0, np.cumsum(EXPONENTIAL.sample(stream, (3000, 2)) * [3, 1]))
    periods = simulate.time_average(times, np.arange(times.size) % 2, np.arange(100, 10_001, 100))
    return simulate.batch_means(periods, warmup=1)


# What is estimated, its true value, and the experiment.
CASES: list[tuple[str, float, Callable[[Stream], simulate.Estimate]]] = [
    ("mean of 10 normals", 10, partial(simulate.replicate, NORMAL.sample, n=10)),
    ("mean of 100 exponentials", 1, partial(simulate.replicate, EXPONENTIAL.sample, n=100)),
    (
        "the same, to `atol=0.17`",
        1,
        partial(simulate.replicate, EXPONENTIAL.sample, n=9999, atol=0.17),
    ),
    (
        "the same, to `rtol=0.2`",
        1,
        partial(simulate.replicate, EXPONENTIAL.sample, n=9999, rtol=0.2),
    ),
    ("proportion 0.3 of 100", 0.3, lambda stream: simulate.estimate(stream.uniform(100) < 0.3)),
    (
        "proportion 0.002 of 1,000",
        0.002,
        lambda stream: simulate.estimate(stream.uniform(1000) < 0.002),
    ),
    (
        "paired difference, 30 pairs",
        9,
        partial(difference, EXPONENTIAL.sample, NORMAL.sample, n=30),
    ),
    (
        "paired proportions 0.1 and 0.15, 60 pairs",
        0.05,
        partial(difference, partial(below, chance=0.1), partial(below, chance=0.15), n=60),
    ),
    ("stratified, proportional, n = 50", 16, partial(simulate.stratify, STRATA, n=50)),
    (
        "stratified, optimal, n = 60",
        16,
        partial(simulate.stratify, STRATA, n=60, allocation="optimal"),
    ),
    ("stratified proportion, n = 60", 0.068, partial(simulate.stratify, EVENTS, n=60)),
    (
        "batch means, M/M/1 at load 0.8, 100,000 customers",
        3.2,
        lambda stream: mean_delay(stream, 0.8, 100_000),
    ),
    ("time average by batch means", 0.25, switch_on_share),
]


def rows() -> Iterator[Row]:
    for seed, (name, truth, experiment) in enumerate(CASES):
        with noisetap.open(f"pcg64:{seed}") as stream, warnings.catch_warnings(action="ignore"):
            intervals = [experiment(stream.substream(i)).interval() for i in range(EXPERIMENTS)]
        share = sum(low <= truth <= high for low, high in intervals) / EXPERIMENTS
        error = math.sqrt(share * (1 - share) / EXPERIMENTS)
        measured = f"{share:.1%} (standard error {error:.1%})"
        yield Row(f"coverage: {name}", "the true value", "at least 93%", measured, share >= 0.93)

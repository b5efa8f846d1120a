"""Stratified sampling."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from typing import Literal, TypedDict, Unpack, overload

import numpy as np

from noisetap._util import whole_number
from noisetap.errors import UsageError
from noisetap.simulate._checks import Floats, positive, probability_array
from noisetap.simulate.experiments._estimate import Estimate, Outputs, share_saved
from noisetap.simulate.experiments._replicate import NamedOutputs, OneOutput
from noisetap.simulate.experiments._replication import Model
from noisetap.simulate.experiments._runner import Runner, check_model
from noisetap.simulate.experiments._tally import Tallies, as_result
from noisetap.source import Info
from noisetap.stream import Stream

Allocation = Literal["proportional", "optimal"]

_MIN_IN_A_STRATUM = 2
_MIN_PILOT = 10
# A pilot can miss what makes a stratum vary, so this much is still shared out by probability.
_PROPORTIONAL_SHARE = 0.1


class _Options(TypedDict, total=False):
    allocation: Allocation
    pilot: int | None
    executor: Executor | None
    progress: bool


@overload
def stratify(
    strata: Mapping[str, tuple[float, OneOutput]],
    stream: Stream,
    n: int,
    **options: Unpack[_Options],
) -> Estimate: ...
@overload
def stratify(
    strata: Mapping[str, tuple[float, NamedOutputs]],
    stream: Stream,
    n: int,
    **options: Unpack[_Options],
) -> Outputs: ...
def stratify(
    strata: Mapping[str, tuple[float, Model]],
    stream: Stream,
    n: int,
    *,
    allocation: Allocation = "proportional",
    pilot: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Estimate | Outputs:
    """Share `n` replications among cases of known probability, and weight their means.

    Args:
        strata: For each case by name, its probability and the model given that case.
        stream, executor, progress: As for `replicate`.
        n: How many replications to run in all.
        allocation: `proportional` to the probabilities, or `optimal`: to each probability times
            the standard deviation of the model's first output, which a pilot run measures.
        pilot: The pilot's replications in each stratum; by default a tenth of `n` in all. They
            count towards `n` but not towards the estimate, which they would bias.

    Returns:
        An `Estimate` with its `strata` and `variance_saved`, or `Outputs` of such estimates.

    Raises:
        UsageError: The probabilities are not all above 0 or do not sum to 1, `n` leaves a stratum
            fewer than two replications after the pilot, or as for `replicate`.

    Examples:
        >>> from noisetap import simulate
        >>> strata = {
        ...     "calm": (0.9, lambda s: s.uniform()),
        ...     "storm": (0.1, lambda s: 10 + s.uniform()),
        ... }
        >>> simulate.stratify(strata, noisetap.open("pcg64:1"), 200)
        1.488 (95% interval 1.448 to 1.529, n = 200, variance saved 99.1%)
        source: pcg64:1 (pseudo: predictable, not for keys)
    """
    models, probabilities = _unpack(strata)
    runner = Runner(stream, n, executor, progress)
    pilot = _pilot_size(allocation, pilot, runner.n, len(models))
    if runner.n < (least := (pilot + _MIN_IN_A_STRATUM) * len(models)):
        raise UsageError(f"n must be at least {least} for these strata, not {runner.n}")

    def run(name: str, count: int) -> Tallies:
        tallies = Tallies()
        with closing(runner.rows({name: models[name]}, count)) as rows:
            for (row,) in rows:
                tallies.add(row)
        return tallies

    with runner:
        shares = probabilities
        if pilot:
            trials = [run(name, pilot) for name in models]
            first = next(iter(trials[0]))
            weights = probabilities * [each[first].so_far().standard_error for each in trials]
            if weights.any():
                shares = (
                    1 - _PROPORTIONAL_SHARE
                ) * weights / weights.sum() + _PROPORTIONAL_SHARE * probabilities
        counts = _apportion(runner.n - runner.done, shares)
        results = [run(name, count) for name, count in zip(models, counts, strict=True)]

    info = stream.info
    combined = {}
    for output in results[0]:
        estimates = [each[output].estimate(info) for each in results]
        combined[output] = _combine(dict(zip(models, estimates, strict=True)), probabilities, info)
    return as_result(combined)


def _unpack(strata: Mapping[str, tuple[float, Model]]) -> tuple[dict[str, Model], Floats]:
    pairs = strata.values() if isinstance(strata, Mapping) else ()
    if not pairs or not all(isinstance(pair, Sequence) and len(pair) == 2 for pair in pairs):
        raise UsageError("strata must be a dict of (probability, model) pairs by name")
    for name, (probability, model) in strata.items():
        positive(f"the probability of {name!r}", probability)
        check_model(f"the model of {name!r}", model, name)
    probabilities = probability_array([pair[0] for pair in pairs], len(strata), "strata")
    return {name: model for name, (_, model) in strata.items()}, probabilities


def _pilot_size(allocation: str, pilot: int | None, n: int, strata: int) -> int:
    if allocation not in ("proportional", "optimal"):
        raise UsageError(f"allocation must be proportional or optimal, not {allocation!r}")
    if allocation == "proportional":
        if pilot is not None:
            raise UsageError('pilot needs allocation="optimal"')
        return 0
    if pilot is None:
        return max(_MIN_PILOT, n // (10 * strata))
    return whole_number("pilot", pilot, minimum=2)


def _apportion(total: int, shares: Floats) -> list[int]:
    """Whole numbers near `total * shares` that sum to `total`, each enough for a variance."""
    ideal = total * shares
    counts = np.maximum(ideal.astype(int), _MIN_IN_A_STRATUM)
    while counts.sum() < total:
        counts[np.argmax(ideal - counts)] += 1
    while counts.sum() > total:
        counts[np.argmax(np.where(counts > _MIN_IN_A_STRATUM, counts - ideal, -np.inf))] -= 1
    return list(map(int, counts))


def _combine(strata: Mapping[str, Estimate], probabilities: Floats, info: Info) -> Estimate:
    counts = np.array([each.n for each in strata.values()])
    means = np.array([each.mean for each in strata.values()])
    variances = np.array([each.values.var(ddof=1) for each in strata.values()])
    n, mean = int(counts.sum()), float(np.average(means, weights=probabilities))
    terms = probabilities**2 * variances / counts
    variance = float(terms.sum())
    # Satterthwaite's degrees of freedom, since the strata's variances differ.
    df = 1 / float(((terms / variance) ** 2 / (counts - 1)).sum()) if variance else n - len(strata)
    plain_variance = float(probabilities @ (variances + (means - mean) ** 2)) / n
    proportions = all(each._kind == "proportion" for each in strata.values())
    return Estimate(
        mean,
        math.sqrt(variance),
        n,
        df,
        values=np.concatenate([each.values for each in strata.values()]),
        variance_saved=share_saved(variance, plain_variance),
        strata=strata,
        info=info,
        _kind="proportion" if proportions else "mean",
    )

"""The IID track (sections 5 and 6.1): tests of independence, then one simple estimate."""

import math
import numbers
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from noisetap.errors import UsageError
from noisetap.stats._sp800_90b import _iid_tests as tests
from noisetap.stats._sp800_90b._counting import most_common_value
from noisetap.stats._sp800_90b._samples import Bytes, Samples, Sequence, checked
from noisetap.stats._sp800_90b._shuffles import STATISTICS, Arrangement, PermutationRank, rank
from noisetap.stats._workers import workers

_CHI_SQUARES = ("chi_square_independence", "chi_square_goodness_of_fit")
# Each test of the track, with the keys that it has in `p_values` or `not_run`.
IID_TESTS: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in (*_CHI_SQUARES, "lrs")},
    "permutation": tuple(f"permutation/{name}" for name in STATISTICS),
}


@dataclass(frozen=True)
class IidResult:
    """What `iid` found. None stands for what was not run, and `not_run` says why.

    Attributes:
        samples: How many samples were tested.
        bits: The width of a sample.
        passed: NIST's decision, which rejects ideal data 2 % of the time, or more if it is short.
            It is None if there is too little for a chi-square test.
        assessed: The min-entropy in bits a sample. Like the next two, it is None unless the tests
            passed.
        h_original: The estimate from the samples themselves, in bits a sample.
        h_bitstring: The estimate for one bit of the samples, if they take more than two values.
        mean: The mean of the samples.
        median: The median of the samples' ranks among the values that occur, as in NIST's tool.
        chi_square_independence: The test of whether neighbouring samples are independent.
        chi_square_goodness_of_fit: The test of whether ten parts of the data are distributed alike.
        chi_square_passed: Whether both of those passed.
        lrs: The test of the longest repeated substring.
        permutation_statistics: Each statistic of the samples in their own order, by name.
        permutation_ranks: How each of those compared with the shuffles.
        permutation_passed: Whether all the statistics that were ranked passed.
        p_values: The p-values by test. Unlike NIST's, each is valid alone. With `not_run` they
            always make 22 tests.
        not_run: The reason for each test that was left out.
        seed: The seed of the shuffles.
    """

    samples: int
    bits: int
    passed: bool | None = None
    assessed: float | None = None
    h_original: float | None = None
    h_bitstring: float | None = None
    mean: float | None = None
    median: float | None = None
    chi_square_independence: tests.ChiSquareTest | None = None
    chi_square_goodness_of_fit: tests.ChiSquareTest | None = None
    chi_square_passed: bool | None = None
    lrs: tests.LrsTest | None = None
    permutation_statistics: dict[str, float] = field(default_factory=dict)
    permutation_ranks: dict[str, PermutationRank] = field(default_factory=dict)
    permutation_passed: bool | None = None
    p_values: dict[str, float] = field(default_factory=dict)
    not_run: dict[str, str] = field(default_factory=dict)
    seed: int = 0

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a dict that is ready for JSON."""
        return asdict(self)


def iid(
    samples: Samples, bits: int = 8, *, seed: int = 0, executor: Executor | None = None
) -> IidResult:
    """Test by SP 800-90B whether samples are IID, and estimate their min-entropy if so.

    IID means independent and identically distributed.

    Args:
        samples: One sample in each byte or integer. The standard asks for a million.
        bits: The width of a sample, from 1 to 8.
        seed: Fixes the shuffles, and with them the whole result.
        executor: Where the shuffles run; by default, on a thread for each core.

    Returns:
        NIST's decision with each test's figures and, if it is a pass, the estimate in bits a
        sample.

    Raises:
        UsageError: A sample does not fit in `bits`, there are more than 16 million, or `seed` is
            negative.
    """
    values = checked(samples, bits)
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise UsageError(f"seed must be an integer from 0 up, not {seed!r}")
    result = IidResult(values.size, int(bits), seed=int(seed))
    if values.size < 2:
        return _stopped(result, None, "too few samples")
    sequence = Sequence.literal(values)
    median = 0.5 if sequence.kinds == 2 else float(np.median(sequence.symbols))
    result = replace(result, mean=float(values.mean()), median=median)
    if sequence.kinds == 1:
        return _stopped(result, False, "the samples are constant")

    upper_half = int(np.flatnonzero(np.bincount(values))[math.ceil(median)])
    original = Arrangement(values, sequence.kinds == 2, upper_half)
    with workers(executor) as pool:
        statistics = pool.submit(original.measure, list(STATISTICS))
        result = replace(_tested(result, sequence), permutation_statistics=statistics.result())
        if result.chi_square_passed is False or not (result.lrs and result.lrs.passed):
            return _stopped(result, False, "an earlier test failed")
        if result.chi_square_passed is None:
            return _stopped(result, None, "too few samples for the chi-square tests")
        # bzip2 takes far longer than the other statistics together, so it waits for their verdict.
        for names in ([name for name in STATISTICS if name != "compression"], ["compression"]):
            chosen = {name: result.permutation_statistics[name] for name in names}
            result = _ranked(result, rank(original, chosen, int(seed), pool))
            if not result.permutation_passed:
                return _stopped(result, False, "an earlier test failed")
    return _assessed(result, values, sequence)


def _tested(result: IidResult, sequence: Sequence) -> IidResult:
    shares = tests.shares_of(sequence)
    outcomes = tests.independence(sequence, shares), tests.goodness_of_fit(sequence, shares)
    ran = {name: outcome for name, outcome in zip(_CHI_SQUARES, outcomes, strict=True) if outcome}
    failed = any(test.p_value < tests.LEVEL for test, _ in ran.values())
    independence, goodness_of_fit = (outcome[0] if outcome else None for outcome in outcomes)
    lrs, lrs_p_value = tests.longest_repeat(sequence, shares)
    return replace(
        result,
        chi_square_independence=independence,
        chi_square_goodness_of_fit=goodness_of_fit,
        chi_square_passed=False if failed else all(outcomes) or None,
        lrs=lrs,
        p_values={name: p_value for name, (_, p_value) in ran.items()} | {"lrs": lrs_p_value},
        not_run={name: "too few samples" for name in _CHI_SQUARES if name not in ran},
    )


def _ranked(result: IidResult, ranks: dict[str, PermutationRank]) -> IidResult:
    return replace(
        result,
        permutation_ranks=result.permutation_ranks | ranks,
        permutation_passed=all(each.passed for each in ranks.values()),
        p_values=result.p_values | {f"permutation/{name}": ranks[name].p_value for name in ranks},
    )


def _stopped(result: IidResult, passed: bool | None, reason: str) -> IidResult:
    left = [key for keys in IID_TESTS.values() for key in keys if key not in result.p_values]
    return replace(result, passed=passed, not_run=dict.fromkeys(left, reason) | result.not_run)


def _assessed(result: IidResult, values: Bytes, sequence: Sequence) -> IidResult:
    h_original = most_common_value(sequence).entropy
    result = replace(result, passed=True, assessed=h_original, h_original=h_original)
    if sequence.kinds == 2:
        return result
    h_bitstring = most_common_value(Sequence.bitstring(values, result.bits)).entropy
    assessed = min(h_original, result.bits * h_bitstring)
    return replace(result, assessed=assessed, h_bitstring=h_bitstring)

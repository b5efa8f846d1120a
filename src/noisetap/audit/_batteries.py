"""Each battery's part in a report: its checks, its figures and a line about them."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from noisetap import stats
from noisetap.audit._samples import STANDARD_SAMPLES, Samples
from noisetap.audit._scan import Scan
from noisetap.stats import Check, binomial_tail, skipped
from noisetap.stats.standard import STANDARD_MIN_BYTES, standard_checks

# With fewer, not every estimator of SP 800-90B can run.
_MIN_SAMPLES = 6_012


@dataclass(frozen=True)
class BatteryResult:
    name: str
    bytes_used: int
    needs: int
    """The bytes that it takes for a pass to mean something."""
    summary: str
    checks: tuple[Check, ...]
    figures: Mapping[str, Any] = field(default_factory=dict)
    """What the battery adds to the JSON report."""
    doubt: str | None = None
    """A rejection by the standard's own rule, whose error rate is above any usual alpha."""
    is_diagnostic: bool = False
    """Whether its tests rest on the counts that the diagnosis reads."""


@dataclass(frozen=True)
class Evidence:
    """What a battery's result is made from."""

    scan: Scan
    samples: Samples
    entropy: float
    """The claim, in bits a byte."""
    sequence_bits: int
    executor: Executor | None


def standard(evidence: Evidence) -> BatteryResult:
    counts, repeats = evidence.scan.tallies["standard"], evidence.scan.repeats
    assert evidence.scan.patterns is not None
    checks = tuple(standard_checks(counts, repeats, evidence.scan.patterns))
    summary = checks[0].effect
    return BatteryResult(
        "standard", counts.size, STANDARD_MIN_BYTES, summary, checks, is_diagnostic=True
    )


def ent(evidence: Evidence) -> BatteryResult:
    result: stats.EntResult = evidence.scan.tallies["ent"].result()
    summary = f"Shannon entropy {result.bytes.entropy or 0:.6f} bits a byte"
    figures = {"ent": result.to_dict()}
    return BatteryResult(
        "ent", result.bytes_used, STANDARD_MIN_BYTES, summary, result.checks, figures
    )


def fips(evidence: Evidence) -> BatteryResult:
    result: stats.FipsResult = evidence.scan.tallies["fips"].result()
    blocks, by_chance = result.failures + result.successes, sum(stats.FAILURE_RATES.values())
    summary = f"{result.failures:,} of {blocks:,} blocks fail; ideal {blocks * by_chance:,.1f}"
    needs = max(check.needs or 0 for check in result.checks)
    figures = {"fips": result.to_dict()}
    return BatteryResult("fips", result.bytes_used, needs, summary, result.checks, figures)


def sp800_22(evidence: Evidence) -> BatteryResult:
    result: stats.Sp80022Result = evidence.scan.tallies["sp800-22"].result()
    count = result.sequence_count
    summary = f"{count:,} sequence{'s' * (count != 1)} of {result.n:,} bits"
    figures = {"sts": result.to_dict()}
    return BatteryResult(
        "sp800-22", result.bytes_used, evidence.sequence_bits // 8, summary, result.checks, figures
    )


def ais31(evidence: Evidence) -> BatteryResult:
    result = stats.ais31(evidence.scan.head, executor=evidence.executor)
    summary, doubt = f"trial {len(result.trials)} passes T1 to T4", None
    if result.passed is False:
        summary = "both trials fail"
        doubt = "Both AIS 31 trials fail, as they do for up to 0.03 % of ideal data."
    figures = {"ais31": result.to_dict()}
    return BatteryResult(
        "ais31", result.bytes_used, result.needs, summary, result.checks, figures, doubt
    )


def _of_samples(
    samples: Samples,
    name: str,
    summary: str,
    checks: list[Check],
    key: str,
    figures: dict[str, Any],
) -> BatteryResult:
    if samples.width > samples.bits:
        summary += f" (the low {samples.bits} of {samples.width})"
        figures = figures | {"reduced_from": samples.width}
    if samples.values.size < STANDARD_SAMPLES:
        summary += ", under 10^6 samples"
    used, needs = samples.in_bytes(samples.values.size), samples.in_bytes(_MIN_SAMPLES)
    return BatteryResult(name, used, needs, summary, tuple(checks), {key: figures})


def non_iid(evidence: Evidence) -> BatteryResult:
    """The estimates are not tests. What is tested is the claim of `entropy` bits a byte."""
    samples, entropy, executor = evidence.samples, evidence.entropy, evidence.executor
    result = stats.non_iid(samples.values, samples.bits, executor=executor)
    claim = entropy * samples.bits / 8
    size, most = samples.values.size, int(np.bincount(samples.values, minlength=1).max())
    guesses = {"most_common_value": (most, size, 2**samples.bits)}
    for name, details in result.details.get("literal", {}).items():
        if details and "C" in details:
            guesses[name] = (int(details["C"]), int(details["N"]), 1)
    checks = []
    for name in ("most_common_value", "multi_mcw", "lag", "multi_mmc", "lz78y"):
        right, tries, candidates = guesses.get(name, (0, 0, 1))
        if not tries:
            checks.append(skipped(f"sp800-90b/{name}", samples.in_bytes(_MIN_SAMPLES)))
            continue
        p_value = min(1.0, candidates * binomial_tail(right, tries, 2**-claim))
        effect = f"{right / tries:.3%} right, claim {2**-claim:.3%}"
        checks.append(Check(f"sp800-90b/{name}", right / tries, p_value, effect))
    return _of_samples(
        samples,
        "sp800-90b",
        _estimate(result.assessed, samples),
        checks,
        "non_iid",
        result.to_dict(),
    )


def iid(evidence: Evidence) -> BatteryResult:
    samples, entropy, executor = evidence.samples, evidence.entropy, evidence.executor
    result = stats.iid(samples.values, samples.bits, executor=executor)
    checks = [_variation(samples, entropy)]
    for test, keys in stats.IID_TESTS.items():
        name = f"sp800-90b-iid/{test}"
        p_values = [p for key, p in result.p_values.items() if key in keys]
        reasons = [why for key, why in result.not_run.items() if key in keys]
        if p_values:
            p_value = min(1.0, (len(p_values) + len(reasons)) * min(p_values))
            checks.append(Check(name, None, p_value, "tests dependence, not bias"))
        else:
            checks.append(Check(name, None, None, reasons[0]))
    summary = "not IID" if result.passed is False else _estimate(result.assessed, samples)
    outcome = _of_samples(samples, "sp800-90b-iid", summary, checks, "iid", result.to_dict())
    if result.passed:
        return outcome
    doubt = "NIST's IID tests reject this data, as they do up to 2 % of ideal data."
    if result.passed is None:
        doubt = "NIST's IID tests cannot decide on data so short or so biased."
    elif samples.values.size < STANDARD_SAMPLES:
        doubt = "NIST's IID tests reject this data, as they often do under a million samples."
    return replace(outcome, doubt=doubt)


def _variation(samples: Samples, entropy: float) -> Check:
    """NIST's tests cannot run on constant data, which must fail all the same."""
    name, values = "sp800-90b-iid/variation", samples.values
    if values.size < 2:
        return skipped(name, samples.in_bytes(2))
    if values.min() < values.max():
        return Check(name, None, 1.0, "the samples vary")
    p_value = 2 ** (-entropy * samples.bits / 8 * (values.size - 1))
    return Check(name, None, p_value, f"every sample is {values[0]}")


def restart(samples: Samples, initial: float, executor: Executor | None) -> BatteryResult:
    result = stats.restart(samples.values, initial, samples.bits, executor=executor)
    lines_and_values = 2000 * 2**samples.bits
    p_value = min(1.0, lines_and_values * binomial_tail(result.x_max, 1000, 2**-initial))
    effect = f"one value {result.x_max} times in a line; cutoff {result.x_cutoff}"
    checks = [Check("restart/sanity", result.x_max, p_value, effect)]
    if result.h_r is not None and result.h_c is not None:
        # This rule has no p-value, but the estimators come nowhere near halving a true figure.
        least = min(result.h_r, result.h_c)
        effect = f"rows {result.h_r:.4g}, columns {result.h_c:.4g}, claim {initial:g}"
        checks.append(Check("restart/estimates", least, float(least >= initial / 2), effect))
    summary = _estimate(result.assessed, samples) if result.passed else "failed, so no estimate"
    outcome = _of_samples(samples, "restart", summary, checks, "restart", result.to_dict())
    if result.passed:
        return outcome
    return replace(
        outcome,
        doubt="NIST's restart test rejects this data, as it does up to 1 % of good data.",
    )


def _estimate(assessed: float | None, samples: Samples) -> str:
    if assessed is None:
        return "no estimate"
    return f"min-entropy {assessed:.4f} of {samples.bits} bit{'s' * (samples.bits > 1)}"

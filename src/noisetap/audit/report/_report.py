"""The verdict, and the report that carries it."""

import copy
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from noisetap.audit import _faces
from noisetap.audit._batteries import BatteryResult
from noisetap.audit._dice import Rolls
from noisetap.audit._finding import SURE, Finding
from noisetap.audit._intake import EarlyStop
from noisetap.audit._scan import Scan
from noisetap.source import Info, now
from noisetap.stats import Check

Verdict = Literal["pass", "fail", "inconclusive"]


@dataclass(frozen=True)
class CheckResult(Check):
    """One test in a report: its `Check`, and how it fared at the report's threshold.

    Attributes:
        name, statistic, p_value, effect, needs: As in `noisetap.stats.Check`.
        status: `pass`, `fail` or `skipped`.
    """

    status: Literal["pass", "fail", "skipped"] = "skipped"


@dataclass(frozen=True)
class BatterySummary:
    """How one battery of tests fared.

    Attributes:
        name: The battery, such as `standard`.
        verdict: `pass`, `fail` or `inconclusive`.
        bytes_used: How many bytes it tested.
        needs: How many bytes it takes for a pass to mean something.
        summary: Its result in a few words.
    """

    name: str
    verdict: Verdict
    bytes_used: int
    needs: int
    summary: str


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What `audit.run` found. `str(report)` is one screen of text.

    Attributes:
        verdict: `pass`, `fail` or `inconclusive`.
        findings: What is wrong, root cause first. Empty if the verdict is `pass`.
        tests: Every test, with its p-value and status.
        batteries: How each battery fared.
        alpha: The false-alarm rate of the whole audit.
        threshold: A test fails at a p-value up to this: `alpha` shared equally among the tests.
        bytes: How many bytes were audited, after decoding and debiasing.
        sha256: The digest of those bytes.
        info: Where they came from.
        stopped: Why reading stopped early, if it did.
        note: The words that were given to `run` as its `note`.
    """

    verdict: Verdict
    findings: tuple[Finding, ...]
    tests: tuple[CheckResult, ...]
    batteries: tuple[BatterySummary, ...]
    alpha: float
    threshold: float
    bytes: int
    sha256: str
    info: Info
    stopped: EarlyStop | None = None
    note: str | None = None
    _scan: Scan = field(default_factory=Scan)
    _results: tuple[BatteryResult, ...] = ()
    _rolls: Rolls | None = None
    _time: str = field(default_factory=now)

    @property
    def _figures(self) -> dict[str, Any]:
        return {key: value for each in self._results for key, value in each.figures.items()}

    def to_dict(self) -> dict[str, Any]:
        """The report as `noisetap audit --json` prints it."""
        provenance = {
            name: value
            for name, value in asdict(self.info).items()
            if name not in ("source", "origin", "fixed_bits", "default_debias")
        }
        return {
            "schema": 1,
            "verdict": self.verdict,
            "source": self.info.source,
            "origin": self.info.origin,
            "predictable": self.info.predictable,
            "bytes": self.bytes,
            "sha256": self.sha256,
            "stopped": self.stopped and asdict(self.stopped),
            "note": self.note,
            "alpha": self.alpha,
            "threshold": self.threshold,
            "findings": [{"code": each.code, "message": each.message} for each in self.findings],
            "batteries": [asdict(part) for part in self.batteries],
            "tests": [asdict(test) for test in self.tests],
            "provenance": provenance | {key: list(provenance[key]) for key in ("stages", "events")},
            **copy.deepcopy(self._figures),
        }

    def to_html(self, command: str | None = None) -> str:
        """A page with the findings, provenance and charts, which needs no other file.

        Args:
            command: The command that made the report, to be shown on the page.
        """
        from noisetap.audit.report._html import render

        return render(self, command)

    def __str__(self) -> str:
        from noisetap.audit.report._terminal import render

        return render(self)

    def __repr__(self) -> str:
        codes = "".join(f", {finding.code}" for finding in self.findings)
        return f"<audit of {self.info.source!r}, {self.bytes:,} bytes: {self.verdict}{codes}>"


def judge(
    found: Scan, results: list[BatteryResult], info: Info, alpha: float, rolls: Rolls | None = None
) -> Report:
    # Bonferroni's bound holds however the tests depend on each other, and they do.
    # A skipped test keeps its share, since whether some apply is a matter of luck.
    threshold = alpha / sum(len(result.checks) for result in results)
    tests: list[CheckResult] = []
    parts = []
    for result in results:
        own = [_judged(check, threshold) for check in result.checks]
        tests += own
        parts.append(_part(result, own, found.size))

    verdicts = {part.verdict for part in parts}
    doubts = [result.doubt for result in results if result.doubt]
    verdict: Verdict = "pass"
    findings = []
    if "fail" in verdicts:
        # Weak evidence may name a cause only where a battery failed on that same evidence.
        failed = [each for each, part in zip(results, parts, strict=True) if part.verdict == "fail"]
        weakest = alpha if any(each.is_diagnostic for each in failed) else SURE
        # The bytes made of rolls would show a die's faults only in disguise.
        findings = _faces.explain(rolls, alpha) if rolls else _diagnosed(found, info, weakest)
        is_diagnosed = rolls is not None or any(each.is_diagnostic for each in results)
        verdict, findings = "fail", findings or [_unexplained(tests, is_diagnosed)]
    elif "pass" not in verdicts and found.size < (needs := min(part.needs for part in parts)):
        verdict = "inconclusive"
        problem = f"Too little data: a pass takes {needs:,} bytes, and this is {found.size:,}."
        remedy = "Audit more; a megabyte suits most tests."
        if rolls:
            problem = f"Too little data: a pass takes {_faces.MIN_ROLLS} rolls, not {rolls.count}."
            remedy = "Audit more; a slight load shows only in thousands."
        findings = [Finding("too-little-data", problem, remedy)]
    elif doubts:
        verdict = "inconclusive"
        findings = [
            Finding("borderline", doubt, "Audit a million fresh samples.") for doubt in doubts
        ]
    return Report(
        verdict,
        tuple(findings),
        tuple(tests),
        tuple(parts),
        alpha,
        threshold,
        found.size,
        found.sha256,
        info,
        _scan=found,
        _results=tuple(results),
        _rolls=rolls,
    )


def _judged(check: Check, threshold: float) -> CheckResult:
    if check.p_value is None:
        return CheckResult(**vars(check))
    return CheckResult(**vars(check), status="fail" if check.p_value <= threshold else "pass")


def _part(result: BatteryResult, tests: list[CheckResult], size: int) -> BatterySummary:
    verdict: Verdict = "pass"
    summary = result.summary
    if any(test.status == "fail" for test in tests):
        verdict = "fail"
    elif size < result.needs:
        verdict, summary = "inconclusive", f"needs {result.needs:,} bytes"
    elif result.doubt:
        verdict = "inconclusive"
    return BatterySummary(result.name, verdict, result.bytes_used, result.needs, summary)


def _diagnosed(found: Scan, info: Info, weakest: float) -> list[Finding]:
    if found.patterns is None:
        return []
    from noisetap.audit.diagnosis import diagnose

    counts = found.tallies["standard"]
    return diagnose(counts, found.repeats, found.patterns, found.head, info, weakest)


def _unexplained(tests: list[CheckResult], is_diagnosed: bool) -> Finding:
    failed = [test for test in tests if test.status == "fail"]
    remedy = "Add --battery standard for a diagnosis."
    if is_diagnosed:
        remedy = "No common fault explains it. Audit more, fresh data: a real fault grows clearer."
    worst = min(failed, key=lambda test: test.p_value or 0)
    others = f", and so did {len(failed) - 1} more" if len(failed) > 1 else ""
    return Finding("failed-test", f"{worst.name} failed ({worst.effect}){others}.", remedy)

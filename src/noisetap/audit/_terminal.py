"""The report as one screen of plain text, with the verdict first."""

import textwrap

from rich.cells import cell_len, set_cell_size

from noisetap._units import format_size
from noisetap._words import describe_origin, printable
from noisetap.audit._report import Report, Test

# One line of 24 is left for the prompt, and one column of 80 for terminals that wrap early.
_LINES, _COLUMNS = 23, 79
_ORDER = ("fail", "skipped", "pass")


def render(report: Report) -> str:
    header, batteries = _header(report), _batteries(report)
    room = _LINES - len(header) - len(batteries) - 2
    findings = _findings(report, room)
    tests = _tests(report, room + 1 - len(findings))
    lines = [*header, *findings, "", *batteries, *tests]
    return "\n".join(_fitted(line) for line in lines)


def p_value_text(p_value: float | None) -> str:
    if p_value is None:
        return ""
    return f"{p_value:.2g}" if p_value >= 1e-99 else "< 1e-99"


def tally_text(report: Report) -> str:
    ran = sum(test.status != "skipped" for test in report.tests)
    failed = sum(test.status == "fail" for test in report.tests)
    if failed:
        return f"{failed} of {ran} tests failed"
    return f"no fault in {ran} test{'s' * (ran > 1)}" if ran else "no test could run"


def _fitted(line: str) -> str:
    line = printable(line).rstrip()
    return line if cell_len(line) <= _COLUMNS else set_cell_size(line, _COLUMNS - 3) + "..."


def _header(report: Report) -> list[str]:
    info = report.info
    chance = f"false alarms at most {100 * report.alpha:.3g} % of audits"
    treatment = [f"read as {info.format}"] if info.format else []
    treatment += [f"through {' and '.join(info.stages)}"] if info.stages else []
    lines = [
        f"{report.verdict.upper()}: {tally_text(report)}; {chance}",
        f"source  {info.source}",
        f"origin  {describe_origin(info.origin, info.predictable)}",
        f"data    {', '.join([f'{report.bytes:,} bytes', *treatment])}; {info.description}",
    ]
    if info.events:
        lines.append(f"events  {len(info.events)}, the last: {info.events[-1].message}")
    return lines


def _findings(report: Report, room: int) -> list[str]:
    lines = [""] if report.findings else []
    for number, finding in enumerate(report.findings, start=1):
        wrapped = [
            *_wrapped(finding.problem, f"{number}. "),
            *_wrapped(finding.remedy, "   "),
        ]
        later = report.findings[number - 1 :]
        if len(lines) + len(wrapped) + (len(later) > 1) > room:
            return [*lines, f"Also: {', '.join(each.code for each in later)}; see --json or --html"]
        lines += wrapped
    return lines


def _wrapped(text: str, indent: str) -> list[str]:
    return textwrap.wrap(
        text, _COLUMNS, initial_indent=indent, subsequent_indent="   ", break_on_hyphens=False
    )


def _batteries(report: Report) -> list[str]:
    width = max(len(part.name) for part in report.batteries)
    words = {"pass": "pass", "fail": "FAIL", "inconclusive": "----"}
    return [
        f"{words[part.verdict]}  {part.name:{width}}  {format_size(part.bytes_used):>7}  "
        + part.summary
        for part in report.batteries
    ]


def _tests(report: Report, room: int) -> list[str]:
    """As many as there is room for: failed, then skipped, then passed."""
    single = len(report.batteries) == 1
    tests = sorted(report.tests, key=lambda test: _ORDER.index(test.status))
    if not single:
        tests = [test for test in tests if test.status != "pass"]
    shown = tests if len(tests) < room else tests[: max(0, room - 2)]
    if not shown:
        return []
    names = [test.name.partition("/")[2] if single else test.name for test in shown]
    width = max(map(len, names))
    lines = ["", *(_test(test, name.ljust(width)) for test, name in zip(shown, names, strict=True))]
    if len(shown) < len(tests):
        lines.append(f"      and {len(tests) - len(shown)} more; see --json or --html")
    return lines


def _test(test: Test, name: str) -> str:
    if test.status == "skipped":
        return f"skip  {name}  {test.effect}"
    p_value = p_value_text(test.p_value)
    p_value = f"p {p_value}" if p_value.startswith("<") else f"p = {p_value}"
    return f"{'FAIL' if test.status == 'fail' else 'pass'}  {name}  {p_value:11}  {test.effect}"

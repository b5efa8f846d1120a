"""The report as one screen of plain text, with the verdict first."""

import re
import textwrap

from rich.cells import cell_len, set_cell_size

from noisetap._util import describe_origin, format_size, printable
from noisetap.audit.report._report import CheckResult, Report
from noisetap.source import Info

# One line of 24 is left for the prompt, and one column of 80 for terminals that wrap early.
_LINES, COLUMNS = 23, 79
MIN_P_VALUE = 1e-99
_ORDER = ("fail", "skipped", "pass")


def render(report: Report) -> str:
    batteries = ["", *_batteries(report)]
    findings = [
        [*wrapped(f"{number}. ", finding.problem), *_remedy(finding.remedy)]
        for number, finding in enumerate(report.findings, start=1)
    ]
    # Long names and descriptions give way to the root cause, and to nothing else.
    for most in (3, 2, 1):
        lines = _header(report, most)
        if len(lines) + len(batteries) + sum(map(_height, findings[:1])) + 2 <= _LINES:
            break
    if findings:
        shown = _fitting(findings, _LINES - len(lines) - len(batteries) - 1)
        lines += ["", *(line for finding in shown for line in finding)]
        if later := report.findings[len(shown) :]:
            lines.append(f"Also: {', '.join(each.code for each in later)}; see --json or --html")
    lines += batteries
    return "\n".join([*lines, *_tests(report, _LINES - _height(lines))])


def p_value_text(p_value: float | None) -> str:
    if p_value is None:
        return ""
    return f"{p_value:.2g}" if p_value >= MIN_P_VALUE else f"< {MIN_P_VALUE:g}"


def tally_text(report: Report) -> str:
    ran = sum(test.status != "skipped" for test in report.tests)
    failed = sum(test.status == "fail" for test in report.tests)
    if failed:
        return f"{failed} of {ran} tests failed"
    so_far = " so far" if report.stopped and report.stopped.cause != "duration" else ""
    return f"no fault in {ran} test{'s' * (ran > 1)}{so_far}" if ran else "no test could run"


def _height(lines: list[str]) -> int:
    """Rows on the screen. The terminal itself folds a command that is too long for one."""
    return sum(1 + max(cell_len(line) - 1, 0) // (COLUMNS + 1) for line in lines)


def _remedy(text: str) -> list[str]:
    """Wraps a remedy, but no command within it, since that has to work when it is pasted."""
    # `printable` leaves no NUL, so one can stand for a space that must not break.
    joined = re.sub("`[^`]*`", lambda command: command[0].replace(" ", "\0"), printable(text))
    rows = textwrap.wrap(joined, COLUMNS - 3, break_long_words=False, break_on_hyphens=False)
    return ["   " + row.replace("\0", " ") for row in rows]


def wrapped(label: str, text: str, most: int = _LINES) -> list[str]:
    """The text in a column beside its label, on up to `most` lines."""
    width = COLUMNS - len(label)
    rows = _rows(printable(text), width)
    if len(rows) > most:
        rows[most - 1] = _cropped(rows[most - 1], width - 3) + "..."
    labels = [label, *[" " * len(label)] * (most - 1)]
    return [(left + row).rstrip() for left, row in zip(labels, rows, strict=False)]


def _rows(text: str, width: int) -> list[str]:
    """Wraps by cells of the screen, which textwrap cannot. Rich's console is slow to load."""
    rows = [""]
    for word in re.findall(r"\s*\S+\s*", text):
        if rows[-1] and cell_len(rows[-1] + word.rstrip()) > width:
            rows.append("")
        while cell_len(word.rstrip()) > width:
            part = _cropped(word, width).rstrip() or word[0]
            rows[-1:], word = [part, ""], word[len(part) :]
        rows[-1] += word
    return rows


def _cropped(text: str, width: int) -> str:
    return set_cell_size(text, min(width, cell_len(text)))


def _fitting(entries: list[list[str]], room: int) -> list[list[str]]:
    """All the entries if their lines fit, or else those that leave a line to name the rest."""
    shown = list(entries)
    while shown and sum(map(_height, shown)) + (len(shown) < len(entries)) > room:
        shown.pop()
    return shown


def _header(report: Report, most: int) -> list[str]:
    info = report.info
    chance = f"false alarms at most {100 * report.alpha:.3g} % of audits"
    size = f"{report.bytes:,} byte{'s' * (report.bytes != 1)}"
    rows = {
        "stopped": report.stopped.message if report.stopped else "",
        "source": info.source,
        "origin": describe_origin(info.origin, info.predictable),
        "data": f"{', '.join([size, *_treatment(info)])}; {info.description}",
        "note": report.note or "",
    }
    if info.events:
        last = info.events[-1].message
        rows["events"] = f"{len(info.events)}, the last: {last}" if info.events[1:] else last
    return [
        *wrapped("", f"{report.verdict.upper()}: {tally_text(report)}; {chance}"),
        *(row for name, text in rows.items() if text for row in wrapped(f"{name:8}", text, most)),
    ]


def _treatment(info: Info) -> list[str]:
    """What was done to the source's output to get the audited bytes."""
    formats = [name for name in (info.format or "raw").split(", ") if name != "raw"]
    packing = f"{info.sample_bits}-bit samples"
    steps = {
        "decoded from": [name for name in formats if name != packing],
        "packed from": [name for name in formats if name == packing],
        "through": list(info.stages),
    }
    return [f"{step} {' and '.join(names)}" for step, names in steps.items() if names]


def _batteries(report: Report) -> list[str]:
    width = max(len(part.name) for part in report.batteries)
    words = {"pass": "pass", "fail": "FAIL", "inconclusive": "----"}
    lines = []
    for part in report.batteries:
        label = f"{words[part.verdict]}  {part.name:{width}}  {format_size(part.bytes_used):>7}  "
        lines += wrapped(label, part.summary)
    return lines


def _tests(report: Report, room: int) -> list[str]:
    """As many as there is room for: failed, then skipped, then passed."""
    single = len(report.batteries) == 1
    tests = sorted(report.tests, key=lambda test: _ORDER.index(test.status))
    if not single:
        tests = [test for test in tests if test.status != "pass"]
    names = [test.name.partition("/")[2] if single else test.name for test in tests]
    width = max(map(len, names[:room]), default=0)
    labels = [_label(test, name.ljust(width)) for test, name in zip(tests, names, strict=True)]
    rows = list(zip(labels, tests, strict=True))
    entries = [[label + test.effect] for label, test in rows]
    shown = _fitting(entries, room - 1)
    if any(len(line) > COLUMNS for (line,) in shown):
        # Effects go below the names, and those of passed tests only if there is room for all.
        entries = [[label.rstrip(), *wrapped(" " * 8, test.effect)] for label, test in rows]
        if sum(map(len, entries)) >= room:
            entries = [
                entry[:1] if test.status == "pass" else entry
                for test, entry in zip(tests, entries, strict=True)
            ]
        shown = _fitting(entries, room - 1)
    if not shown:
        return []
    lines = ["", *(line for entry in shown for line in entry)]
    if len(shown) < len(tests):
        lines.append(f"      and {len(tests) - len(shown)} more; see --json or --html")
    return lines


def _label(test: CheckResult, name: str) -> str:
    if test.status == "skipped":
        return f"skip  {name}  "
    is_exact = (test.p_value or 0) >= MIN_P_VALUE
    p_value = f"p {'= ' * is_exact}{p_value_text(test.p_value)}"
    return f"{'FAIL' if test.status == 'fail' else 'pass'}  {name}  {p_value:11}  "

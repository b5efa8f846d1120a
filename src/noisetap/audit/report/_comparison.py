"""Several audits side by side, with a row each."""

from dataclasses import dataclass, field
from typing import Any

from rich.cells import cell_len, set_cell_size

from noisetap._util import describe_origin, format_size, printable
from noisetap.audit.report._report import Report
from noisetap.audit.report._terminal import wrapped

_WORST_FIRST = ("error", "fail", "inconclusive", "pass")
_HEADINGS = ("verdict", "source", "size", "ones", "correlation", "min-entropy", "finding")
_FIGURES = ("size", "ones", "correlation", "min-entropy")


@dataclass(frozen=True)
class Row:
    cells: dict[str, str]
    remarks: list[str]
    entry: dict[str, Any]
    """What the JSON form has for it."""
    section: str | None = None
    """Its part of the page."""


@dataclass
class Comparison:
    """Keeps only what its forms need of each report, so that there may be hundreds."""

    has_page: bool
    note: str | None = None
    rows: list[Row] = field(default_factory=list)

    def add(self, report: Report) -> None:
        from noisetap.audit.report._view import View

        view, info = View(report), report.info
        estimate, has_ones = view.estimate, bool(report.bytes and not view.rolls)
        ones = view.counts.share_of_ones if has_ones else None
        correlation = view.correlation(1) if view.signal[1:].any() else None
        cells = {
            "verdict": report.verdict,
            "source": info.source,
            "size": f"{view.rolls.count:,} rolls" if view.rolls else format_size(report.bytes),
            "ones": "" if ones is None else f"{ones:.5f}",
            "correlation": "" if correlation is None else f"{correlation:+.5f}",
            "min-entropy": f"{estimate.value:.3f} of {estimate.bits}" if estimate else "",
            "finding": report.findings[0].code if report.findings else "",
        }
        remarks = [report.stopped.message] if report.stopped else []
        remarks += [finding.problem for finding in report.findings[:1]]
        figures = {"ones": ones, "correlation": correlation}
        figures["min_entropy"] = estimate.value if estimate else None
        section = None
        if self.has_page:
            from noisetap.audit.report._html import render_section

            section = render_section(view)
        self.rows.append(Row(cells, remarks, report.to_dict() | {"row": figures}, section))

    def add_error(self, source: str, message: str) -> None:
        """A row for a source that has no report."""
        cells = dict.fromkeys(_HEADINGS, "") | {"verdict": "error", "source": source}
        entry = {"verdict": "error", "source": source, "error": message}
        self.rows.append(Row(cells, [message], entry))

    @property
    def verdict(self) -> str:
        return min((row.cells["verdict"] for row in self.rows), key=_WORST_FIRST.index)

    @property
    def tally(self) -> str:
        verdicts = [row.cells["verdict"] for row in self.rows]
        words = {"error": "not audited", "fail": "failed", "pass": "passed"}
        counts = [
            f"{verdicts.count(verdict)} {words.get(verdict, verdict)}"
            for verdict in _WORST_FIRST
            if verdict in verdicts
        ]
        return f"of {len(verdicts)} sources, {', '.join(counts)}"

    @property
    def alpha(self) -> float | None:
        return next((row.entry["alpha"] for row in self.rows if "alpha" in row.entry), None)

    @property
    def headings(self) -> list[str]:
        return [name for name in _HEADINGS if any(row.cells[name] for row in self.rows)]

    def to_dict(self) -> dict[str, Any]:
        reports = [row.entry for row in self.rows]
        return {"schema": 1, "verdict": self.verdict, "note": self.note, "reports": reports}

    def to_html(self, command: str | None = None) -> str:
        from noisetap.audit.report._html import render_comparison

        return render_comparison(self, command)

    def __str__(self) -> str:
        chance = self.alpha and f"false alarms at most {100 * self.alpha:.3g} % for each source"
        origins = dict.fromkeys(
            describe_origin(row.entry["origin"], row.entry["predictable"])
            for row in self.rows
            if "origin" in row.entry
        )
        lines = wrapped("", f"{self.verdict.upper()}: {self.tally}")
        for name, text in (("alpha", chance), ("origin", "; ".join(origins)), ("note", self.note)):
            lines += wrapped(f"{name:8}", text) if text else []
        remarks = [
            line
            for row in self.rows
            if row.remarks
            for line in (printable(row.cells["source"]), *wrapped("   ", " ".join(row.remarks)))
        ]
        return "\n".join([*lines, "", *self._table(), *[""] * bool(remarks), *remarks])

    def _table(self) -> list[str]:
        columns = []
        for name in self.headings:
            cells = [name, *(printable(row.cells[name]) for row in self.rows)]
            if name == "verdict":
                cells = [cell.upper() if cell in ("fail", "error") else cell for cell in cells]
            width = max(map(cell_len, cells))
            pad = str.rjust if name in _FIGURES else set_cell_size
            columns.append([pad(cell, width) for cell in cells])
        return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]

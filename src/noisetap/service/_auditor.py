"""Periodic audits of raw bytes that are set aside and never served."""

from __future__ import annotations

import logging
import math
import time
from dataclasses import dataclass, field
from typing import Literal

import noisetap
from noisetap import audit
from noisetap.errors import HealthError, SourceError
from noisetap.source import Source, now
from noisetap.stages import Stage

_LIFETIME_ALPHA = 1e-6
# The alpha of routine audits shrinks, so a source in quarantine is held to this stricter one.
_READMISSION_ALPHA = 1e-3
# While clients wait, the sample takes one byte in this many.
_SHARE_WHEN_BUSY = 16

_log = logging.getLogger("noisetap.service")

Grade = Literal["pass", "repaired", "fail", "inconclusive"]
SCORES: dict[Grade, float] = {"pass": 1.0, "repaired": 0.5, "inconclusive": 0.5, "fail": 0.0}


def alpha_of_audit(number: int) -> float:
    """Summed over audits 1, 2, 3 and on without end, these come to the lifetime alpha."""
    return _LIFETIME_ALPHA / (number * (number + 1))


@dataclass(frozen=True)
class Audit:
    number: int
    outcome: Grade
    """`repaired` if the raw sample fails, and passes once it is debiased."""
    report: audit.Report
    """The report on the raw sample."""
    time: str = field(default_factory=now)


class Auditor(Stage):
    """Sits between the health tests and the debiaser, and takes a sample when one is due."""

    def __init__(self, upstream: Source, debias: str, every: float | None, size: int) -> None:
        super().__init__(upstream)
        self.every = every
        self.latest: Audit | None = None
        self._debias = debias
        self._size = size
        self._sample = bytearray()
        self._due_at = math.inf if every is None else -math.inf

    @property
    def due_in(self) -> float:
        return max(self._due_at - time.monotonic(), 0.0)

    def fetch(self, size: int) -> bytes:
        piece = self.upstream.fetch(size)
        if self.due_in:
            return piece
        share = min(len(piece) // _SHARE_WHEN_BUSY, self._missing)
        self._sample += piece[:share]
        return piece[share:]

    def divert(self, size: int) -> int:
        """Fetch for the sample alone, and return how many bytes came."""
        piece = self.upstream.fetch(min(size, self._missing))
        self._sample += piece[: self._missing]
        return len(piece)

    def reconnect(self) -> None:
        self._sample.clear()
        super().reconnect()

    def audit_if_complete(self, *, is_trial: bool = False) -> bool:
        """Whether a sample was audited. Raises `HealthError` if the bytes served would be bad."""
        if self._missing:
            return False
        sample, self._sample = bytes(self._sample), bytearray()
        previous = self.latest
        number = previous.number + 1 if previous else 1
        alpha = _READMISSION_ALPHA if is_trial else alpha_of_audit(number)
        report = audit.run(noisetap.from_bytes(sample), alpha=alpha)
        outcome: Grade = report.verdict
        if outcome == "fail" and self._is_repaired(sample, alpha):
            outcome = "repaired"
        self.latest = Audit(number, outcome, report)
        found = ", ".join(dict.fromkeys(finding.code for finding in report.findings))
        # A generator has no entropy to lose, and is served only with --allow-predictable.
        if outcome == "fail" and self.info.origin != "pseudo":
            raise HealthError(
                f"{self.info.source} failed an audit ({found}); examine it with `noisetap audit`"
            )
        if outcome == "repaired" and not (previous and previous.outcome == outcome):
            _log.warning("raw bytes fail the audit (%s), and pass after %s", found, self._debias)
        self._due_at = math.inf if self.every is None else time.monotonic() + self.every
        return True

    @property
    def _missing(self) -> int:
        return self._size - len(self._sample)

    def _is_repaired(self, sample: bytes, alpha: float) -> bool:
        if self._debias == "none":
            return False
        debiased = noisetap.from_bytes(sample, debias=self._debias, entropy=self.info.entropy)
        try:
            output = b"".join(debiased.chunks())
        except SourceError:
            return False
        return audit.run(noisetap.from_bytes(output), alpha=alpha).verdict != "fail"

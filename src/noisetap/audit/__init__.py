"""Is this source any good? One verdict with a stated error rate, and a diagnosis."""

from noisetap.audit._finding import Finding
from noisetap.audit._report import Report
from noisetap.audit._run import run

__all__ = ["Finding", "Report", "run"]

"""Is this source any good? One verdict with a stated error rate, and a diagnosis."""

from typing import TYPE_CHECKING

from noisetap._util import lazy_exports
from noisetap.audit._finding import Finding
from noisetap.audit._intake import EarlyStop
from noisetap.audit._intake import open_raw as open_raw
from noisetap.audit._table import describe_batteries as describe_batteries

if TYPE_CHECKING:
    from noisetap.audit._run import run
    from noisetap.audit.assessment import Assessment, assess
    from noisetap.audit.report import BatterySummary, CheckResult, Report
    from noisetap.audit.report import Comparison as Comparison
else:
    # These load NumPy, which `--help` should not wait for.
    __getattr__ = lazy_exports(
        __name__,
        _run="run",
        assessment="Assessment assess",
        report="BatterySummary CheckResult Comparison Report",
    )

# The other names above serve the command line, and are private.
__all__ = [
    "Assessment",
    "BatterySummary",
    "CheckResult",
    "EarlyStop",
    "Finding",
    "Report",
    "assess",
    "run",
]


def __dir__() -> list[str]:
    return __all__

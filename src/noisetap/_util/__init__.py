"""Small helpers that know no source: options, units, text, keys, executors, waits and checks."""

from typing import TYPE_CHECKING

from noisetap._util._checks import whole_number
from noisetap._util._lazy import LazyModule, lazy_exports
from noisetap._util._options import convert, nearest, suggest
from noisetap._util._secrets import error_line, note_secrets, redact, redact_error, traceback_lines
from noisetap._util._text import describe_origin, printable, unused_name
from noisetap._util._types import Buffer, StrPath
from noisetap._util._units import format_size, parse_duration, parse_size
from noisetap._util._waiting import sleep, slices

if TYPE_CHECKING:
    from noisetap._util._executors import Resubmitting, Submitted, as_executor
else:
    __getattr__ = lazy_exports(__name__, _executors="Resubmitting Submitted as_executor")

__all__ = [
    "Buffer",
    "LazyModule",
    "Resubmitting",
    "StrPath",
    "Submitted",
    "as_executor",
    "convert",
    "describe_origin",
    "error_line",
    "format_size",
    "lazy_exports",
    "nearest",
    "note_secrets",
    "parse_duration",
    "parse_size",
    "printable",
    "redact",
    "redact_error",
    "sleep",
    "slices",
    "suggest",
    "traceback_lines",
    "unused_name",
    "whole_number",
]

"""Where an HTML report goes. It may replace an earlier report, and no other file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from noisetap.cli._output import output
from noisetap.errors import UsageError

# How the reports of every release begin, and what they have near their end.
_OPENING, _SIGNATURE = b"<!DOCTYPE html>", b"<footer>Made by noisetap "
_TAIL_SIZE = 256


@contextmanager
def page_output(path: str | None, *sources: str) -> Iterator[BinaryIO | None]:
    """The file for `--html`, if it was given."""
    if path is None:
        yield None
        return
    if path == "-":
        raise UsageError("--html needs a file's name, as standard output carries the result")
    with output(path, *sources, guard=_refuse_other_file) as page:
        yield page


def _refuse_other_file(path: str) -> None:
    if not os.path.isfile(path) or not (size := os.path.getsize(path)):
        return
    with open(path, "rb") as file:
        opening = file.read(len(_OPENING))
        file.seek(max(0, size - _TAIL_SIZE))
        if opening != _OPENING or _SIGNATURE not in file.read():
            raise UsageError(
                f"--html would overwrite {path}, which is not a report of noisetap's; "
                "give a new name, as in --html report.html"
            )

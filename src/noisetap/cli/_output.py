"""Where a command's data goes: standard output, or a file that a failure does not destroy."""

import io
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from decimal import Decimal
from typing import BinaryIO

import click

from noisetap._platform import is_broken_pipe
from noisetap.cli._console import say
from noisetap.errors import UsageError
from noisetap.sources import parse_address, schemes

# Enough for a million seeds of the default width.
_MAX_HELD = 64 << 20
# The parameters of commands that name a file to write.
_OUTPUTS = ("output_path", "html", "export", "record")
# How the text and the JSON of each kind of report begin.
_REPORT = re.compile(
    rb"(PASS|FAIL|INCONCLUSIVE|ERROR|OK|DAMAGED): |file {6}|Min-entropy|"
    rb'\{\n  "(schema|ok|source|format_version)": '
)


@contextmanager
def output(
    path: str | None, *sources: str, guard: Callable[[str], None] = lambda path: None
) -> Iterator[BinaryIO]:
    """A file for the data of `sources`. It takes the name `path` only once it is whole.

    `guard` raises if what has that name must stay. It is asked both before and after the work.
    """
    if path is None or path == "-":
        yield sys.stdout.buffer
        return
    if not os.path.basename(path) or os.path.isdir(path):
        raise UsageError(f"{path!r} is empty or names a directory; name a file, such as out.bin")
    _refuse_named_twice(path)
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as special:
            yield special
        return
    import tempfile

    _refuse_precious(path, sources)
    guard(path)
    folder, name = os.path.split(os.path.realpath(path))
    try:
        handle, draft = tempfile.mkstemp(prefix=f"{name}.", suffix=".partial", dir=folder)
    except OSError as error:
        raise UsageError(f"cannot write {path} ({error.strerror}); choose another place") from None
    try:
        with open(handle, "wb") as file:
            yield file
        _refuse_precious(path, sources)
        guard(path)
        try:
            os.replace(draft, os.path.join(folder, name))
        except PermissionError:
            raise UsageError(
                f"cannot replace {path}; close any program that has it open, or choose another name"
            ) from None
    except BaseException:
        with suppress(OSError):
            if os.path.getsize(draft):
                say(f"what was written so far is kept in {os.path.relpath(draft)}")
            else:
                os.unlink(draft)
        raise


@contextmanager
def printing_to(path: str | None, *sources: str) -> Iterator[None]:
    """Sends the report that the block prints to the file `path`, if there is one."""
    if path is None or path == "-":
        yield
        return
    with (
        output(path, *sources, guard=_refuse_other_than_report) as file,
        redirect_stdout(io.StringIO()) as text,
    ):
        yield
        file.write(text.getvalue().encode(errors="backslashreplace"))


@contextmanager
def held_back(file: BinaryIO) -> Iterator[Callable[[bytes], None]]:
    """Writes only if the block succeeds, unless there is too much to hold. A failure says so."""
    held, has_written = bytearray(), False

    def write(data: bytes) -> None:
        nonlocal held, has_written
        if len(held) >= _MAX_HELD:
            has_written = True
            file.write(held)
            held = bytearray()
        held += data

    try:
        yield write
    except BaseException as error:
        if has_written and not is_broken_pipe(error):
            say("noisetap: the output is incomplete")
        raise
    file.write(held)


def in_decimal(number: int) -> str:
    """`str` refuses an integer of more than 4,300 digits."""
    return str(Decimal(number))


def _canonical(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))


def _refuse_named_twice(path: str) -> None:
    names = map(click.get_current_context().params.get, _OUTPUTS)
    if sum(_canonical(name) == _canonical(path) for name in names if name) > 1:
        raise UsageError(f"two outputs are named {path}; give each a file of its own")


def _refuse_other_than_report(path: str) -> None:
    if os.path.isfile(path):
        with open(path, "rb") as file:
            opening = file.read(64)
        if opening and not _REPORT.match(opening):
            raise UsageError(
                f"-o would overwrite {path}, which is not a report of noisetap's; give a new name"
            )


def _refuse_precious(path: str, sources: tuple[str, ...]) -> None:
    from noisetap.recording import is_recording

    real = os.path.realpath(path)
    if is_recording(real):
        raise UsageError(f"{path} is a recording, which is never overwritten; choose another name")
    stem, _, ending = real.rpartition("-")
    if ending.lower() in ("wal", "shm", "journal") and is_recording(stem):
        raise UsageError(f"{path} is part of a recording; choose another name")
    if real.lower().endswith(".ntap"):
        raise UsageError(
            f"{path} is a recording's name, and this is plain data; choose another name, or use "
            "`noisetap record`"
        )
    for source in sources:
        address = parse_address(source, schemes(), {})
        # An option can name a file too, such as an extractor's seed.
        for name in (*[address.target] * (address.scheme is None), *address.options.values()):
            with suppress(OSError):
                if os.path.samestat(os.stat(0 if name == "-" else str(name)), os.stat(path)):
                    raise UsageError(f"{path} is the input as well; write to another name")

import codecs
import os
import re
import sys
import warnings
from decimal import Decimal
from pathlib import Path
from typing import Any

import click

import noisetap
from noisetap._util import printable
from noisetap.cli import _options
from noisetap.cli._console import announce, note
from noisetap.cli._lottery import places
from noisetap.cli._output import held_back, in_decimal, output
from noisetap.cli._reading import with_reading_flags
from noisetap.errors import InputError, UsageError
from noisetap.stream import MAX_SEED_BITS

_RANGE = re.compile(r"([-+]?[0-9]+)\.\.([-+]?[0-9]+)")


class _Parser(click.Command):
    """Puts a space before a range such as -5..5, which would be taken for a flag."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spaced = [
            f" {each}" if re.match(r"-[0-9.]+\.\.", each) and before != "--range" else each
            for before, each in zip(["", *args], args, strict=False)
        ]
        return super().parse_args(ctx, spaced)


@click.command(cls=_Parser)
@_options.source
@click.argument(
    "ends", metavar="[LOW..HIGH]", required=False, help="Whole numbers, with both ends included."
)
@_options.count("How many to draw: 6, 1e6.")
@click.option("--unique", is_flag=True, help="Draw no number or line twice.")
@_options.file_option("--lines", help="Draw from its lines, apart from blank ones.")
@_options.output
@_options.record
@_options.stages
@_options.quiet
@with_reading_flags
def command(
    source: str,
    ends: str | None,
    count: str,
    unique: bool,
    lines: str | None,
    output_path: str | None,
    **keywords: Any,
) -> None:
    """Draw whole numbers, or lines of a file, each as likely as any other.

    With --record, anyone can check the draw by giving the recording as SOURCE.

    Example: noisetap draw os 1..49 -n 6 --unique --record lottery.ntap
    """
    wanted, inputs = _options.parse_count(count), [source, *keywords["mix"]]
    entries: list[bytes] = []
    if ends is not None and lines is None:
        low, size = _range(ends.strip())
    elif lines is not None and ends is None:
        if lines == "-" and "-" in inputs:
            raise UsageError("standard input can be read only once; give --lines a file")
        entries = _entries(lines)
        low, size = 0, len(entries)
        inputs.append(lines if lines == "-" else os.path.abspath(lines))
    else:
        raise UsageError(
            "name a source and then either a range or --lines FILE, as in `noisetap draw os 1..6`"
        )
    if unique and wanted > size:
        raise UsageError(
            f"there are only {size:,} to draw from; give -n {size} at most, or leave out --unique"
        )
    if unique and len(set(entries)) < len(entries):
        warnings.warn("some lines are the same, and each of them can be drawn", stacklevel=1)
    with (
        output(output_path, *inputs) as file,
        held_back(file) as write,
        noisetap.open(source, **keywords) as stream,
    ):
        announce(stream.info)
        if entries:
            import hashlib

            digest = hashlib.sha256(b"\n".join(entries) + b"\n").hexdigest()
            note(f"lines: {size:,}, with SHA-256 {digest}")
        is_terminal = file.isatty()
        for place in places(stream, size, wanted, unique=unique):
            drawn = entries[place] if entries else in_decimal(low + place).encode()
            if is_terminal:
                drawn = printable(drawn.decode(errors="replace")).encode()
            write(drawn + b"\n")


def _range(text: str) -> tuple[int, int]:
    """The lowest number, and how many there are."""
    if not (match := _RANGE.fullmatch(text)):
        raise UsageError(
            f"{text[:40]!r} is not a range of whole numbers; write it like 1..6, or give a file "
            "with --lines FILE"
        )
    low, high = (int(Decimal(end)) for end in match.groups())
    if low > high:
        raise UsageError(f"the lower end comes first; write {match[2]}..{match[1]}")
    if (high - low).bit_length() > MAX_SEED_BITS:
        raise UsageError(f"a range holds at most 2^{MAX_SEED_BITS} numbers; narrow it")
    return low, high - low + 1


def _entries(path: str) -> list[bytes]:
    try:
        text = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); check the path") from None
    if b"\0" in text or text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise InputError(f"{path} is binary or UTF-16; save it as UTF-8 text, one entry a line")
    entries = [line for line in text.removeprefix(codecs.BOM_UTF8).splitlines() if line.strip()]
    if not entries:
        raise InputError(f"{path} has no lines to draw from; write one entry a line")
    return entries

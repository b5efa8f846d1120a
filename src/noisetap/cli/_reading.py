"""The flags that say how a capture is written, which every command that reads one takes."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import click

from noisetap._util import parse_size
from noisetap.cli._options import together
from noisetap.formats import FORMATS, NOISE_BYTES, reading_at_length

_FLAGS = [
    click.option(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=help)
    for name, kind, metavar, help in (
        ("format", str, "FORMAT", f"How it is written, if that is in doubt: {', '.join(FORMATS)}."),
        ("member", str, "NAME", "A file in a zip, an array in an .npz, or a sheet."),
        ("column", str, "NAME|N", "A table's column, counted from 1, or a JSON key; or all."),
        ("word", str, "WORD", "The layout of binary samples, such as u16le, s24be or f64le."),
        ("sample_bits", int, "W", "A sample's width, 1 to 64. Up to 8, a byte holds one sample."),
        ("range", str, "LOW..HIGH", "Samples are whole numbers that should be equally likely."),
        ("keep_bits", str, "BITS", "Use only these bits of each sample, as in 0-3; 0 is lowest."),
        ("bit_order", str, "msb|lsb", "Which bit of a sample came first in time; msb by default."),
    )
]


def with_reading_flags(command: Callable[..., int | None]) -> Callable[..., int | None]:
    """Gives a command the flags, which are keywords of `noisetap.open`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> int | None:
        size = arguments.get("size", "0")
        is_long = size is None or parse_size(size) >= NOISE_BYTES
        with reading_at_length() if is_long else nullcontext():
            return command(**arguments)

    return together(*_FLAGS)(run)

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import click

import noisetap
from noisetap.cli import _options
from noisetap.cli._advice import suggesting_to
from noisetap.cli._console import announce, progress, report_yields, until_interrupted
from noisetap.cli._output import output
from noisetap.cli._reading import with_reading_flags
from noisetap.errors import UsageError
from noisetap.formats import ENCODINGS, encode, sample_lines
from noisetap.source import Info
from noisetap.sources import parse_address, schemes
from noisetap.stream import check_enough


@click.command()
@_options.source
@_options.size
@_options.duration
@click.option(
    "--to",
    metavar="FORMAT",
    default="raw",
    help=f"{', '.join(ENCODINGS)}; or samples, in decimal, one a line.",
)
@_options.output
@_options.record
@_options.stages
@_options.quiet
@with_reading_flags
def command(
    source: str,
    size: str | None,
    duration: str | None,
    to: str,
    output_path: str | None,
    **keywords: Any,
) -> None:
    """Write a source's bytes, until SIZE, the duration, its end or Ctrl-C.

    --to samples gives the source's own samples, before any debiasing that you do not ask for.

    Example: noisetap read os -n 32 --to hex
    """
    wanted = _options.size_in_bytes(size)
    seconds = _options.in_seconds(duration)
    if duration is not None and to == "dieharder":
        raise UsageError(f"--to {to} starts with its length; give -n SIZE, and no --duration")
    # Refuses a bad format or size before a device is opened or a recording made.
    if to != "samples":
        encode((), to, wanted or 0)
    elif (
        keywords["debias"] == "auto"
        and "debias" not in parse_address(source, schemes(), {}).options
    ):
        keywords["debias"] = "none"
    if to == "raw" and output_path is None and sys.stdout.isatty():
        raise UsageError("raw bytes would garble the terminal; add --to hex, -o FILE or a pipe")
    with (
        output(output_path, source, *keywords["mix"]) as file,
        suggesting_to(source, keywords["format"], (*ENCODINGS, "samples")),
        noisetap.open(source, **keywords) as stream,
    ):
        announce(stream.info)
        check_enough(stream, wanted)
        is_open_ended = wanted is None and duration is None
        deadline = time.monotonic() + seconds
        total = stream.size if wanted is None and to == "dieharder" else wanted
        with (
            until_interrupted(output_path is not None and is_open_ended and stream.size is None),
            progress("reading", total, shown=not file.isatty()) as advance,
        ):
            chunks = _chunks(stream, wanted, deadline, advance)
            if to == "samples":
                pieces = sample_lines(chunks, lambda: _info_at_end(stream, wanted, deadline))
            else:
                pieces = encode(chunks, to, total)
            for piece in pieces:
                file.write(piece)
                file.flush()
        report_yields(stream.info)


def _info_at_end(stream: noisetap.Stream, wanted: int | None, deadline: float) -> Info:
    """The last bits of a capture follow its last byte, so a part of it does not have them."""
    is_whole = wanted is None and time.monotonic() < deadline
    return stream.info if is_whole else replace(stream.info, leftover_bits="")


def _chunks(
    stream: noisetap.Stream, wanted: int | None, deadline: float, advance: Callable[[int], None]
) -> Iterator[bytes]:
    for chunk in stream.chunks(limit=wanted):
        advance(len(chunk))
        yield chunk
        if time.monotonic() >= deadline:
            return

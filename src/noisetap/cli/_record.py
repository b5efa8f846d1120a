import time
from typing import Any

import click

import noisetap
from noisetap.cli import _options
from noisetap.cli._console import announce, note, progress, report_yields, until_interrupted
from noisetap.cli._reading import with_reading_flags
from noisetap.errors import UsageError


@click.command()
@_options.source
@_options.file_argument(
    "named",
    metavar="[FILE]",
    required=False,
    callback=_options.warn_of_name,
    help="The new recording, as NAME.ntap.",
)
@_options.size
@_options.duration
@_options.file_option(
    "-o", "--output", "flagged", callback=_options.warn_of_name, help="Another way to name FILE."
)
@_options.stages
@_options.quiet
@with_reading_flags
def command(
    source: str,
    named: str | None,
    size: str | None,
    duration: str | None,
    flagged: str | None,
    **keywords: Any,
) -> None:
    """Record a source until SIZE, the duration, its end or Ctrl-C.

    Every command then takes FILE as its source. An existing file is never overwritten.
    For a file of raw bytes, use `noisetap read SOURCE -o FILE`.

    Example: noisetap record sim:quantis run.ntap -n 1MB
    """
    path = flagged if named is None else named
    if path is None or None not in (named, flagged):
        raise UsageError("name one new recording, as in `noisetap record os run.ntap -n 1MB`")
    if path in ("-", ":memory:"):
        raise UsageError("a recording is a file, so name one; `noisetap read` writes to a pipe")
    wanted = _options.size_in_bytes(size)
    seconds = _options.in_seconds(duration)
    stream = noisetap.open(source, record=path, **keywords)
    try:
        with stream:
            announce(stream.info)
            deadline = time.monotonic() + seconds
            with (
                until_interrupted(wanted is None and duration is None and stream.info.live),
                progress("recording", wanted) as advance,
            ):
                for chunk in stream.chunks(limit=wanted):
                    advance(len(chunk))
                    if time.monotonic() >= deadline:
                        break
            report_yields(stream.info)
    finally:
        note(f"recorded {stream.position:,} bytes in {path}")

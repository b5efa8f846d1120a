import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from noisetap import audit
from noisetap._util import parse_duration, printable
from noisetap.cli import _options
from noisetap.cli._console import announce, until_interrupted
from noisetap.cli._reading import with_reading_flags
from noisetap.errors import UsageError
from noisetap.source import Event

if TYPE_CHECKING:
    from noisetap.cli._meter import Meter

Clock = Callable[[], float]

_FRAMES_A_SECOND = 4
_SECONDS_A_LINE = 1.0


@click.command()
@_options.source
@_options.size
@_options.duration
@click.option("--window", metavar="TIME", default="1s", help="How far back the figures look.")
@_options.quiet
@with_reading_flags
def command(
    source: str, size: str | None, duration: str | None, window: str, **reading: Any
) -> None:
    """Watch a source's raw output live, until Ctrl-C.

    It shows the rate, the share of ones, a rolling entropy, a histogram and health events. A failed
    health test does not stop it. Into a pipe or file it writes a line a second.

    Example: noisetap monitor sim:quantis,rate=50kB,fault=drift
    """
    from noisetap.cli._meter import Meter

    wanted, span = _options.size_in_bytes(size), parse_duration(window)
    seconds = _options.in_seconds(duration)
    with until_interrupted(True), audit.open_raw(source, reading) as stream:
        if stream.info.metered and wanted is None:
            raise UsageError(
                f"monitoring {stream.info.source} would spend its quota; set a limit, as in -n 10kB"
            )
        meter, start = Meter(stream.info, span), time.monotonic()

        def clock() -> float:
            return time.monotonic() - start

        with (_screen if sys.stdout.isatty() else _log)(meter, clock) as show:
            try:
                for chunk in stream.chunks(limit=wanted):
                    meter.info = stream.info
                    meter.add(chunk, clock())
                    show()
                    if clock() >= seconds:
                        break
            finally:
                meter.info = stream.info


@contextmanager
def _screen(meter: "Meter", clock: Clock) -> Iterator[Callable[[], None]]:
    """A thread of Rich's redraws it, so that it stays live while the source is silent."""
    from rich.live import Live

    from noisetap.cli._dashboard import Dashboard

    with Live(Dashboard(meter, clock), refresh_per_second=_FRAMES_A_SECOND):
        yield lambda: None


@contextmanager
def _log(meter: "Meter", clock: Clock) -> Iterator[Callable[[], None]]:
    from noisetap.cli._dashboard import log_line

    due, told = _SECONDS_A_LINE, list[Event]()
    logged: int | None = None

    def show() -> None:
        nonlocal due, told, logged
        events = [*meter.info.events, *meter.events]
        for event in events:
            if event not in told:
                print(printable(f"{clock():.1f} s, {event.kind}: {event.message}"), flush=True)
        told = events
        if clock() >= due:
            print(log_line(meter, clock()), flush=True)
            due, logged = clock() + _SECONDS_A_LINE, meter.total

    announce(meter.info)
    try:
        yield show
    finally:
        if meter.total != logged:
            due = 0
        show()

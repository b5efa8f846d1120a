"""What commands say on standard error: notes, origins and progress."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress

from noisetap._util import describe_origin, printable
from noisetap.source import Info

_is_quiet = False


def set_quiet(wanted: bool) -> None:
    global _is_quiet
    _is_quiet = wanted


def say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def note(line: str) -> None:
    """Say what is neither a warning nor an error, unless --quiet was given."""
    if not _is_quiet:
        say(line)


def announce(info: Info) -> None:
    """Say where the bytes come from, how they were read and what is done to them."""
    parts = [info.description]
    if info.format:
        parts.append(f"read as {info.format}")
    if info.stages:
        parts.append("through " + " + ".join(info.stages))
    origin = describe_origin(info.origin, info.predictable)
    note(f"source: {info.source} ({origin}), {', '.join(parts)}")


def report_yields(info: Info) -> None:
    for stage, share in info.yields.items():
        note(f"{stage} yield: {share:.1%} of the raw bits")


def until_interrupted(endless: bool) -> AbstractContextManager[None]:
    """Where a job has no end of its own, Ctrl-C is how it finishes."""
    return suppress(KeyboardInterrupt) if endless else nullcontext()


@contextmanager
def progress(
    label: str, total: int | None, *, shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """A bar in bytes, on a terminal only. Yields a function that advances it."""
    if _is_quiet or not (shown and sys.stderr.isatty()):
        yield lambda count: None
        return

    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn(label, markup=False),
        bars.BarColumn(),
        bars.DownloadColumn(),
        bars.TransferSpeedColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count: bar.advance(task, count)


@contextmanager
def late_progress(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """A bar that starts once the job knows its total. Yields a function of the done and that."""
    with ExitStack() as stack:
        advance, shown = None, 0

        def show(done: int, total: int | None) -> None:
            nonlocal advance, shown
            advance = advance or stack.enter_context(progress(label, total))
            advance(done - shown)
            shown = done

        yield show

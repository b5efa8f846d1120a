"""A log that neither a failing device nor a noisy client can flood."""

import logging
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from noisetap._util import redact
from noisetap.source import now

_LINES = 3
_PERIOD_SECONDS = 60.0


class RateLimitedHandler(logging.Handler):
    """Writes a few lines a minute from each place in the code, and counts the rest."""

    def __init__(
        self, write: Callable[[str], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__(logging.WARNING)
        self._write = write
        self._clock = clock
        self._period_start = clock()
        self._written: Counter[tuple[str, int]] = Counter()
        self._left_out: Counter[tuple[str, int]] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        if self._clock() - self._period_start >= _PERIOD_SECONDS:
            self._period_start = self._clock()
            self._written.clear()
        place = record.pathname, record.lineno
        if self._written[place] >= _LINES:
            self._left_out[place] += 1
            return
        self._written[place] += 1
        # A library's further lines, and an exception's text, might quote a request or a reply.
        line = record.getMessage().partition("\n")[0]
        details = []
        if record.exc_info and (error := record.exc_info[1]):
            line += f" ({type(error).__name__})"
            # An OSError here is a client's broken connection, and anything else is a bug.
            details = [] if isinstance(error, OSError) else _traceback(error)
        if left_out := self._left_out.pop(place, 0):
            line += f" [{left_out:,} more like this were left out]"
        try:
            self._write(f"{now()} {line}")
            for detail in details:
                self._write(detail)
        except OSError:
            self._left_out[place] += 1


def _traceback(error: BaseException) -> list[str]:
    """The frames and the type of an error and of its direct cause, without their messages."""
    lines = []
    for each in filter(None, (error.__cause__, error)):
        frames = redact("".join(traceback.format_tb(each.__traceback__))).splitlines()
        lines += ["Traceback (most recent call last):", *frames, type(each).__name__]
    return lines


@contextmanager
def logging_to(write: Callable[[str], None]) -> Iterator[None]:
    handler = RateLimitedHandler(write)
    loggers = [logging.getLogger(name) for name in ("noisetap.service", "uvicorn.error", "asyncio")]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)

"""What is read of a source: how it is opened, how much is asked for, and when reading stops."""

import math
import numbers
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from noisetap import pipeline
from noisetap._platform import STOP_SIGNALS
from noisetap._util import StrPath, parse_duration, parse_size, whole_number
from noisetap.errors import EndOfStream, HealthError, SourceError, UsageError
from noisetap.sources import parse_address, schemes
from noisetap.stream import Stream, check_enough

_DEFAULT_SIZE = 1_000_000
# One request's worth from ANU, whose quota is scarce.
REMOTE_SIZE = 10_000


@dataclass(frozen=True)
class EarlyStop:
    """Why an audit stopped reading before it had all that it would have taken.

    Attributes:
        cause: `duration` if the time was up, `interrupt` for Ctrl-C, or `failure` if the source
            failed or ran out.
        message: A sentence that gives the cause, and how much had come by then.
    """

    cause: Literal["duration", "interrupt", "failure"]
    message: str


def open_raw(source: StrPath | Stream, options: dict[str, Any]) -> AbstractContextManager[Stream]:
    """The source without health tests or debiasing, unless its address or `options` ask."""
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(source, Stream):
        if options:
            raise UsageError(f"this stream is open already; give {min(options)} to noisetap.open")
        return nullcontext(source)
    in_address = parse_address(source, schemes(), {}).options
    raw = {"debias": "none", "health": False}
    defaults: dict[str, Any] = {name: raw[name] for name in raw if name not in in_address}
    return pipeline.open(source, **(defaults | options))


def in_seconds(duration: float | str | None) -> float | None:
    if duration is None:
        return None
    if isinstance(duration, str):
        return parse_duration(duration)
    if not (isinstance(duration, numbers.Real) and 0 < duration < math.inf):
        raise UsageError(f"duration is a time above 0, such as 30 or '5min', not {duration!r}")
    return float(duration)


def size_in_bytes(size: int | str | None) -> int | None:
    if size is None:
        return None
    return parse_size(size) if isinstance(size, str) else whole_number("size", size, minimum=0)


class Intake(Stream):
    """A stream whose chunks end early when the time is up and, if `is_partial`, on a mishap."""

    def __init__(
        self, stream: Stream, size: int | None, seconds: float | None, is_partial: bool
    ) -> None:
        super().__init__(stream._cursor)
        self.start = stream.position
        self.limit, self.total = _extent(stream, size, is_timed=seconds is not None)
        self.stop: EarlyStop | None = None
        self._seconds = seconds or math.inf
        self._is_partial = is_partial
        self._is_reading = self._is_interrupted = False

    @property
    def count(self) -> int:
        return self.position - self.start

    @property
    def leftover_bits(self) -> str:
        """The source's last bits, if everything up to them was read."""
        return self.info.leftover_bits if self.limit is None and self.stop is None else ""

    def chunks(self, size: int | None = None, *, limit: int | None = None) -> Iterator[bytes]:
        chunks, deadline = super().chunks(size, limit=limit), time.monotonic() + self._seconds
        while chunk := self._next(chunks):
            yield chunk
            if self.count != self.total and time.monotonic() >= deadline:
                self._stop("duration", f"The duration of {self._seconds:g} s ended")
                return

    def _next(self, chunks: Iterator[bytes]) -> bytes:
        try:
            try:
                self._is_reading = True
                return b"" if self._is_interrupted else next(chunks, b"")
            finally:
                self._is_reading = False
        except (KeyboardInterrupt, SourceError, HealthError, EndOfStream) as error:
            if not (self._is_partial and self.count):
                raise
            if isinstance(error, KeyboardInterrupt):
                self._is_interrupted = True
            else:
                self._stop("failure", "The source failed", f": {error}")
            return b""
        finally:
            self._note_interrupt()

    def _note_interrupt(self) -> None:
        if self._is_interrupted:
            self._stop("interrupt", "Interrupted")

    def _stop(
        self, cause: Literal["duration", "interrupt", "failure"], event: str, detail: str = ""
    ) -> None:
        of_total = f" of {self.total:,}" if self.total else ""
        self.stop = EarlyStop(cause, f"{event} after {self.count:,}{of_total} bytes{detail}.")

    @contextmanager
    def deferring_interrupts(self) -> Iterator[None]:
        """Ctrl-C between two reads would spoil the counts, so the first waits for the next read."""
        with ExitStack() as stack:
            if self._is_partial and threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, *STOP_SIGNALS):
                    if callable(handler := signal.getsignal(number)):
                        stack.callback(signal.signal, number, handler)
                        signal.signal(number, partial(self._on_signal, handler))
            yield
        self._note_interrupt()

    def _on_signal(self, handler: Callable[..., object], *arguments: object) -> None:
        try:
            handler(*arguments)
        except KeyboardInterrupt:
            if self._is_reading or self._is_interrupted or not self.count:
                raise
            self._is_interrupted = True


def _extent(stream: Stream, size: int | None, is_timed: bool) -> tuple[int | None, int | None]:
    """How many bytes to ask for, and how many are expected."""
    if size is not None:
        check_enough(stream, stream.position + size)
        return size, size
    stream._cursor.warn_of_cut()
    info, length = stream.info, stream.size
    # A server that replays a recording is still a service, with an unknown end and maybe a quota.
    if info.metered:
        return REMOTE_SIZE, REMOTE_SIZE
    if length is not None:
        return None, length - stream.position
    if is_timed:
        return None, None
    if info.origin != "recorded":
        return _DEFAULT_SIZE, _DEFAULT_SIZE
    # A cache counts as recorded, but its source may extend it for ever.
    if (source := stream._cursor.source).keyed and not source.repeatable and not info.format:
        raise UsageError(f"{info.source} may have no end; give a size, such as 1MB")
    return None, None

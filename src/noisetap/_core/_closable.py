"""Closing a stream, which closes its substreams and raises the failures that nobody has seen."""

import threading
import weakref
from abc import abstractmethod
from contextlib import suppress

from noisetap._core._buffer import CLOSED, Buffer
from noisetap._core._filler import Log
from noisetap._core._usage import ReplayCheck
from noisetap._core._warnings import warn
from noisetap.errors import NoisetapError, UsageError
from noisetap.source import Source


class Closable(Buffer):
    """`origin` is the stream that this part or substream was taken from."""

    def __init__(self, source: Source, origin: "Closable | None") -> None:
        super().__init__(source, is_antithetic=origin is not None and origin.is_antithetic)
        self._is_top = origin is None
        self._children: weakref.WeakSet[Closable] | None = None
        self._why_unusable: str | None = None
        # Its own log of failures first, and the opened stream's last.
        self.filler_logs: tuple[Log, ...] = ({}, *origin.filler_logs) if origin else ({},)
        self.replay: ReplayCheck = origin.replay if origin else ReplayCheck(source.info)

    @abstractmethod
    def _note_closing(self) -> None:
        """Called once, before the source is closed."""

    def check_usable(self) -> None:
        if self._why_unusable is not None:
            raise UsageError(self._why_unusable)
        if log := self.filler_logs[-1]:
            # Another thread's exception may still be on its way to that thread.
            for filler in list(log):
                if filler.thread == threading.get_ident():
                    raise filler.report()

    def close_with(self, child: "Closable") -> None:
        if self._children is None:
            self._children = weakref.WeakSet()
        self._children.add(child)

    def close(self, error: BaseException | None = None) -> None:
        """Closes this and its substreams. `error` is what ended the caller's work, if anything."""
        if error is not None and self._is_top:
            self.replay.stop_counting()
        self._shut(interrupted=isinstance(error, KeyboardInterrupt))
        if reports := [filler.report() for filler in list(self.filler_logs[0])]:
            raise reports[0]
        if self._is_top:
            self.replay.warn_of_unused()

    def abandon(self) -> None:
        """Closes with nobody to raise to. A failure stays with the streams above, if any."""
        with suppress(NoisetapError):
            self._shut()
        if self._is_top:
            for filler in list(self.filler_logs[0]):
                warn(str(filler.report()))
            self.replay.warn_of_unused()

    def _shut(self, *, interrupted: bool = False) -> None:
        # Another thread's long read gives up the lock when it sees this.
        self._closing = True
        for child in list(self._children or ()):
            child.abandon()
        with self.lock:
            if self._why_unusable is None:
                self._why_unusable = CLOSED
                self._note_closing()
                self._close_source(interrupted=interrupted)

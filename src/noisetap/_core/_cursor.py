"""The one position that a stream and its adapters share, and how it is pickled and forked."""

import threading
from collections.abc import Callable
from typing import Any, Self

from noisetap._core import _lifecycle
from noisetap._core._divisible import Divisible
from noisetap._core._duplicates import DuplicateCheck
from noisetap._core._leftovers import Leftovers
from noisetap._core._partition import DEFAULT_LANES, Partition
from noisetap.errors import NoisetapError, UsageError
from noisetap.source import Key, Source

# A child keeps its parent's sources alive, since finalising one could close the parent's device.
_inherited: list[Source] = []


class Cursor(Divisible):
    """Its bases read (`Buffer`), close (`Closable`) and make substreams and parts (`Divisible`).

    Args:
        reopen: Gives a forked child a live source of its own.
    """

    def __init__(
        self,
        source: Source,
        *,
        lanes: int = DEFAULT_LANES,
        reopen: Callable[[], Source] | None = None,
        origin: Self | None = None,
        key: Key = (),
    ) -> None:
        super().__init__(source, lanes=lanes, origin=origin, key=key)
        self._reopen = reopen
        self._leftovers: Leftovers | None = None
        self.duplicates = DuplicateCheck()
        _lifecycle.members.add(self)

    def __del__(self) -> None:
        if hasattr(self, "duplicates") and (self._is_top or self._why_unusable is None):
            self.abandon()

    @property
    def leftovers(self) -> Leftovers:
        # A cached_property would give the cursor a real __dict__, which slows every draw.
        if self._leftovers is None:
            with self.lock:
                self._leftovers = self._leftovers or Leftovers()
        return self._leftovers

    def _before_fetch(self) -> None:
        super()._before_fetch()
        self.duplicates.before_draw()

    def __reduce__(self) -> tuple[Any, ...]:
        with self.lock:
            self.check_usable()
            if not self.source.repeatable:
                raise UsageError(
                    "a live or recording stream cannot be pickled or copied, as both copies would "
                    "deliver the same bytes; record it, then open the recording and send that"
                )
            self.replay.stop_counting()
            self.usage.has_drawn = True
            state = (self.position, self.leftovers.saved(), self.is_antithetic)
            if self._root is not None:
                self.partition.note_draw(self._key)
                return _restore_substream, (self._root, self._key), state
            self._reserve_lanes()
            return _restore, (self.source.rewound(), self.partition.copy()), state

    def _reserve_lanes(self) -> None:
        """A copy may draw from any lane that was named, so what was read ahead there is dropped."""
        self.partition.claim_start(self._buffer_start + self.offset)
        self.partition.reserve()
        # A fork must not wait for another thread's read.
        if self.partition.stop is not None and self.lock.acquire(blocking=False):
            try:
                self._stop_at(self.partition.stop)
            finally:
                self.lock.release()

    def __setstate__(self, state: tuple[int, dict[str, object], bool]) -> None:
        position, saved, self.is_antithetic = state
        self._leftovers = Leftovers(saved)
        if position:
            self._seek(position)

    def note_generator_pickled(self, name: str) -> None:
        if self.source.repeatable:
            self.duplicates.send_generator(name, (self.position, self.leftovers.saved()))

    def before_fork(self, flag: memoryview) -> None:
        # No lock is taken, since another thread may be waiting for a device.
        self.duplicates.before_fork(self._buffer_start + self.offset, flag)
        self.replay.stop_counting()
        if self._root is None and self._why_unusable is None:
            self._reserve_lanes()

    def after_fork_in_child(self) -> None:
        self.lock = threading.RLock()
        self.filler_logs[0].clear()
        self.leftovers.after_fork(live=not self.source.repeatable)
        if self._why_unusable is not None:
            return
        _inherited.extend((self.source, self._reader))
        self._replace_buffer(b"")
        try:
            self.source = self._reader = self._source_for_child()
        except NoisetapError as error:
            self._why_unusable = str(error)
            return
        if self.source.repeatable:
            self.duplicates.after_fork_in_child()
            self._seek(self.position)

    def _source_for_child(self) -> Source:
        if self.source.repeatable:
            self.partition.freeze()
            return self.source.rewound()
        if self._reopen is None:
            raise UsageError(
                "this live stream belongs to the process that opened it; open one after the "
                "fork, or share the device through `noisetap serve`"
            )
        return self._reopen()


def _restore(source: Source, partition: Partition) -> Cursor:
    cursor = Cursor(source)
    cursor.partition = partition
    cursor.replay.stop_counting()
    return cursor


def _restore_substream(root: Cursor, key: Key) -> Cursor:
    return root.substream(key)

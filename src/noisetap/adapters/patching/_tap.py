"""One generator's place among the substreams, which a seed or a saved state moves."""

import struct
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from threading import get_ident
from types import SimpleNamespace
from typing import Any

from noisetap.adapters.patching import _callers
from noisetap.adapters.patching._keys import Point
from noisetap.adapters.patching._report import Account, Report
from noisetap.adapters.patching._supply import Supply
from noisetap.errors import NoisetapError

_unpack_word = struct.Struct("<Q").unpack_from
_UNOPENED: Any = SimpleNamespace(buffer=b"", offset=0)
_THREAD_REMEDY = "give each thread a generator of its own, with a seed of its own"


class Taps:
    """All the taps of one block."""

    def __init__(self, supply: Supply) -> None:
        self.supply = supply
        self.report = Report()
        self.open: weakref.WeakSet[Tap] = weakref.WeakSet()
        self._by_state: dict[object, Point] = {}

    def adopt(self, family: str, state: object) -> Point:
        """A key for a generator from before the block. Those in one state share it."""
        if state not in self._by_state:
            point = self.supply.keys.unseeded(f"{family}, earlier")
            self.supply.keep(point.key, b"")
            self._by_state[state] = point
        return self._by_state[state]

    def close(self) -> None:
        for tap in list(self.open):
            with tap.lock:
                tap.release()


class Tap:
    """The C bit generator takes this for a cursor, and uses the same members by name.

    Args:
        start: Where it stands, or a function that will say so when that is first needed.
    """

    def __init__(self, taps: Taps, start: Point | Callable[[], Point], lock: Any = None) -> None:
        self.taps = taps
        self.lock = lock or threading.RLock()
        self.has_drawn = False
        self.filler_logs: Any = ()
        self._start = start
        self._cursor = _UNOPENED
        self._account: Account | None = None
        self._thread: int | None = None

    @property
    def point(self) -> Point:
        if not isinstance(self._start, Point):
            self._start = self._start()
        if self._cursor is _UNOPENED:
            return self._start
        return Point(self._start.key, self._cursor.position)

    def save(self) -> Point:
        """The point, to which any tap may then be moved."""
        with self.lock:
            point = self.point
            if point.key in self.taps.supply.keys.single_use:
                self.taps.supply.keep(point.key, self.buffer[self.offset :])
            return point

    def move(self, point: Point | Callable[[], Point]) -> None:
        with self.lock:
            self.release()
            self._start = point

    def release(self) -> None:
        """Counts what was drawn, and closes the substream, so that a recording drops the rest."""
        if self._account is not None:
            assert isinstance(self._start, Point)
            point, cursor = self.point, self._cursor
            self._account.drawn += point.position - self._start.position
            self._start, self._cursor, self._account = point, _UNOPENED, None
            cursor.abandon()

    def __del__(self) -> None:
        with suppress(NoisetapError):
            self.release()

    def after_fork(self) -> None:
        self.lock, self._thread = threading.RLock(), None
        self._cursor, self._account = _UNOPENED, None

    # Drawing

    @property
    def buffer(self) -> bytes:
        return self._cursor.buffer  # type: ignore[no-any-return]

    @property
    def offset(self) -> int:
        return self._cursor.offset  # type: ignore[no-any-return]

    @offset.setter
    def offset(self, offset: int) -> None:
        if self._thread != get_ident():
            self._note_thread()
        self._cursor.offset = offset

    def random(self) -> float:
        """Simulations call this for each scalar, so it makes no further call if it can."""
        with self.lock:
            cursor = self._cursor
            if cursor.offset + 8 > len(cursor.buffer) or self._thread != get_ident():
                self.fill(8)
                cursor = self._cursor
            word: int = _unpack_word(cursor.buffer, cursor.offset)[0]
            cursor.offset += 8
        return (word >> 11) * 2.0**-53

    def take(self, count: int) -> bytes:
        with self.lock:
            cursor = self._cursor
            if cursor.offset + count > len(cursor.buffer) or self._thread != get_ident():
                self.fill(count)
                cursor = self._cursor
            cursor.offset += count
            return cursor.buffer[cursor.offset - count : cursor.offset]  # type: ignore[no-any-return]

    def fill(self, count: int, numpy_call: int | None = None) -> None:
        if self._thread != get_ident():
            self._note_thread()
        if self.offset + count <= len(self.buffer):
            return
        point = self.point
        _callers.fetching.add(get_ident())
        try:
            if self._cursor is _UNOPENED:
                self._open(point)
            with self._cursor.lock:
                self._cursor.fill(count, numpy_call)
        except NoisetapError as error:
            report = self.taps.report
            report.failure = report.failure or (point.key, _callers.place(), error)
            raise
        finally:
            _callers.fetching.discard(get_ident())

    def _open(self, point: Point) -> None:
        report = self.taps.report
        cursor = self.taps.supply.open(point)
        account = report.accounts.get(point.key) or report.accounts.setdefault(
            point.key, Account(_callers.place())
        )
        account.starts += 1
        self._cursor, self._account, self.has_drawn = cursor, account, True
        self.filler_logs = cursor.filler_logs
        self.taps.open.add(self)
        if point.key in self.taps.supply.keys.raced:
            what = "several threads make unseeded generators, so timing decides which gets what"
            report.note_escape(what, account.place, _THREAD_REMEDY)

    def _note_thread(self) -> None:
        if self._thread is not None:
            what = "several threads share one generator, so timing decides which gets what"
            self.taps.report.note_escape(what, "", _THREAD_REMEDY)
        self._thread = get_ident()

"""Reading a recording's file, which a writer may be extending or may have left unfinished."""

import os
import sqlite3
import stat
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any, TypeVar

from noisetap._platform import SQLITE_WITHOUT_LOCKS
from noisetap.errors import RecordingError
from noisetap.recording import _format, _pairing
from noisetap.recording._format import DamageError, translating_errors
from noisetap.recording._provenance import Run
from noisetap.recording._reader import Reader, connect

_T = TypeVar("_T")

# SQLite fails a reader that may not write the log's index, and does not wait, if it finds that
# index half written by a commit, or missing because a writer is opening or closing.
_PASSING_CODES = (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)
_PAUSES = [0.001 * 2**doublings for doublings in range(11)]


class FileReader(Reader):
    """Reads a file without writing to it or beside it, whatever state a writer left it in."""

    def __init__(self, path: str, name: str | None = None) -> None:
        self.name = name = name or path
        self._log = _format.log_of(path)
        self._path = os.path.abspath(path)
        with translating_errors(name, "read"):
            status = os.stat(path)
            if not stat.S_ISREG(status.st_mode):
                raise RecordingError(f"{name} is not a regular file; give a recording's path")
            self._inode = status.st_ino
            self._identity = self._identify()
            super().__init__(_retrying(self._connect), name)
        try:
            self.check_format()
            self.query("PRAGMA cache_size = 64")
        except BaseException:
            self.close()
            raise

    def _connect(self) -> sqlite3.Connection:
        path, self._seen = self._path, self._state()
        logged, has_index = _format.log_size(path), os.path.exists(_format.index_of(path))
        self._expects_log = logged is None and _format.read_header(path)[18:20] == b"\2\2"
        has_frames = (logged or 0) > _format.LOG_HEADER_SIZE
        if has_frames and self._runs_in_file() == []:
            # This cannot wait for `_check_log`, as SQLite deletes the log of an empty file.
            raise _pairing.mismatch(self.name)
        self._takes_locks = False
        # SQLite would refuse a log that is only a header, and delete an empty one.
        is_blank = logged == _format.LOG_HEADER_SIZE or (logged == 0 and not has_index)
        if self._expects_log or is_blank:
            connection = connect(path, "immutable=1")
        elif logged and not has_index:
            # Only in exclusive mode does SQLite index a log in memory, not in a new file.
            connection = connect(path, f"mode=ro&vfs={SQLITE_WITHOUT_LOCKS}")
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        else:
            connection = connect(path, "mode=ro" if logged is None else "mode=ro&readonly_shm=1")
            self._takes_locks = True
        # Without this SQLite refuses the whole of a truncated file, intact part and all.
        connection.execute("PRAGMA writable_schema = ON")
        try:
            logged_view = Reader(connection, self.name)
            if has_frames:
                self._check_log(logged_view)
            if self._identity is None:
                # The file alone is unreadable while its log is being folded in.
                with suppress(DamageError, _format.ForeignError):
                    self._identity = logged_view.runs()[0]["id"]
        except BaseException:
            connection.close()
            raise
        return connection

    def _runs_in_file(self) -> list[Run] | None:
        """The provenance without the log: empty if this is no recording, None if unreadable."""
        with closing(Reader(connect(self._path, "immutable=1"), self.name)) as alone:
            try:
                alone.query("PRAGMA writable_schema = ON")
                return alone.runs() if alone.is_ours() else []
            except DamageError:
                # A kill while the log was being folded in leaves a file that only the log mends.
                return None
            except _format.ForeignError:
                return []

    def _identify(self) -> str | None:
        runs = self._runs_in_file()
        return runs[0]["id"] if runs else None

    def _check_log(self, logged: Reader) -> None:
        in_file = self._runs_in_file()
        while in_file is not None and not _log_continues(in_file, logged):
            # A living writer may have folded its log between the two reads.
            earlier, in_file = in_file, self._runs_in_file()
            if in_file == earlier:
                raise _pairing.mismatch(self.name)

    def _state(self) -> tuple[int, int, int | None] | None:
        """What a writer would change; None once the path names another file or none."""
        with suppress(OSError):
            if (status := os.stat(self._path)).st_ino == self._inode:
                return status.st_mtime_ns, status.st_size, _format.size_of(self._log)
        return None

    def _reopen_if_changed(self) -> bool:
        """A connection that takes no locks is replaced if a writer has been at work."""
        state, seen = self._state(), self._seen
        if state is None or seen is None or state == seen:
            return False
        if not self._takes_locks:
            self._reopen()
            return True
        if state[:2] != seen[:2]:
            self._refuse_replaced()
        self._seen = state
        return False

    def _refuse_replaced(self) -> None:
        with translating_errors(self.name, "read"):
            if self._state() is None or self._identify() not in (None, self._identity):
                raise _format.replaced(self.name)

    def _reopen(self) -> None:
        self._refuse_replaced()
        with translating_errors(self.name, "read"):
            self._connection.close()
            self._connection = _retrying(self._connect)

    def query(self, statement: str, *values: object) -> list[Any]:
        with self._lock:
            return _retrying(lambda: self._query_latest(statement, *values), self._reopen)

    def _query_latest(self, statement: str, *values: object) -> list[Any]:
        while True:
            try:
                rows = super().query(statement, *values)
            except DamageError:
                if not self._reopen_if_changed():
                    raise
            else:
                if not self._reopen_if_changed():
                    return rows

    def lacks_log(self) -> bool:
        """Whether the file was parted from a log that may hold delivered bytes."""
        return super().runs()[-1]["ended"] is None and self._expects_log

    def runs(self) -> list[Run]:
        runs = super().runs()
        if self._expects_log and runs[-1]["ended"] is None:
            runs[-1]["cut_short"] += f"; {_pairing.missing(self.name)}"
        return runs


def _log_continues(in_file: list[Run], logged: Reader) -> bool:
    try:
        with logged.snapshot():
            in_log = logged.runs()
            unfinished = in_log[-1]["ended"] and any(logged.keys("sha256 IS NULL"))
    except (DamageError, _format.ForeignError):
        return False
    # A stale log of noisetap 0.1.0 may hold no provenance, but it reopens an ended run's tracks.
    return bool(in_file) and not unfinished and _pairing.continues(in_file, in_log)


def _retrying(attempt: Callable[[], _T], renew: Callable[[], None] = lambda: None) -> _T:
    for pause in _PAUSES:
        try:
            return attempt()
        except RecordingError as error:
            if getattr(error.__cause__, "sqlite_errorcode", 0) & 0xFF not in _PASSING_CODES:
                raise
        time.sleep(pause)
        renew()
    return attempt()

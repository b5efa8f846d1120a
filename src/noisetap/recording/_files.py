"""Creating and locking a recording's file, so that a kill at any moment leaves it readable."""

import os
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress

from noisetap._platform import CLOSING_DROPS_LOCKS, lock, unlock
from noisetap.errors import RecordingError
from noisetap.recording._format import index_of, log_of
from noisetap.recording._reader import connect

# These references stop the garbage collector from closing a connection before its stream.
_writing: set[sqlite3.Connection] = set()


def refuse_existing(path: str) -> None:
    if os.path.lexists(path):
        raise RecordingError(
            f"{path} exists, and a recording is never overwritten; choose another name, remove "
            "it, or extend it with cache="
        )
    if os.path.exists(log_of(path)):
        raise RecordingError(
            f"{path}-wal is left from an earlier recording, and may hold its last bytes; choose "
            "another name, or remove it"
        )


def create(path: str, fill: Callable[[sqlite3.Connection], None]) -> None:
    """Makes the file under another name, so that `path` never names half of one."""
    refuse_existing(path)
    handle, draft = tempfile.mkstemp(prefix=".noisetap-", dir=os.path.dirname(path) or ".")
    os.close(handle)
    try:
        with closing(connect(draft, "mode=rw")) as connection:
            connection.execute("PRAGMA journal_mode = MEMORY")
            fill(connection)
        refuse_existing(path)
        # The writer of a deleted recording of this name may still be using its index.
        with suppress(FileNotFoundError):
            os.unlink(index_of(path))
        try:
            os.link(draft, path)
        except OSError:
            # FAT and some network file systems have no hard links.
            refuse_existing(path)
            os.rename(draft, path)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(draft)


class WriteAccess:
    """A connection in write-ahead mode, and the lock that makes it the only writer.

    The lock is on the log where closing a second descriptor of the database would drop SQLite's
    own. On Windows it is on the database, as SQLite could not remove a log that we had open.
    """

    def __init__(self, path: str) -> None:
        self._name = path
        self._path = path = os.path.realpath(path)
        with ExitStack() as stack:
            self._file = os.stat(path)
            locked = False
            with suppress(FileNotFoundError):
                self._lock(stack)
                locked = True
            self.connection = stack.enter_context(closing(connect(path, "mode=rw")))
            if self.connection.execute("PRAGMA journal_mode").fetchone() != ("wal",):
                # A journal file left by a kill could not be rolled back by a replay.
                self.connection.execute("PRAGMA journal_mode = MEMORY")
                self.connection.execute("PRAGMA journal_mode = WAL")
            self.connection.execute("PRAGMA synchronous = NORMAL")
            self.connection.execute("PRAGMA wal_autocheckpoint = 0")
            self.connection.execute("SELECT count(*) FROM runs").fetchall()
            if not locked or not os.fstat(self._locked).st_nlink:
                self._lock(stack)
            _writing.add(self.connection)
            stack.callback(_writing.discard, self.connection)
            self._held = stack.pop_all()

    def _lock(self, stack: ExitStack) -> None:
        self._locked = os.open(log_of(self._path) if CLOSING_DROPS_LOCKS else self._path, os.O_RDWR)
        stack.callback(os.close, self._locked)
        if not lock(self._locked):
            raise RecordingError(
                f"{self._name} is being written by another stream; wait for that to close, or "
                "use another file"
            )
        # A forked child shares the descriptor, so closing ours would not be enough.
        stack.callback(unlock, self._locked)

    def release(self) -> None:
        """Folds the log into the file. The log stays, and is still read, if that cannot be done."""
        with self._held, suppress(sqlite3.Error):
            self.connection.execute("PRAGMA busy_timeout = 1000")
            [(busy, _, _)] = self.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            # SQLite removes the log by its name, which another recording may have by now.
            if _is_same_file(self._path, self._file):
                self.connection.execute("PRAGMA journal_mode = MEMORY")
            elif not busy and _is_same_file(log_of(self._path), os.fstat(self._locked)):
                for leftover in (index_of(self._path), log_of(self._path)):
                    with suppress(OSError):
                        os.unlink(leftover)


def _is_same_file(path: str, file: os.stat_result) -> bool:
    try:
        return os.path.samestat(os.stat(path), file)
    except OSError:
        return False

"""The file format, as docs/recordings.md describes it. Released recordings must open for ever."""

import os
import sqlite3
import stat
from collections.abc import Iterator
from contextlib import contextmanager

import xxhash

from noisetap._platform import file_mode, quote
from noisetap.errors import RecordingError
from noisetap.source import key_text

VERSION = 1
APPLICATION_ID = b"NTAP"
MAIN_TRACK = key_text(())
PAGE_SIZE = 8192
LOG_HEADER_SIZE = 32

SCHEMA = f"""
PRAGMA page_size = {PAGE_SIZE};
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA application_id = {int.from_bytes(APPLICATION_ID)};
PRAGMA user_version = {VERSION};
CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    provenance TEXT NOT NULL,
    checksum BLOB NOT NULL
);
CREATE TABLE tracks (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    size INTEGER NOT NULL,
    sha256 TEXT,
    checksum BLOB NOT NULL
);
CREATE TABLE chunks (
    track INTEGER NOT NULL REFERENCES tracks,
    start INTEGER NOT NULL,
    checksum BLOB NOT NULL,
    data BLOB NOT NULL,
    UNIQUE (track, start)
);
"""
# Made when a substream is first extended, so that a recording that never is pays nothing for it.
FIRST_SIZES = """
CREATE TABLE IF NOT EXISTS first_sizes (
    key TEXT PRIMARY KEY,
    size INTEGER NOT NULL,
    checksum BLOB NOT NULL
) WITHOUT ROWID
"""

_SQLITE_MAGIC = b"SQLite format 3\0"
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_TOOBIG)


class DamageError(RecordingError):
    """Part of a recording is not as it was written."""


class ForeignError(RecordingError):
    """A file is no recording."""


def checksum(*fields: object, data: bytes | memoryview = b"") -> bytes:
    """Covers a row's place as well as its data, so that a row that moved is caught too."""
    digest = xxhash.xxh3_64("".join(f"{field}\n" for field in fields).encode())
    digest.update(data)
    return digest.digest()


def log_of(path: str) -> str:
    """SQLite's write-ahead log, which is there while a recording is made and after a crash."""
    return os.path.realpath(path) + "-wal"


def index_of(path: str) -> str:
    """The log's index, which SQLite can make again."""
    return os.path.realpath(path) + "-shm"


def log_size(path: str) -> int | None:
    return size_of(log_of(path))


def size_of(path: str) -> int | None:
    try:
        return os.path.getsize(path)
    except OSError:
        return None


def read_header(path: str) -> bytes:
    # Call this only when there is no log: closing a file drops this process's SQLite locks on it.
    with open(path, "rb") as file:
        return file.read(100)


def is_recording(path: str) -> bool:
    """Whether any sign says so, since a damaged recording must not be taken for raw bytes."""
    try:
        if not stat.S_ISREG(file_mode(path)):
            return False
        if path.lower().endswith(".ntap") or os.path.exists(log_of(path)):
            return True
        header = read_header(path)
    except (OSError, ValueError):
        return False
    return header.startswith(_SQLITE_MAGIC) or header[64:72] == b"\0\0\0\1" + APPLICATION_ID


def damaged(name: str, what: str) -> DamageError:
    return DamageError(
        f"{name} is damaged ({what}); restore a copy, or save what is intact with "
        "`noisetap verify --export`"
    )


def foreign(name: str) -> ForeignError:
    return ForeignError(
        f"{name} is not a noisetap recording, or its header is destroyed; check the path, or "
        f"take its bytes as they are with `noisetap read {quote(name)} --format raw --to hex`"
    )


def replaced(name: str) -> RecordingError:
    return RecordingError(f"{name} was replaced while in use; open it again")


@contextmanager
def translating_errors(name: str, verb: str) -> Iterator[None]:
    """Turns the errors of SQLite and the file system into ours."""
    try:
        yield
    except sqlite3.ProgrammingError as error:
        raise RecordingError(f"{name} is closed; open it again") from error
    except UnicodeDecodeError as error:
        raise damaged(name, "its schema is garbled") from error
    except (sqlite3.Error, OSError) as error:
        extended = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
        # Some builds of SQLite report the end of a truncated file as a failed read.
        is_cut = extended == sqlite3.SQLITE_IOERR_SHORT_READ
        code = sqlite3.SQLITE_CORRUPT if is_cut else extended & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise foreign(name) from error
        if isinstance(error, sqlite3.Error) and code in _DAMAGE_CODES:
            raise damaged(name, str(error)[:80]) from error
        cause = getattr(error, "strerror", None) or error
        if code == sqlite3.SQLITE_BUSY:
            remedy = "wait for the program that is using it"
        elif code == sqlite3.SQLITE_READONLY:
            remedy = "check its permissions, and close any replay of it in this process"
        else:
            remedy = "check the folder, its permissions and the free space"
        raise RecordingError(f"cannot {verb} {name} ({cause}); {remedy}") from error

"""Checked reads of a recording's tables."""

import json
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from noisetap.errors import RecordingError
from noisetap.recording import _format
from noisetap.recording._format import (
    MAIN_TRACK,
    DamageError,
    checksum,
    damaged,
    translating_errors,
)
from noisetap.recording._provenance import Run
from noisetap.source import Key, key_text

_LOCK_SECONDS = 10.0


class Track(NamedTuple):
    id: int
    key: str
    size: int
    sha256: str | None


def connect(path: str, parameters: str) -> sqlite3.Connection:
    # SQLite refuses a URI with a host, so the name of a network share stays in the path.
    place = Path(path).absolute().as_uri().removeprefix("file:")
    uri = f"file:{'' if place.startswith('///') else '//'}{place}?{parameters}"
    connection = sqlite3.connect(
        uri, uri=True, timeout=_LOCK_SECONDS, isolation_level=None, check_same_thread=False
    )
    connection.text_factory = lambda text: text.decode(errors="replace")
    return connection


class Reader:
    """Returns only rows that match their checksums. Threads may share it."""

    def __init__(self, connection: sqlite3.Connection, name: str) -> None:
        self.name = name
        self._connection = connection
        self._lock = threading.RLock()

    def is_ours(self) -> bool:
        return self.query("PRAGMA application_id") == [(int.from_bytes(_format.APPLICATION_ID),)]

    def check_format(self) -> None:
        if not self.is_ours():
            raise _format.foreign(self.name)
        [(version,)] = self.query("PRAGMA user_version")
        if version > _format.VERSION:
            raise RecordingError(
                f"{self.name} has the newer format version {version}, and this noisetap reads up "
                f"to {_format.VERSION}; upgrade noisetap"
            )
        if version < 1:
            raise damaged(self.name, f"format version {version}")

    def query(self, statement: str, *values: object) -> list[Any]:
        with self._lock, translating_errors(self.name, "read"):
            return self._connection.execute(statement, values).fetchall()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """The queries within see no commit that comes between them."""
        self.query("BEGIN")
        try:
            yield
        finally:
            self._connection.rollback()

    def runs(self) -> list[Run]:
        rows = self.query("SELECT id, provenance, checksum FROM runs ORDER BY id")
        if not rows or any(
            row != (number, row[1], checksum(number, row[1])) for number, row in enumerate(rows, 1)
        ):
            raise damaged(self.name, "its provenance fails its checksum")
        return [json.loads(text) for _, text, _ in rows]

    def count_substreams(self) -> int:
        return int(self.query("SELECT count(*) FROM tracks")[0][0]) - 1

    def track(self, key: str) -> Track | None:
        rows = self.query("SELECT id, size, sha256, checksum FROM tracks WHERE key = ?", key)
        if not rows and key != MAIN_TRACK:
            return None
        if not rows or rows[0][3] != checksum(key, *rows[0][1:3]):
            raise damaged(self.name, f"the entry of track {key} fails its checksum")
        return Track(rows[0][0], key, *rows[0][1:3])

    def size_of(self, key: Key) -> int:
        track = self.track(key_text(key))
        return track.size if track else 0

    def first_size(self, key: str) -> int | None:
        """How long a substream was before a later run first extended it, if one has."""
        if self.query("SELECT 1 FROM sqlite_master WHERE name = 'first_sizes'"):
            statement = "SELECT size, checksum FROM first_sizes WHERE key = ?"
            for size, stored in self.query(statement, key):
                if stored != checksum(key, size):
                    raise damaged(self.name, f"the entry of track {key} fails its checksum")
                return int(size)
        return None

    def keys(self, condition: str = "1") -> Iterator[str]:
        """The tracks' keys, a page at a time so that memory stays flat."""
        statement = f"SELECT id, key FROM tracks WHERE id > ? AND {condition} ORDER BY id LIMIT 512"
        last = 0
        while (rows := self.query(statement, last)) and rows[-1][0] > last:
            yield from (str(key) for _, key in rows)
            last = rows[-1][0]

    def total_size(self) -> int:
        return int(self.query("SELECT total(size) FROM tracks")[0][0])

    def substream_size(self) -> int:
        return int(self.query("SELECT total(size) FROM tracks WHERE key != ?", MAIN_TRACK)[0][0])

    def chunk_at(self, track: Track, offset: int) -> tuple[int, bytes]:
        """The start and data of the chunk that holds the byte at `offset`."""
        rows = self.query(
            "SELECT start, checksum, data FROM chunks WHERE track = ? AND start <= ? "
            "ORDER BY start DESC LIMIT 1",
            track.id,
            offset,
        )
        start, stored, data = rows[0] if rows else (0, None, None)
        if (
            not isinstance(data, bytes)
            or stored != checksum(track.key, start, data=data)
            or not start <= offset < start + len(data)
        ):
            where = "" if track.key == MAIN_TRACK else f" of substream {track.key}"
            raise damaged(self.name, f"byte {offset:,}{where} is in no chunk with a good checksum")
        return start, data

    def read(self, track: Track, offset: int) -> bytes:
        """From `offset` to the end of its chunk; empty at the end of the track."""
        if offset >= track.size:
            return b""
        try:
            start, data = self.chunk_at(track, offset)
        except DamageError:
            # A writer drops what it has read ahead when it closes.
            if (current := self.track(track.key)) and offset >= current.size:
                return b""
            raise
        return data[offset - start : track.size - start]

    def read_rest(self, track: Track, offset: int) -> Iterator[bytes]:
        while data := self.read(track, offset):
            offset += len(data)
            yield data

    def close(self) -> None:
        with self._lock:
            self._connection.close()

"""Appending to a recording, and finishing it."""

import hashlib
import json
import sqlite3
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import asdict

from noisetap.errors import RecordingError
from noisetap.recording import _files
from noisetap.recording._format import (
    FIRST_SIZES,
    MAIN_TRACK,
    PAGE_SIZE,
    SCHEMA,
    checksum,
    translating_errors,
)
from noisetap.recording._provenance import Run, new_run, updates
from noisetap.recording._reader import Reader, Track
from noisetap.source import Event, Info, Key, key_text, now

IN_MEMORY = ":memory:"

# A chunk that fills its overflow pages and leaves little in the b-tree wastes next to nothing.
_PAGE_ROOM = PAGE_SIZE - 4
_IN_TREE = PAGE_SIZE // 8 - 48
_MIN_SEALED = 24 * _PAGE_ROOM + _IN_TREE
_MAX_SEALED = 32 * _PAGE_ROOM + _IN_TREE
_MARKS_KEPT = 24
_EVENTS_KEPT = 1000
# The log is folded into the file at about 4 MB. A commit rewrites three pages besides its data.
_MAX_LOGGED = 500 * PAGE_SIZE
_LOGGED_PER_COMMIT = 3 * PAGE_SIZE

# An offset where a chunk starts, and the SHA-256 of the track up to there.
_Mark = tuple[int, "hashlib._Hash"]


class Writer(Reader):
    """One run's access to a recording. What `append` has returned from survives `kill -9`.

    Small appends are rows of their own until enough have gathered to be sealed as one chunk.
    """

    def __init__(self, connection: sqlite3.Connection, name: str, release: Callable[[], None]):
        super().__init__(connection, name)
        self._release = release
        self._marks: dict[str, deque[_Mark]] = {}
        self._noted: set[Event] = set()
        self._run: Run | None = None
        self._run_number = 1
        self._logged = 0
        self._extended = {MAIN_TRACK}

    @staticmethod
    def create(path: str, info: Info, *, is_cache: bool = False) -> "Writer":
        run = new_run(info, is_cache=is_cache)

        def fill(connection: sqlite3.Connection) -> None:
            connection.executescript("PRAGMA synchronous = OFF;" + SCHEMA)
            connection.execute("PRAGMA synchronous = NORMAL")
            draft = Writer(connection, path, connection.close)
            draft._run = run
            draft._atomically(lambda: draft._store_track(MAIN_TRACK, 0), draft._store_run)

        with translating_errors(path, "create"), ExitStack() as on_failure:
            if path == IN_MEMORY:
                connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
                fill(connection)
                writer = Writer(connection, path, connection.close)
            else:
                _files.create(path, fill)
                writer = Writer.reopen(path)
                on_failure.callback(writer.close)
                if len(writer.runs()) > 1:
                    raise RecordingError(f"another stream took {path} first; use another file")
            writer._run, writer._noted = run, set(info.events)
            writer._note_folded()
            on_failure.pop_all()
        return writer

    @staticmethod
    def reopen(path: str, name: str | None = None) -> "Writer":
        """Takes an existing recording. It is extended only after `begin_run`."""
        with translating_errors(name or path, "write to"):
            access = _files.WriteAccess(path)
        return Writer(access.connection, name or path, access.release)

    def skip_syncs(self) -> None:
        """Trades safety in a power cut, but not in a kill, for not waiting on the disk."""
        self.query("PRAGMA synchronous = OFF")

    def begin_run(self, info: Info) -> None:
        main = self.track(MAIN_TRACK)
        assert main is not None
        partition = {"bytes": main.size, "keyed": self.count_substreams() > 0}
        self._run_number = len(self.runs()) + 1
        self._run = new_run(info, is_cache=True) | {"found": partition}
        self._noted = set(info.events)
        self._renew_log()

    def _checkpoint(self) -> bool:
        """Folds the log into the file as far as replays allow, and tells whether that was all."""
        [(busy, logged, copied)] = self.query("PRAGMA wal_checkpoint(PASSIVE)")
        return not busy and logged == copied

    def _renew_log(self) -> None:
        """Folds the log in and starts the next, which must say what revision it continues."""
        self._atomically(self._store_run)
        # If the disk is full, the bytes stay in the log.
        with suppress(RecordingError):
            if self._checkpoint():
                self._note_folded()
        self._logged = 0

    def _note_folded(self) -> None:
        assert self._run is not None
        self._run["folded"] = self._run["revision"]
        self._atomically(self._store_run)

    def note_lost_log(self) -> None:
        runs = self.runs()
        self._run_number, self._run = len(runs), runs[-1]
        lost = Event("lost", "the -wal file was lost, and with it perhaps the last bytes")
        self._run["events"].append(asdict(lost))
        try:
            self._atomically(self._store_run)
        finally:
            self._run = None

    def append(self, key: Key, data: bytes) -> None:
        if self._logged >= _MAX_LOGGED:
            self._renew_log()
        self._logged += _LOGGED_PER_COMMIT + len(data)
        name = key_text(key)
        marks: list[_Mark] = []
        self._atomically(lambda: marks.extend(self._append(name, data)))
        if self._run_number > 1:
            self._extended.add(name)
        if marks:
            self._marks.setdefault(name, deque(maxlen=_MARKS_KEPT)).extend(marks)

    def _append(self, name: str, data: bytes) -> list[_Mark]:
        track = self.track(name) or Track(self._store_track(name, 0), name, 0, None)
        if self._run_number > 1 and track.size and name not in self._extended:
            self._store_first_size(track)
        start, digest = self._last_mark(track)
        marks = []
        rest = memoryview(data)
        if track.size + len(data) - start < _MIN_SEALED:
            start = track.size
        else:
            rest = memoryview(b"".join([*self._take_rest(track, start), data]))
        while len(rest) >= _MIN_SEALED:
            size = min(len(rest) - (len(rest) - _IN_TREE) % _PAGE_ROOM, _MAX_SEALED)
            self._store_chunk(track, start, rest[:size])
            digest = digest.copy()
            digest.update(rest[:size])
            start, rest = start + size, rest[size:]
            marks.append((start, digest))
        self._store_chunk(track, start, rest)
        self._store_track(name, track.size + len(data))
        return marks

    def note(self, info: Info) -> None:
        """Keeps the provenance up to date. A new event is stored at once, the rest on closing."""
        assert self._run is not None
        self._run |= updates(info)
        if fresh := [asdict(event) for event in info.events if event not in self._noted]:
            self._noted = set(info.events)
            self._logged += _LOGGED_PER_COMMIT
            self._run["events"] = (self._run["events"] + fresh)[-_EVENTS_KEPT:]
            self._atomically(self._store_run)

    def note_program(self, program: Run) -> None:
        assert self._run is not None
        self._run["program"] = program
        self._atomically(self._store_run)

    def trim(self, sizes: Mapping[Key, int]) -> None:
        """Drops what was read ahead and never delivered."""
        self._atomically(lambda: self._trim(sizes), self._store_run)

    def _trim(self, sizes: Mapping[Key, int]) -> None:
        assert self._run is not None
        for key, size in sizes.items():
            track = self.track(key_text(key))
            if track is None or size >= track.size:
                continue
            marks = self._marks.get(track.key)
            while marks and marks[-1][0] > size:
                marks.pop()
            start, data = self.chunk_at(track, size)
            self._delete_from(track, start)
            self._store_chunk(track, start, memoryview(data)[: size - start])
            self._store_track(track.key, size)
            self._run["dropped"] += track.size - size

    def close(self, cut_short: str | None = None) -> None:
        """Finishes the run, and leaves one file."""
        try:
            if self._run is not None:
                self._run |= {"ended": now(), "cut_short": cut_short}
                self._atomically(self._finish_tracks, self._store_run)
                with translating_errors(self.name, "write to"):
                    self._connection.executescript("PRAGMA incremental_vacuum")
        finally:
            self._run = None
            self._release()

    def _finish_tracks(self) -> None:
        for key in self.keys("sha256 IS NULL"):
            track = self.track(key)
            assert track is not None
            start, digest = self._last_mark(track)
            rest = b"".join(self._take_rest(track, start))
            self._store_chunk(track, start, memoryview(rest))
            digest = digest.copy()
            digest.update(rest)
            self._store_track(key, track.size, digest.hexdigest())

    def _last_mark(self, track: Track) -> _Mark:
        marks = self._marks.get(track.key)
        start, digest = marks[-1] if marks else (0, hashlib.sha256())
        if track.size - start >= _MIN_SEALED:
            # An earlier run wrote these chunks, or a trim went back past the marks.
            digest = digest.copy()
            while track.size - start >= _MIN_SEALED:
                data = self.read(track, start)
                digest.update(data)
                start += len(data)
            self._marks[track.key] = deque([(start, digest)], maxlen=_MARKS_KEPT)
        return start, digest

    def _take_rest(self, track: Track, start: int) -> list[bytes]:
        pieces = list(self.read_rest(track, start))
        self._delete_from(track, start)
        return pieces

    def _delete_from(self, track: Track, start: int) -> None:
        statement = "DELETE FROM chunks WHERE track = ? AND start >= ?"
        self._connection.execute(statement, (track.id, start))

    def _store_chunk(self, track: Track, start: int, data: memoryview) -> None:
        if data:
            row = (track.id, start, checksum(track.key, start, data=data), data)
            self._connection.execute("INSERT INTO chunks VALUES (?, ?, ?, ?)", row)

    def _store_track(self, key: str, size: int, sha256: str | None = None) -> int:
        """Returns the track's id if it is new."""
        added = self._connection.execute(
            "INSERT INTO tracks (key, size, sha256, checksum) VALUES (:key, :size, :sha256, :sum) "
            "ON CONFLICT (key) DO UPDATE SET size = :size, sha256 = :sha256, checksum = :sum",
            {"key": key, "size": size, "sha256": sha256, "sum": checksum(key, size, sha256)},
        )
        return added.lastrowid or 0

    def _store_first_size(self, track: Track) -> None:
        self._connection.execute(FIRST_SIZES)
        row = (track.key, track.size, checksum(track.key, track.size))
        self._connection.execute("INSERT OR IGNORE INTO first_sizes VALUES (?, ?, ?)", row)

    def _store_run(self) -> None:
        assert self._run is not None
        self._run["revision"] = self._run.get("revision", 0) + 1
        text = json.dumps(self._run | {"substreams": self.count_substreams()})
        row = (self._run_number, text, checksum(self._run_number, text))
        self._connection.execute("INSERT OR REPLACE INTO runs VALUES (?, ?, ?)", row)

    def _atomically(self, *steps: Callable[[], object]) -> None:
        # Ctrl-C on the way into or out of a context manager of ours would leave a transaction open.
        with self._lock, translating_errors(self.name, "write to"), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            for step in steps:
                step()

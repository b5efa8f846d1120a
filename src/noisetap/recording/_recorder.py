"""`record=` and `cache=`: sources whose bytes are stored before they are delivered."""

import os
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace

from noisetap.errors import NoisetapError, RecordingError
from noisetap.recording import _cache
from noisetap.recording._file_reader import FileReader
from noisetap.recording._files import refuse_existing
from noisetap.recording._format import replaced
from noisetap.recording._intake import Intake
from noisetap.recording._provenance import Run, replay_info
from noisetap.recording._reader import Reader
from noisetap.recording._replay import checked_runs
from noisetap.recording._writer import IN_MEMORY, Writer
from noisetap.source import Info, Key, Source, key_text

# Saves a commit on each of a track's first scalar draws, and costs a metered source little.
_MIN_APPEND = 56
# What a track reads ahead is waited for, and is lost to the others. New recordings' values follow
# from this number.
_MAX_TURN = 1 << 15


class _Recorder:
    """What a stream and its substreams share: the file, and the source that extends it."""

    def __init__(self, path: str, open_source: Callable[[], Source], *, is_cache: bool) -> None:
        self._name = path
        self._path = os.path.abspath(path)
        self._open_source = open_source
        self._is_cache = is_cache
        self._lock = threading.RLock()
        self._source: Source | None = None
        self._failure: str | None = None
        self._cached: Info | None = None
        self._program: Run | None = None
        self._has_substreams = False
        self._readers: Counter[Key] = Counter()
        self._closed_readers: Counter[Key] = Counter()
        self._delivered: dict[Key, int] = {}
        self._store: Reader
        self._intake: Intake

    def start_new(self) -> None:
        if self._name != IN_MEMORY:
            refuse_existing(self._name)
        with ExitStack() as on_failure:
            source = self._open_source()
            on_failure.callback(source.close)
            self._store = Writer.create(self._name, source.info, is_cache=self._is_cache)
            if source.repeatable and not self._is_cache:
                # A copy of a file or generator can be made again, as live bytes cannot.
                self._store.skip_syncs()
            on_failure.pop_all()
        self._source, self._intake = source, Intake(source, 0)

    def start_from_file(self, address: str, debias: str) -> None:
        with ExitStack() as on_failure:
            self._store = FileReader(self._name)
            on_failure.callback(self._store.close)
            runs = checked_runs(self._store)
            _cache.check_request(self._name, runs, address, debias)
            self._cached = replace(replay_info(runs), source=self._name)
            on_failure.pop_all()

    @property
    def info(self) -> Info:
        # A cache that held bytes at the start is predictable, whatever extends it.
        if self._cached is not None:
            return self._cached
        assert self._source is not None
        return replace(self._source.info, substream_bytes=None)

    def open_track(self, key: Key) -> None:
        with self._lock:
            self._readers[key] += 1
            self._mark_substreams()

    def _mark_substreams(self) -> None:
        """Stores a track even for an unread substream, so that a replay finds substreams by key."""
        if self._source is not None and not self._has_substreams and len(self._readers) > 1:
            assert isinstance(self._store, Writer)
            self._store.append(next(key for key in self._readers if key), b"")
            self._has_substreams = True

    def note_program(self, program: Run) -> None:
        """A cache that needs no more bytes is not written to, so it keeps no note of the run."""
        with self._lock:
            self._program = program
            if self._source is not None:
                assert isinstance(self._store, Writer)
                self._store.note_program(program)

    def stored_size(self, key: Key) -> int:
        with self._lock:
            return self._store.size_of(key)

    def fetch(self, reader: "_TrackSource", size: int) -> bytes:
        with self._lock:
            data = self._stored(reader)
            if not data and self._source is None:
                self._start_extending()
                data = self._stored(reader)
            return data or self._extend(reader, max(size, _MIN_APPEND))

    def _stored(self, reader: "_TrackSource") -> bytes:
        track = self._store.track(key_text(reader.key))
        return self._store.read(track, reader.offset) if track else b""

    def _start_extending(self) -> None:
        """Becomes the cache's writer and opens the source, now that the file does not suffice."""
        if not isinstance(self._store, Writer):
            identity = self._store.runs()[0]["id"]
            _cache.check_file(self._path, self._name, identity)
            self._store.close()
            try:
                self._store = Writer.reopen(self._path, self._name)
            except BaseException:
                self._store = FileReader(self._path, self._name)
                raise
            if self._store.runs()[0]["id"] != identity:
                self._store.close()
                raise replaced(self._name)
        with ExitStack() as on_failure:
            source = self._open_source()
            on_failure.callback(source.close)
            _cache.check_source(self._store, source.info)
            start = _cache.used_before(self._store, source)
            self._store.begin_run(source.info)
            if self._program is not None:
                self._store.note_program(self._program)
            on_failure.pop_all()
        self._source, self._intake = source, Intake(source, start)
        self._mark_substreams()

    def _extend(self, reader: "_TrackSource", size: int) -> bytes:
        assert self._source is not None
        assert isinstance(self._store, Writer)
        intake = self._intake
        if reader.key and self._source.keyed:
            if reader.intake is None or reader.intake.position != reader.offset:
                reader.intake = Intake(self._source.derive(reader.key), reader.offset)
            intake = reader.intake
        elif self._has_substreams and intake.finishes_turns:
            size = min(size, _MAX_TURN)
        try:
            data = intake.store_next(size, self._store, reader.key, reader.offset)
        except NoisetapError as error:
            self._failure = str(error)
            raise
        finally:
            with suppress(RecordingError):
                self._store.note(self._source.info)
        self._failure = None
        return data

    def note_delivered(self, key: Key, delivered: int, *, interrupted: bool) -> None:
        # The garbage collector may call this at any point, so it takes no lock.
        self._delivered[key] = max(delivered, self._delivered.get(key, 0))
        self._closed_readers[key] += 1
        if interrupted:
            self._failure = self._failure or "it was interrupted"

    def _is_continued_exactly(self, source: Source) -> bool:
        """Whether a later run's substreams must start at a byte that only this run's calls fix.

        A pipe is left out, since it may keep us waiting and cannot give its spare bytes again.
        """
        return _cache.starts_over(source) and self._intake.finishes_turns and self._has_substreams

    def close(self) -> None:
        with self._lock, ExitStack() as stack:
            source, store = self._source, self._store
            if source is None or not isinstance(store, Writer):
                store.close()
                return
            stack.callback(self._intake.close)
            if self._failure is not None:
                # The caller has had the error that matters, and the file says it was cut short.
                stack.enter_context(suppress(RecordingError))
            stack.callback(store.close, self._failure)
            is_continued = self._is_continued_exactly(source)
            if is_continued and self._failure is None:
                # Nobody reads these bytes now, so a failure among them is no failure of this run.
                with suppress(NoisetapError):
                    self._intake.finish_turn(store)
            info = source.info
            store.note(info if self._intake.has_ended else replace(info, leftover_bits=""))
            if self._is_cache:
                if not (source.repeatable or is_continued) and (spare := self._intake.spare):
                    store.append((), spare)
                return
            closed = [
                key for key, count in self._readers.items() if self._closed_readers[key] == count
            ]
            store.trim({key: self._delivered[key] for key in closed})


class _TrackSource(Source):
    """One reader of one track."""

    def __init__(self, recorder: _Recorder, key: Key) -> None:
        self._recorder = recorder
        self.key = key
        self.offset = 0
        self.intake: Intake | None = None
        recorder.open_track(key)

    @property
    def info(self) -> Info:
        return self._recorder.info

    def fetch(self, size: int) -> bytes:
        data = self._recorder.fetch(self, size)
        self.offset += len(data)
        return data

    def skip(self, count: int) -> int:
        count = max(0, min(count, self._recorder.stored_size(self.key) - self.offset))
        self.offset += count
        return count

    @property
    def keyed(self) -> bool:
        return True

    def derive(self, key: Key) -> Source:
        return _TrackSource(self._recorder, key)

    def note_unread(self, count: int, *, interrupted: bool) -> None:
        self._recorder.note_delivered(
            self.key, self.offset - count, interrupted=interrupted and not self.key
        )

    def close(self) -> None:
        if not self.key:
            self._recorder.close()


def note_program(source: Source, program: Run) -> None:
    """Keeps what `noisetap run` says of its program, if `source` is being recorded."""
    if isinstance(source, _TrackSource):
        source._recorder.note_program(program)


def open_recorder(open_source: Callable[[], Source], path: str) -> Source:
    recorder = _Recorder(path, open_source, is_cache=False)
    recorder.start_new()
    return _TrackSource(recorder, ())


def open_cache(open_source: Callable[[], Source], path: str, address: str, debias: str) -> Source:
    recorder = _Recorder(path, open_source, is_cache=True)
    try:
        recorder.start_new()
    except RecordingError:
        # Checking after the attempt also finds a file that another process made meanwhile.
        if not os.path.lexists(path):
            raise
    else:
        return _TrackSource(recorder, ())
    recorder.start_from_file(address, debias)
    return _TrackSource(recorder, ())

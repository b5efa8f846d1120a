"""Fetches a source's bytes, and stores them in a track before they are delivered."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from noisetap._core import Window
from noisetap.errors import NoisetapError
from noisetap.recording._writer import Writer
from noisetap.source import Key, Source

# Only a fast source gives pieces this large, and only to a reader that wants them in bulk.
_BULK = 1 << 17


class Intake:
    """A source's bytes from `start` on, buffered so that only what is asked for is stored.

    Tracks take turns at the source. A turn lasts for as many bytes as the track asked for, so that
    the sizes of the source's pieces, which follow its timing, do not decide who gets which bytes.
    """

    def __init__(self, source: Source, start: int) -> None:
        self.position = start
        self.has_ended = False
        self._source = source
        self._reader = Window(source, start)
        self._fetching = threading.Lock()
        self._held = memoryview(b"")
        # A keyed source must stay free for `derive`, which may come at any time.
        self._may_overlap = not source.keyed and not source.info.metered
        self._worker: ThreadPoolExecutor | None = None
        self._next: Future[memoryview] | None = None
        # Bytes that never come again are not worth waiting for to finish a turn, nor is a quota.
        # The tracks of a keyed source do not share it.
        self.finishes_turns = source.info.predictable and not (source.info.metered or source.keyed)
        self._turn: tuple[Key, int] = ((), start)

    def store_next(self, size: int, writer: Writer, key: Key, end: int) -> bytes:
        """Store up to `size` bytes at the track's `end` and return them. A failure loses none."""
        if not self.finishes_turns:
            return self._store(size, writer, key, end)
        owner, stop = self._turn
        if key != owner or self.position >= stop:
            self.finish_turn(writer)
            stop = self.position + size
            self._turn = key, stop
        return self._store(min(size, stop - self.position), writer, key, end)

    def finish_turn(self, writer: Writer) -> None:
        """Store the rest of what the last track asked for."""
        owner, stop = self._turn
        while self.position < stop:
            if not self._store(stop - self.position, writer, owner, writer.size_of(owner)):
                return

    def _store(self, size: int, writer: Writer, key: Key, end: int) -> bytes:
        position = self.position
        try:
            if not self._held:
                self._refill(size)
            data = bytes(self._held[:size])
            self.has_ended = not data
            if data:
                writer.append(key, data)
            self._held, self.position = self._held[size:], position + len(data)
        except BaseException as error:
            if not isinstance(error, NoisetapError):
                self._recover(position + writer.size_of(key) - end)
            raise
        return data

    def _recover(self, position: int) -> None:
        """After Ctrl-C, which may have come on either side of the commit, or inside the source."""
        self._held, self.position = self._held[position - self.position :], position
        if self._source.repeatable:
            self._held, self._next = memoryview(b""), None
            self._reader = Window(self._source.rewound(), position)

    def _refill(self, size: int) -> None:
        """In bulk, the next piece is tested and debiased while this one is stored."""
        if self._next is None:
            self._held = self._fetch(self._reader, size)
        else:
            # Waiting first keeps the piece if Ctrl-C comes meanwhile.
            self._next.exception()
            fetched, self._next = self._next, None
            self._held = fetched.result()
        if self._may_overlap and min(size, len(self._held)) >= _BULK:
            self._worker = self._worker or ThreadPoolExecutor(1, "noisetap-recorder")
            # An executor refuses work once the main thread has ended, though others may read on.
            with suppress(RuntimeError):
                self._next = self._worker.submit(self._fetch, self._reader, size)

    def _fetch(self, reader: Source, size: int) -> memoryview:
        # Ctrl-C during `submit` leaves a fetch running that nobody waits for.
        with self._fetching:
            return memoryview(reader.fetch(size))

    @property
    def spare(self) -> bytes:
        return bytes(self._held)

    def close(self) -> None:
        if self._worker is not None:
            self._worker.shutdown()
        self._reader.close()
        self._source.close()

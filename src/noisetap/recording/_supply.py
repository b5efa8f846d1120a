"""The way from a source into a recording's tracks."""

from concurrent.futures import Future, ThreadPoolExecutor

from noisetap._source import Key, Source
from noisetap._window import Window
from noisetap.errors import RecordingError
from noisetap.recording._writer import Writer

# Only a fast source gives pieces this large, and only to a reader that wants them in bulk.
_BULK = 1 << 17


class Supply:
    """A source's bytes from `start` on, dealt out in smaller pieces than it gives them."""

    def __init__(self, source: Source, start: int) -> None:
        self.position = start
        self._source = Window(source, start)
        self._held = memoryview(b"")
        # A keyed source must stay free for `derive`, which may come at any time.
        self._may_overlap = not source.keyed and not source.info.metered
        self._worker: ThreadPoolExecutor | None = None
        self._next: Future[bytes] | None = None

    def deal(self, size: int, writer: Writer, key: Key) -> bytes:
        """Up to `size` bytes, once they are stored. None is lost if storing fails."""
        held = self._held or memoryview(self._fetch(size))
        data, self._held = bytes(held[:size]), held[size:]
        try:
            if data:
                writer.append(key, data)
        except RecordingError:
            self._held = held
            raise
        self.position += len(data)
        return data

    def _fetch(self, size: int) -> bytes:
        """In bulk, the next piece is tested and debiased while this one is stored."""
        if self._next is None:
            piece = self._source.fetch(size)
        else:
            # Waiting first keeps the piece if Ctrl-C comes meanwhile.
            self._next.exception()
            fetched, self._next = self._next, None
            piece = fetched.result()
        if self._may_overlap and min(size, len(piece)) >= _BULK:
            self._worker = self._worker or ThreadPoolExecutor(1, "noisetap-recorder")
            self._next = self._worker.submit(self._source.fetch, size)
        return piece

    @property
    def spare(self) -> bytes:
        return bytes(self._held)

    def close(self) -> None:
        if self._worker is not None:
            self._worker.shutdown()
        self._source.close()

"""Exact reads from a source that gives pieces of any size."""

import struct
import threading
from abc import ABC, abstractmethod

from noisetap._core._stuck import StuckCheck, repeats
from noisetap._core._window import Window
from noisetap._platform import physical_memory
from noisetap.errors import EndOfStream, NoisetapError, UsageError
from noisetap.source import Source

CLOSED = "this stream is closed; open it again"
_MAX_READ_AHEAD = 1 << 18
_MAX_FETCHED = 1 << 20
_MEMORY = physical_memory()
_COMPLEMENT = bytes(range(255, -1, -1))
_unpack_word = struct.Struct("<Q").unpack_from

# glibc hands freed memory back to the kernel, and faults it in again for the next piece, until it
# has seen a larger block freed. This untouched one halves the time of a chain of stages.
bytes(8 * _MAX_FETCHED)


class Buffer(ABC):
    """`buffer[offset:]` is unread; hold `lock` to touch either.

    The C bit generator uses `lock`, `buffer`, `offset` and `fill` by name.
    """

    def __init__(self, source: Source, *, is_antithetic: bool) -> None:
        self.lock = threading.RLock()
        self.buffer = b""
        self.offset = 0
        self.source = source
        self.is_antithetic = is_antithetic
        """Whether every bit is inverted, which turns each uniform u into 1 - u."""
        self._reader = source
        self._stop: int | None = None
        self._buffer_start = 0
        # Pieces that follow the buffer, kept here in case Ctrl-C comes while they are joined.
        self._fetched: list[bytes] = []
        self._closing = False
        self._stuck: StuckCheck | None = None

    @abstractmethod
    def length(self) -> int | None: ...

    @abstractmethod
    def _before_fetch(self) -> None:
        """Raises if no more may be fetched."""

    @abstractmethod
    def _ran_out(self, held: int, needed: int) -> EndOfStream: ...

    @property
    def position(self) -> int:
        with self.lock:
            return self._buffer_start + self.offset

    def take(self, count: int) -> bytes:
        with self.lock:
            if self.offset + count > len(self.buffer):
                self.fill(count)
            start = self.offset
            self.offset += count
            return self.buffer[start : self.offset]

    def take_word(self) -> int:
        """Eight bytes, little-endian. Simulations call this for each scalar, so it copies none."""
        with self.lock:
            if self.offset + 8 > len(self.buffer):
                self.fill(8)
            word: int = _unpack_word(self.buffer, self.offset)[0]
            self.offset += 8
            return word

    def take_some(self, maximum: int, minimum: int = 1) -> bytes:
        """Between `minimum` and `maximum` bytes; fewer only at the end."""
        with self.lock:
            if len(self.buffer) - self.offset < minimum:
                self._gather(minimum, maximum)
            return self.take(min(maximum, len(self.buffer) - self.offset))

    def skip_to(self, position: int) -> None:
        """Starts at `position`. Nothing may have been read yet."""
        if position:
            self._buffer_start = self._reader.skip(position)
            while left := position - self.position:
                self.take(min(left, _MAX_FETCHED))

    def fill(self, count: int, numpy_call: int | None = None) -> None:
        """Make `count` bytes unread, or raise and keep those that came.

        The C bit generator numbers the calls to NumPy, and says which one is drawing.
        """
        self._gather(count, count)
        if len(self.buffer) < count:
            raise self._ran_out(self._buffer_start + len(self.buffer), self._buffer_start + count)
        if self._buffer_start < _MAX_READ_AHEAD or not repeats(self.buffer):
            self._stuck = None
        else:
            self._stuck = self._stuck or StuckCheck()
            self._stuck.add(len(self.buffer), numpy_call, self.source)

    def _gather(self, minimum: int, wanted: int) -> None:
        self._before_fetch()
        if minimum > _MEMORY and self.length() is None:
            raise UsageError(f"{minimum:,} bytes do not fit in memory; take them with chunks()")
        unread = [self.buffer[self.offset :]] if self.offset < len(self.buffer) else []
        held = self._count_unread()
        # Read-ahead grows with use, so that a few small draws cost a metered source little.
        ahead = min(self._buffer_start + self.offset, _MAX_READ_AHEAD)
        try:
            while held < minimum:
                if self._closing:
                    raise UsageError(CLOSED)
                piece = self._reader.fetch(min(max(wanted - held, ahead), _MAX_FETCHED))
                if not piece:
                    break
                self._fetched.append(piece.translate(_COMPLEMENT) if self.is_antithetic else piece)
                held += len(piece)
        except BaseException as error:
            # Ctrl-C can strike inside a source, after it has moved on and before it has returned.
            if not isinstance(error, NoisetapError) and self.source.repeatable:
                self._read_from(self.position + self._count_unread())
            raise
        finally:
            self._replace_buffer(b"".join(unread + self._fetched))

    def _count_unread(self) -> int:
        return len(self.buffer) - self.offset + sum(map(len, self._fetched))

    def _replace_buffer(self, unread: bytes) -> None:
        self._buffer_start, self.buffer, self.offset = self._buffer_start + self.offset, unread, 0
        self._fetched = []

    def _seek(self, position: int) -> None:
        self._replace_buffer(b"")
        self._buffer_start = position
        self._read_from(position)

    def _stop_at(self, stop: int | None) -> None:
        """Deliver nothing past `stop`, though more may have been read ahead."""
        if stop != self._stop:
            self._stop = stop
            self._seek(self.position)

    def _read_from(self, start: int) -> None:
        """Fetch from `start` on with a new reader of our own."""
        old, self._reader = self._reader, Window(self.source.rewound(), start, self._stop)
        if old is not self.source:
            old.close()

    def _close_source(self, *, interrupted: bool) -> None:
        unread = self._count_unread()
        self._replace_buffer(b"")
        self.source.note_unread(unread, interrupted=interrupted)
        if self._reader is not self.source:
            self._reader.close()
        self.source.close()

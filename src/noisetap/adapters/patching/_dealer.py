"""Substreams for a stream that has none of its own: a live source, a pipe or a capture."""

import bisect
import tempfile
import threading
from array import array
from dataclasses import dataclass, field, replace
from typing import IO

from noisetap._core import Cursor
from noisetap.errors import RecordingError
from noisetap.source import Info, Key, Source

_MIN_BLOCK = 64
_MAX_BLOCK = 1 << 16
# A block is this fraction of what its key has had, which bounds the bytes that are never drawn.
_GROWTH = 8


@dataclass(slots=True)
class _Share:
    """The bytes that one key has been dealt."""

    size: int = 0
    is_kept: bool = False
    # Where each kept block starts in the substream, and in the file.
    starts: "array[int]" = field(default_factory=lambda: array("q"))
    offsets: "array[int]" = field(default_factory=lambda: array("q"))


class Dealer(Source):
    """Deals a stream's bytes to keys as they ask, in blocks whose sizes depend only on the draws.

    The bytes of a key that may be read again are kept in a nameless temporary file.
    """

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._lock = threading.RLock()
        self._shares: dict[Key, _Share] = {}
        self._file: IO[bytes] | None = None
        self._file_size = 0

    @property
    def info(self) -> Info:
        return replace(self._cursor.source.info, substream_bytes=None, versions={})

    def fetch(self, size: int) -> bytes:
        return b""

    @property
    def keyed(self) -> bool:
        return True

    def derive(self, key: Key) -> Source:
        return _ShareReader(self, self._shares.setdefault(key, _Share()))

    def keep(self, key: Key, unread: bytes = b"") -> None:
        """Keeps a key's bytes from here on. Its one reader so far still holds those `unread`."""
        with self._lock:
            share = self._shares.setdefault(key, _Share())
            if not share.is_kept and unread:
                self._store(share, share.size - len(unread), unread)
            share.is_kept = True

    def read(self, share: _Share, position: int) -> bytes:
        with self._lock:
            if position < share.size:
                return self._load(share, position)
            size = min(max(share.size // _GROWTH, _MIN_BLOCK), _MAX_BLOCK)
            # Past the end, `take` raises the stream's own account of it.
            block = self._cursor.take_some(size, minimum=size) or self._cursor.take(1)
            if share.is_kept:
                self._store(share, share.size, block)
            share.size += len(block)
            return block

    def _store(self, share: _Share, start: int, block: bytes) -> None:
        try:
            # A forked child would write out a buffer a second time.
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            self._file.seek(self._file_size)
            rest = block
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise RecordingError(
                f"cannot keep a seed's bytes in a temporary file ({error.strerror}); set TMPDIR "
                "to a folder with free space"
            ) from error
        share.starts.append(start)
        share.offsets.append(self._file_size)
        self._file_size += len(block)

    def _load(self, share: _Share, position: int) -> bytes:
        index = bisect.bisect_right(share.starts, position) - 1
        assert self._file is not None
        assert index >= 0
        stop = share.starts[index + 1] if index + 1 < len(share.starts) else share.size
        self._file.seek(share.offsets[index] + position - share.starts[index])
        return self._file.read(stop - position)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


class _ShareReader(Source):
    """One reader of one key."""

    def __init__(self, dealer: Dealer, share: _Share) -> None:
        self._dealer = dealer
        self._share = share
        self._position = 0

    @property
    def info(self) -> Info:
        return self._dealer.info

    def fetch(self, size: int) -> bytes:
        block = self._dealer.read(self._share, self._position)
        self._position += len(block)
        return block

    def skip(self, count: int) -> int:
        count = min(count, self._share.size - self._position)
        self._position += count
        return count

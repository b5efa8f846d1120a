"""The one interface to random bytes, whatever their source."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Self, SupportsIndex, overload

from noisetap._core import Cursor
from noisetap._util import Buffer, LazyModule, whole_number
from noisetap.errors import EndOfStream, UsageError
from noisetap.source import Info

if TYPE_CHECKING:
    import random

    import numpy as np
else:
    np, random = LazyModule("numpy"), LazyModule("random")

__all__ = ["Stream", "patch"]

MAX_SEED_BITS = 65_536
_CHUNK_SIZE = 1 << 20


class Stream:
    """Random bytes from one source. Get a stream from `noisetap.open` or `noisetap.from_bytes`.

    All methods draw from the same position, so the values depend only on the bytes and the calls.
    Threads may share a stream. A draw gives all that was asked for, or raises one of these errors.

    Raises:
        EndOfStream: A finite stream has too few bytes left.
        SourceError: The device or service failed.
        HealthError: The source's bytes failed a health test.
        InputError: A file cannot be read or decoded.
        RecordingError: A recording is damaged or cannot be written.
        UsageError: An argument is wrong, or the stream is closed.

    Examples:
        >>> with noisetap.open("pcg64:1") as stream:
        ...     len(stream.read(16)), stream.info.predictable
        (16, True)
    """

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._numpy: np.random.Generator | None = None
        self._stdlib: random.Random | None = None

    @property
    def info(self) -> Info:
        """Where the bytes come from, and what was done to them."""
        return self._cursor.source.info

    @property
    def position(self) -> int:
        """How many bytes have been delivered, by any method."""
        return self._cursor.position

    @property
    def size(self) -> int | None:
        """The length in bytes of a file or recording; None if endless or unknown."""
        self._cursor.warn_of_cut(only_if_idle=True)
        return self._cursor.length()

    def read(self, n: int) -> bytes:
        """Return exactly `n` bytes.

        After an error, the bytes that were gathered are there for the next read.

        Raises:
            EndOfStream: Fewer than `n` bytes are left.

        Examples:
            >>> stream = noisetap.from_bytes(b"abcdef")
            >>> stream.read(2), stream.read(3)
            (b'ab', b'cde')
        """
        return self._cursor.take(whole_number("n", n, minimum=0))

    def readinto(self, buffer: Buffer) -> int:
        """Fill all of `buffer` and return its size in bytes. An error leaves it as it was.

        Raises:
            UsageError: The buffer is not writable and contiguous.
            EndOfStream: Too few bytes are left to fill it.

        Examples:
            >>> buffer = bytearray(4)
            >>> noisetap.from_bytes(b"abcdef").readinto(buffer), buffer
            (4, bytearray(b'abcd'))
        """
        view = memoryview(buffer)
        if view.readonly or not view.c_contiguous:
            raise UsageError("buffer must be writable and contiguous, such as a bytearray")
        if view.nbytes:
            view.cast("B")[:] = self._cursor.take(view.nbytes)
        return view.nbytes

    def chunks(self, size: int | None = None, *, limit: int | None = None) -> Iterator[bytes]:
        """Yield the stream's bytes in pieces.

        Args:
            size: The bytes in each piece; the last may be shorter. By default, pieces are yielded
                as they arrive, with at most 1 MiB in each.
            limit: The bytes to yield in all. By default it goes on to the end of the stream.

        Raises:
            EndOfStream: The stream ended before `limit`. What it held has been yielded first.

        Examples:
            >>> list(noisetap.from_bytes(b"abcdefgh").chunks(3, limit=7))
            [b'abc', b'def', b'g']
        """
        maximum = _CHUNK_SIZE if size is None else whole_number("size", size, minimum=1)
        left = None if limit is None else whole_number("limit", limit, minimum=0)
        while left != 0:
            wanted = maximum if left is None else min(maximum, left)
            chunk = self._cursor.take_some(wanted, minimum=1 if size is None else wanted)
            if not chunk and left is None:
                self._cursor.warn_of_cut(only_if_idle=True)
                return
            if left is not None:
                chunk = chunk or self._cursor.take(left)
                left -= len(chunk)
            yield chunk

    def seed(self, bits: int = 256) -> int:
        """Return an integer from 0 to `2**bits - 1`, to seed another generator with.

        It is made of the leading bits of the next whole bytes, read as big-endian.

        Args:
            bits: The width of the seed, from 1 to 65,536.

        Examples:
            >>> hex(noisetap.from_bytes(bytes.fromhex("abcdef")).seed(12))
            '0xabc'
        """
        return int.from_bytes(self._cursor.take(seed_bytes(bits))) >> (-int(bits) % 8)

    @overload
    def uniform(self, size: None = None) -> float: ...
    @overload
    def uniform(self, size: int | tuple[int, ...]) -> np.typing.NDArray[np.float64]: ...
    def uniform(
        self, size: int | tuple[int, ...] | None = None
    ) -> float | np.typing.NDArray[np.float64]:
        """Draw uniform numbers between 0 and 1, both excluded, from eight bytes each.

        They are the odd multiples of 2**-53, so `1 - u` is exact and is one of them too.

        Args:
            size: The length or shape of the array to return. Without it, one float is returned.

        Examples:
            >>> stream = noisetap.open("pcg64:1")
            >>> round(stream.uniform(), 4)
            0.5118
            >>> stream.uniform((2, 3)).shape
            (2, 3)
        """
        if size is None:
            return (self._cursor.take_word() >> 11 | 1) * 2.0**-53
        words = self._words(size)
        uniforms: np.typing.NDArray[np.float64] = (words.ravel() >> 11 | 1) * 2.0**-53
        return uniforms.reshape(words.shape)

    def _words(self, size: int | tuple[int, ...]) -> np.typing.NDArray[np.uint64]:
        import math

        import numpy as np

        sides = size if isinstance(size, tuple | list) else (size,)
        shape = [whole_number("size", side, minimum=0) for side in sides]
        return np.frombuffer(self._cursor.take(8 * math.prod(shape)), "<u8").reshape(shape)

    def numpy(self) -> np.random.Generator:
        """Return a NumPy generator that draws from this stream, and raises when it ends or fails.

        A generator that has raised stays spent; call this again to carry on after a timeout.

        Examples:
            >>> rng = noisetap.open("pcg64:1").numpy()
            >>> rng.integers(1, 7, size=5).tolist()
            [3, 4, 5, 6, 1]
        """
        with self._cursor.lock:
            if self._numpy is None or self._numpy.bit_generator.lock.failed:  # type: ignore[attr-defined]
                from noisetap import adapters

                self._numpy = adapters.numpy_generator(self._cursor)
            return self._numpy

    def stdlib(self) -> random.Random:
        """Return a `random.Random` whose every method draws from this stream.

        It cannot be seeded, and its state cannot be saved or set.

        Examples:
            >>> rng = noisetap.open("pcg64:1").stdlib()
            >>> rng.choice(["heads", "tails"])
            'heads'
        """
        with self._cursor.lock:
            if self._stdlib is None:
                from noisetap import adapters

                self._stdlib = adapters.stdlib_random(self._cursor)
            return self._stdlib

    def substream(self, *key: int | str) -> Stream:
        """Return the stream named by `key`, from its start. Different keys share no bytes.

        Each call starts again, so open a substream once and keep it. It closes with this stream.
        A capture is cut into eight equal lanes, one for the stream itself and one for each key;
        the option `lanes` of `noisetap.open` changes that number.

        Args:
            *key: One or more integers or strings. `substream(3).substream("a")` is the same as
                `substream(3, "a")`.

        Raises:
            UsageError: The key is wrong, or the source has no substreams. A pipe or a live source
                has them only if it was opened with `record` or `cache`.

        Examples:
            >>> stream = noisetap.open("pcg64:1")
            >>> first = stream.substream("arrivals").read(8)
            >>> stream.substream("arrivals").read(8) == first
            True
            >>> stream.substream("service").read(8) == first
            False
        """
        if not key:
            raise UsageError('substream needs a key, such as substream(3, "arrivals")')
        return Stream(self._cursor.substream(tuple(map(_key_part, key))))

    def split(self, n: int) -> list[Stream]:
        """Cut the rest of a finite stream into `n` streams of equal length, to within a byte.

        The parts share no bytes, and this stream does not move.

        Raises:
            UsageError: The length of the stream is not known.

        Examples:
            >>> [part.read(2) for part in noisetap.from_bytes(b"abcdef").split(3)]
            [b'ab', b'cd', b'ef']
        """
        return [Stream(part) for part in self._cursor.parts(whole_number("n", n, minimum=1))]

    def close(self) -> None:
        """Release the source, close the substreams, and finish the recording if there is one."""
        self._cursor.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._cursor.close(error)

    def __copy__(self) -> Stream:
        import copy

        return copy.deepcopy(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._cursor, self._cursor.duplicates.send_stream(self.position))

    def __repr__(self) -> str:
        info = self.info
        origin = f"{info.origin}, predictable" if info.predictable else info.origin
        return f"<noisetap.Stream {info.source!r} ({origin}) at byte {self.position}>"


def patch(
    stream: Stream, *, strict: bool = False, quiet: bool = False
) -> AbstractContextManager[None]:
    """Make the generators of `random` and NumPy draw from `stream` within a `with` block.

    Each seed names a substream, so the same seed gives the same numbers. `secrets`, `os.urandom`,
    `SystemRandom`, `uuid` and `tempfile` are left alone. Leaving the block undoes it all, and says
    on standard error how many bytes each generator drew and where randomness escaped, which means
    that it came from somewhere other than the stream.

    Args:
        stream: Any stream. It stays open.
        strict: Whether randomness that escaped is an error.
        quiet: Whether to leave out the counts of bytes. Escapes are always reported.

    Raises:
        UsageError: Another patch is in force, or with `strict`, randomness escaped.

    Examples:
        >>> import random
        >>> with noisetap.open("os", record="run.ntap") as stream:
        ...     with noisetap.patch(stream, quiet=True):
        ...         recorded = random.random()
        >>> with noisetap.open("run.ntap") as replay, noisetap.patch(replay, quiet=True):
        ...     random.random() == recorded
        True
    """
    from noisetap import adapters

    if not isinstance(stream, Stream):
        raise UsageError(f"patch takes a stream from noisetap.open, not a {type(stream).__name__}")
    return adapters.patch(stream._cursor, strict=strict, quiet=quiet)


def _restore(cursor: Cursor, token: int | None) -> Stream:
    cursor.duplicates.receive_stream(token)
    return Stream(cursor)


def check_enough(stream: Stream, wanted: int | None) -> None:
    """Fails before any output is written, where the stream is known to be too short."""
    if wanted is not None and (size := stream.size) is not None and size < wanted:
        raise EndOfStream(
            f"{stream.info.source} holds {size:,} bytes, and {wanted:,} are needed; ask for less, "
            "or use a longer source"
        )


def seed_bytes(bits: int) -> int:
    """How many bytes a seed takes, if its width is within the limit."""
    if whole_number("bits", bits, minimum=1) > MAX_SEED_BITS:
        raise UsageError(f"bits must be at most {MAX_SEED_BITS:,}; read bytes for more")
    return (int(bits) + 7) // 8


def _key_part(part: int | str) -> int | str:
    if isinstance(part, str):
        return str(part)
    if not isinstance(part, SupportsIndex):
        raise UsageError(f"a substream key is made of integers and strings, not {part!r}")
    return int(operator.index(part))

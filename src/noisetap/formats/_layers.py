"""Steps of decoding. Each is fed pieces of its input, and then `b""` for the end."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from noisetap.errors import InputError

PIECE = 1 << 18
# A dead device's zeros shrink a thousandfold and must be readable; live data never shrinks 64-fold.
_FREE_INFLATION = 256 << 20
_MAX_INFLATION = 64
# `xz -9` needs 65 MiB.
_MAX_XZ_MEMORY = 128 << 20

Piece = Any
"""Bytes, or a NumPy array of numbers."""


def as_array(piece: Piece) -> Piece:
    import numpy as np

    return np.frombuffer(piece, np.uint8) if isinstance(piece, bytes) else piece


class Layer(ABC):
    remarks: tuple[str, ...] = ()
    """What it has passed over so far, which the user should hear of."""

    @abstractmethod
    def feed(self, data: Piece) -> Iterator[Piece]:
        """What `data` decodes to, in bounded pieces. Those before a fault come before its error."""


Layers = tuple[Callable[[], Layer], ...]


def through(layers: Sequence[Layer], data: Piece) -> Iterator[Piece]:
    if not layers:
        yield data
        return
    for piece in filter(len, layers[0].feed(data)):
        yield from through(layers[1:], piece)
    if not len(data):
        yield from through(layers[1:], b"")


class Decompress(Layer):
    """gzip, xz, bzip2, or the bare deflate of a zip file."""

    def __init__(self, method: str) -> None:
        self._method = method
        self._allowance = _FREE_INFLATION
        self._start()

    def _start(self) -> None:
        try:
            self._member, self._error = _decompressor(self._method)
        except ImportError:
            raise InputError(
                f"this Python was built without {self._method}; unpack the file first"
            ) from None

    def feed(self, data: bytes) -> Iterator[bytes]:
        if not data and not self._member.eof:
            raise InputError(f"the {self._method} data is cut short; fetch it again")
        self._allowance += _MAX_INFLATION * len(data)
        piece = b""
        while data or len(piece) == PIECE:
            if self._member.eof:
                # Members may follow one another, and tape blocks are padded with zeros.
                if not (data := data.lstrip(b"\0")):
                    return
                self._start()
            try:
                piece = self._member.decompress(data, PIECE)
            except self._error as error:
                raise InputError(
                    f"the {self._method} data is damaged ({str(error).rpartition(': ')[2]}); fetch "
                    f"it again, or give --format raw if it is not {self._method}"
                ) from None
            self._allowance -= len(piece)
            if self._allowance < 0:
                raise InputError(
                    f"it unpacks to over {_FREE_INFLATION >> 20} MiB plus {_MAX_INFLATION} times "
                    "its size; if that is right, unpack it into a pipe"
                )
            member = self._member
            data = member.unused_data if member.eof else getattr(member, "unconsumed_tail", b"")
            yield piece


def _decompressor(method: str) -> tuple[Any, type[Exception]]:
    """A new decompressor and its error. A Python may lack any of these modules."""
    if method == "xz":
        import lzma

        return lzma.LZMADecompressor(memlimit=_MAX_XZ_MEMORY), lzma.LZMAError
    if method == "bzip2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    import zlib

    return zlib.decompressobj(wbits=31 if method == "gzip" else -15), zlib.error


class Slice(Layer):
    """`size` bytes from `start` on, or all the rest."""

    def __init__(self, start: int, size: int | None = None, *, is_last: bool = False) -> None:
        self._start, self._size, self._is_last = start, size, is_last
        self._seen = 0

    def feed(self, data: bytes) -> Iterator[bytes]:
        seen, self._seen = self._seen, self._seen + len(data)
        end = self._seen if self._size is None else self._start + self._size
        yield data[max(0, self._start - seen) : max(0, end - seen)]
        if self._is_last and self._seen > end:
            raise InputError("more data follows its array; save one array to a file")
        if not data and self._seen < end:
            lack = f"it lacks the last {end - self._seen:,} bytes that its header announces"
            if self._is_last:
                raise InputError(f"{lack}; save it again")
            self.remarks = (lack,)


class Start:
    """The first bytes of an input after some layers."""

    def __init__(self, pieces: Iterable[bytes], layers: Layers) -> None:
        made = [new() for new in layers]
        self._pieces = (out for data in chain(pieces, [b""]) for out in through(made, data))
        self._data = bytearray()

    def first(self, size: int) -> bytes:
        """Exactly `size` bytes, however they arrive. Fewer are all that there is."""
        while len(self._data) < size and (piece := next(self._pieces, None)) is not None:
            self._data += piece
        return bytes(self._data[:size])

"""Binary arrays behind a header: NumPy's .npy and WAV. Nothing is ever unpickled."""

import io
import math
import struct
import tokenize
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from noisetap.errors import InputError
from noisetap.formats._fields import choose
from noisetap.formats._found import Found
from noisetap.formats._layers import Layer, Layers, Piece, Slice
from noisetap.formats._reading import Reading, Undecided, Word, either
from noisetap.formats._samples import Kind, Words

_MAX_COLUMNS = 8
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# A recorder that writes to a pipe cannot go back to fill in the size, and puts one near 2 GiB.
_UNKNOWN_SIZE = 0x7FFF_0000


class _Columns(Layer):
    """Some of every `count` values."""

    def __init__(self, places: list[int], count: int) -> None:
        self._places, self._count = places, count
        self._seen = 0

    def feed(self, data: Piece) -> Iterator[Piece]:
        if len(data):
            yield data[np.isin((np.arange(len(data)) + self._seen) % self._count, self._places)]
        self._seen += len(data)


def npy(head: bytes, reading: Reading) -> Found:
    shape, is_fortran, dtype, start = _npy_header(head)
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        raise InputError(
            f"its array holds {dtype.name}; save plain numbers, or give --format raw for the "
            "file's own bytes"
        )
    if is_fortran and sum(side > 1 for side in shape) > 1:
        raise InputError("its array is in Fortran order; save np.ascontiguousarray(array)")
    bits, size = 8 * dtype.itemsize, math.prod(shape) * dtype.itemsize
    word = Word(dtype.kind.replace("b", "u"), bits, dtype.str[0] != ">")
    layers: Layers = (partial(Slice, start, size, is_last=True), partial(Words, word))
    kind = Kind(digit_bits=None, bits=None)
    if dtype.kind == "u" or bits == 8:
        kind = Kind(
            digit_bits=None,
            bits=1 if dtype.kind == "b" else bits,
            is_signed=dtype.kind == "i",
            is_padded=bits > 8 and reading.format != "npy",
            is_little=bits > 8,
        )
    count, notes = shape[-1] if len(shape) > 1 else 1, []
    if reading.column or (kind.bits is None and 1 < count <= _MAX_COLUMNS):
        rows = min(size, len(head) - start) // dtype.itemsize // max(1, count)
        if rows * count * dtype.itemsize < size and rows < 16:
            raise Undecided("its rows are too long to choose a column; save that column alone")
        table = np.frombuffer(head, dtype, rows * count, start).reshape(rows, count)[:500]
        places = choose(table.T.astype(str).tolist(), [""] * count, reading.column, can_join=True)
        if len(places) < count:
            layers += (partial(_Columns, places, count),)
            notes.append(f"column {', '.join(str(place + 1) for place in places)} of {count}")
    return Found("npy", layers, kind, tuple(notes), used=("column",))


def _npy_header(head: bytes) -> tuple[tuple[int, ...], bool, np.dtype[np.generic], int]:
    file = io.BytesIO(head)
    errors = (ValueError, TypeError, SyntaxError, RecursionError, MemoryError, tokenize.TokenError)
    with suppress(*errors), warnings.catch_warnings(action="ignore"):
        if np.lib.format.read_magic(file) == (1, 0):
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, is_fortran, dtype = np.lib.format.read_array_header_2_0(file)
        if min(shape, default=0) >= 0:
            return shape, is_fortran, dtype, file.tell()
    raise Undecided("it has no valid .npy header; save it with np.save, or give another --format")


def wav(head: bytes, reading: Reading) -> Found:
    # The standard library's reader takes neither floats nor, before 3.12, 24-bit recorders' files.
    chunks, start = {}, 12
    try:
        while b"data" not in chunks:
            name, size = struct.unpack_from("<4sI", head, start)
            chunks[name] = start + 8
            start += 8 + size + size % 2
        coding, count, rate, _, _, bits = struct.unpack_from("<HHIIHH", head, chunks[b"fmt "])
        if coding == _EXTENSIBLE:
            (coding,) = struct.unpack_from("<H", head, chunks[b"fmt "] + 24)
    except (struct.error, KeyError):
        raise Undecided("it has no valid WAV header; save it again, or give --format raw") from None
    if not count or bits not in {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(coding, ()):
        raise InputError("its sound is compressed, which changes the samples; record it as PCM")
    word = Word("f" if coding == _FLOAT else "u" if bits == 8 else "i", bits, is_little=True)
    length = size if 0 < size < _UNKNOWN_SIZE else None
    layers: Layers = (partial(Slice, chunks[b"data"], length), partial(Words, word))
    channels = [str(number + 1) for number in range(count)]
    channel = {"left": "1", "right": "2"}.get(reading.column or "", reading.column)
    if channel not in (*channels, "all") and (channel is not None or count > 1):
        raise InputError(
            f"its channels number {count}; give {either('column', channels[:8])}, or --column all "
            "to take them in turn"
        )
    notes = [f"{rate:,} samples a second"]
    if count > 1 and channel in channels:
        layers += (partial(_Columns, [channels.index(channel)], count),)
        notes.append(f"channel {channel} of {count}")
    kind = Kind(
        digit_bits=None,
        bits=None if coding == _FLOAT else bits,
        is_signed=word.kind == "i",
        rate=float(rate) * (count if channel == "all" else 1) or None,
    )
    return Found("wav", layers, kind, tuple(notes), used=("column",))

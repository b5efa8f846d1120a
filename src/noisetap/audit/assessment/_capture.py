"""Reads a stream as samples."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisetap.audit._intake import REMOTE_SIZE
from noisetap.audit._samples import STANDARD_SAMPLES
from noisetap.errors import EndOfStream, UsageError
from noisetap.formats import unpack
from noisetap.source import Info
from noisetap.stream import Stream, check_enough

_MAX_SAMPLES = 16_000_000

Integers = NDArray[np.integer[Any]]


class Capture:
    """Bytes of a stream, and the samples in them."""

    def __init__(self, data: bytes, info: Info, leftover: str = "") -> None:
        self.data = data
        self.info = info
        self.values: Integers = unpack(data, info, leftover=leftover)
        self.size = self.values.size

    def bit(self, position: int, count: int | None = None) -> NDArray[np.uint8]:
        """One bit of the first `count` samples, as it is packed."""
        codes = self.values[:count]
        if self.info.sample_range is not None:
            codes = codes - self.info.sample_range[0]
        return (codes >> position & 1).astype(np.uint8)


class Reader:
    def __init__(
        self, stream: Stream, progress: Callable[[int, int | None], object] | None
    ) -> None:
        self._stream = stream
        self._progress = progress or (lambda done, total: None)
        self._start = stream.position
        self._total: int | None = None
        self.has_ended = self._is_late = False
        if 8 * self._start % (width := stream.info.sample_bits):
            raise UsageError(
                f"this stream stands within a sample of {width} bits; open it again to assess it"
            )

    def head(self, size: int | None, seconds: float | None) -> Capture:
        """The first `size` bytes, or as many as the standard asks for, or as come in `seconds`."""
        stream, info = self._stream, self._stream.info
        if size is None:
            wanted = REMOTE_SIZE if info.metered else STANDARD_SAMPLES * info.sample_bits // 8
        elif size > (limit := _MAX_SAMPLES * info.sample_bits // 8):
            raise UsageError(
                f"the estimators take at most {_MAX_SAMPLES:,} samples, which is {limit:,} bytes; "
                "ask for less, or give no size"
            )
        else:
            wanted = size
            check_enough(stream, self._start + size)
        self._total = wanted if info.container is None else None
        data = self.read(wanted, may_end=size is None, seconds=seconds)
        info = stream.info
        return Capture(data, info, info.leftover_bits if self.has_ended else "")

    def has_rest(self, size: int | None) -> bool:
        """Whether stored samples may follow. A pipe is left alone once it has given `size`."""
        info = self._stream.info
        if self.has_ended or self._is_late or info.metered or info.container is None:
            return False
        return (size is None and info.container == "file") or self._stream.size is not None

    def read(self, size: int, *, may_end: bool = True, seconds: float | None = None) -> bytes:
        pieces, deadline = [], time.monotonic() + (seconds or math.inf)
        try:
            for piece in self._stream.chunks(limit=size):
                pieces.append(piece)
                self._progress(self._stream.position - self._start, self._total)
                if time.monotonic() >= deadline:
                    self._is_late = True
                    return b"".join(pieces)
        except EndOfStream:
            if not may_end:
                raise
        data = b"".join(pieces)
        self.has_ended = len(data) < size
        return data

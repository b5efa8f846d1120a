"""Notices a device that sends again what it sent before, however long ago."""

import math
from collections import Counter

from xxhash import xxh3_128_intdigest as fingerprint

from noisetap.errors import HealthError
from noisetap.source import Source
from noisetap.stages import Stage

_EVIDENCE_BITS = 128
"""A window with this much entropy does not come twice by chance."""
_MIN_WIDTH = 64
_STRIDE = 384
"""With the width, this is less than the 512 bytes that the health tests hold back."""
_SEARCHES_PER_FETCH = 16
"""A fetch asks for a fraction of a second's output, so this bounds the cost at any rate."""
_MIN_SEARCH_GAP = 1 << 12
_MAX_ANCHORS = 1 << 16
_RECENT_BYTES = _STRIDE * _MAX_ANCHORS // 2


class RepeatError(HealthError):
    """The source sent the same bytes twice."""


class RepeatDetector(Stage):
    """Passes raw bytes on, and keeps fingerprints of them for as long as the service runs.

    The window that ends at every `_STRIDE`-th byte is kept as an anchor. In repeated output, one of
    any `_STRIDE` windows in a row equals an anchor, so only a few such runs are looked up.
    """

    def __init__(self, upstream: Source) -> None:
        super().__init__(upstream)
        self.is_exhaustive = False
        self._width = max(math.ceil(_EVIDENCE_BITS / upstream.info.entropy), _MIN_WIDTH)
        self._anchors: dict[int, int] = {}
        """The offset at which each anchor ended, by its fingerprint."""
        self._old_stride = _STRIDE
        self._received = 0
        self._tail = b""

    def fetch(self, size: int) -> bytes:
        piece = self.upstream.fetch(size)
        data, width = self._tail + piece, self._width
        offset = self._received - len(self._tail)
        self._received += len(piece)
        self._tail = data[1 - width :]
        ends = range(width, len(data) + 1)
        for end in ends[-(offset + width) % _STRIDE :: _STRIDE]:
            self._anchors.setdefault(fingerprint(data[end - width : end]), offset + end)
        gap = max(size // _SEARCHES_PER_FETCH, _MIN_SEARCH_GAP)
        for stop in range(len(ends), 0, -(_STRIDE if self.is_exhaustive else gap)):
            self._search(data, offset, ends[max(stop - _STRIDE, 0) : stop])
        if len(self._anchors) > _MAX_ANCHORS:
            self._thin()
        return piece

    def _search(self, data: bytes, offset: int, ends: range) -> None:
        width, anchors = self._width, self._anchors
        for end in [end for end in ends if fingerprint(data[end - width : end]) in anchors]:
            window = data[end - width : end]
            distance = abs(anchors.get(fingerprint(window), offset + end) - offset - end)
            if not distance:
                continue
            if _self_information(window) >= _EVIDENCE_BITS:
                raise RepeatError(
                    f"{self.info.source} repeated what it sent {distance:,} bytes earlier"
                )
            # Stuck or lopsided output matches itself by nature, and is for the health tests.
            del anchors[fingerprint(window)]

    def _thin(self) -> None:
        """Keep every recent anchor, and evenly spaced ones back to the first."""
        recent = self._received - _RECENT_BYTES
        while True:
            self._anchors = {
                digest: end
                for digest, end in self._anchors.items()
                if end > recent or (end - _STRIDE) % self._old_stride == 0
            }
            if len(self._anchors) <= _MAX_ANCHORS * 3 // 4:
                return
            self._old_stride *= 2


def _self_information(window: bytes) -> float:
    """In bits: no source of independent bytes gives `window` with a chance above 2**-bits."""
    return sum(n * math.log2(len(window) / n) for n in Counter(window).values())

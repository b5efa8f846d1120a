"""Disjoint segments of one period, for the substreams of a congruential generator.

A short period cannot hold a segment for every key, so the two kinds of key part are kept apart in
two ways. Integers pick a block by arithmetic, so that replications never meet, in whatever process
they run. Names pick a start within the block by hash; those that have been used are remembered, and
a segment raises where it would run into the next. Where a segment starts depends on its key alone.
"""

import bisect
import hashlib
from dataclasses import dataclass

from noisetap._core import TABLE_LOCK
from noisetap.errors import EndOfStream, UsageError
from noisetap.source import Key, key_text

MIN_PERIOD = 1 << 24
_MIN_BLOCK = 256
_REMEDY = "use pcg64, which has room for any key"


@dataclass(frozen=True)
class Segment:
    """The default is the stream itself."""

    key: Key = ()
    block: int = 0
    """Steps from the seed to the block."""
    offset: int = 0
    """Steps from there to the segment."""
    depth: int = 0
    """The number of integers in the key. Blocks of one depth are laid out alike."""

    @property
    def start(self) -> int:
        return self.block + self.offset


@dataclass
class _Claim:
    offset: int
    reach: int
    """The offset of the first byte that no such segment has given out."""
    key: Key
    """The first key that started here."""


class Segments:
    """What a stream, its substreams and their copies have used of the period."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._claims: dict[int, list[_Claim]] = {0: [_Claim(0, 0, ())]}
        self._block_sizes: dict[int, int] = {}

    def claim(self, key: Key, period: int) -> Segment:
        segment, block_size = self._locate(key, period)
        with TABLE_LOCK:
            if self._claims[0][0].reach > _share(period, 0):
                raise UsageError(
                    f"the substreams of {self._name} start after {_share(period, 0):,} bytes, and "
                    f"more than that was read already; take substreams first, or {_REMEDY}"
                )
            claims = self._claims.setdefault(segment.depth, [])
            index = _following(claims, segment.offset)
            before = claims[index - 1] if index else None
            if before is None or _pattern(before.key) != _pattern(key):
                if before is not None and segment.offset < max(before.reach, before.offset + 1):
                    raise UsageError(
                        f"{_called(key)} of {self._name} would start among the bytes of "
                        f"{_called(before.key)}; rename it, or {_REMEDY}"
                    )
                claims.insert(index, _Claim(segment.offset, segment.offset, key))
            self._block_sizes |= {0: _share(period, 0), segment.depth: block_size}
        return segment

    def grant(self, segment: Segment, position: int, wanted: int) -> int:
        """How many of the `wanted` bytes at `position` the segment has. Raises if none."""
        here = segment.offset + position
        with TABLE_LOCK:
            claims = self._claims[segment.depth]
            index = _following(claims, segment.offset)
            following = claims[index] if index < len(claims) else None
            # Until it has substreams, the stream itself may go round the period for ever.
            stop = following.offset if following else self._block_sizes.get(segment.depth)
            if stop is not None:
                wanted = min(wanted, stop - here)
                if wanted <= 0:
                    obstacle = _called(following.key) if following else "other substreams"
                    raise EndOfStream(
                        f"{_called(segment.key)} of {self._name} ends after "
                        f"{stop - segment.offset:,} bytes, where it would run into {obstacle}; "
                        f"{'rename one, or ' if following else ''}{_REMEDY}"
                    )
            claims[index - 1].reach = max(claims[index - 1].reach, here + wanted)
        return wanted

    def _locate(self, key: Key, period: int) -> tuple[Segment, int]:
        """A key's segment, and the size of its block."""
        start, size = 0, period
        numbers = [part for part in key if isinstance(part, int)]
        for depth, number in enumerate(numbers):
            count = 1 << max(4, size.bit_length() // 2 - 5)
            share = _share(size, depth)
            # An odd spacing, since values a power of two apart are alike where m is one too.
            width = ((size - share) // count - 1) | 1
            if width < _MIN_BLOCK or not 0 <= number < count:
                room = "no further integer"
                if width >= _MIN_BLOCK:
                    room = f"0 to {count - 1:,} in place of {number}"
                raise UsageError(
                    f"{self._name} has no room for {_called(key)}: its period allows {room}; "
                    + _REMEDY
                )
            start, size = start + share + number * width, width
        block_size, offset = _share(size, len(numbers)), 0
        if len(numbers) < len(key):
            digest = hashlib.sha256(key_text(_pattern(key)).encode()).digest()
            # The margins leave room for the key without names, and for the name that starts last.
            margin = block_size // 8
            offset = margin + (int.from_bytes(digest) * (block_size - 2 * margin) >> 256)
        return Segment(key, start, offset, len(numbers)), block_size


def _share(size: int, depth: int) -> int:
    """The block at the head of a range. The rest is divided among keys with one more integer."""
    return size * (7 if depth else 1) // 10


def _pattern(key: Key) -> Key:
    return tuple(part if isinstance(part, str) else 0 for part in key)


def _following(claims: list[_Claim], offset: int) -> int:
    return bisect.bisect_right(claims, offset, key=lambda claim: claim.offset)


def _called(key: Key) -> str:
    return f"substream {key_text(key)}" if key else "the main stream"

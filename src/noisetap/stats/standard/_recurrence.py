"""Linear complexity: the shortest shift register that gives the bits, or one bit of each word."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from noisetap._native import patterns as kernel
from noisetap.stats._tally import Data
from noisetap.stats.standard._search import Best, Bytes, Pattern, as_array

# A lane is a stride and an offset, in bits. Offset 7 is the lowest bit of a word's first byte.
_Lane = tuple[int, int]
_ALL_BITS = (1, 0)
# Where outputs are sums, only the lowest bit is linear, and it may lie in any byte of a word.
_LANES = (_ALL_BITS, *((8 * size, 8 * at + 7) for size in (1, 2, 3, 4, 8) for at in range(size)))
# A wholly linear generator shows in any lane whose stride is a multiple of its word.
_MAIN_LANES = (_ALL_BITS, (8, 7), (32, 7), (64, 7))
# A window finds a state of up to half its bits. The longest has room for the Mersenne Twister.
_SHORT, _MEDIUM, _LONG = 512, 4096, 48_000
_SHORT_SPACING = 1 << 16
# Beyond this many predicted bits a recurrence is no accident, and the shortest one says most.
_SURE_BITS = 100


@dataclass(frozen=True)
class Recurrence(Pattern):
    """`length` bits, `stride` apart from bit `start` on, come from a register of `complexity`."""

    complexity: int
    length: int
    window: int
    """How many bits were examined. The recurrence held to the end if this is `length`."""
    stride: int
    """1 for all the bits, or else the bits in a word."""
    start: int
    """Counted from the top bit of the input's first byte."""

    @property
    def predicted(self) -> int:
        """How many bits it gives beyond those that it takes to fit any register of its size."""
        return self.length - 2 * self.complexity

    @property
    def statistic(self) -> float:
        return self.predicted

    @property
    def effect(self) -> str:
        if self.predicted < _SURE_BITS and self.p_value > 0.001:
            return "no shift register gives the bits"
        lane = "bits" if self.stride == 1 else f"bits, {self.stride} apart"
        return f"{self.complexity:,}-bit register gives {self.length:,} {lane}"


_NOTHING = Best(Recurrence(0, 0, 0, 1, 0), (-1.0,), 0)


def linear_complexity(data: Data, stride: int = 1, start: int = 0) -> Recurrence:
    """The recurrence of one lane: every `stride`-th bit from bit `start`, for up to 48,000."""
    piece = as_array(data)
    count = min(_LONG, (8 * piece.size - start + stride - 1) // stride)
    return (_examine(piece, 0, stride, start, count) if count > 0 else _NOTHING).result()


def search_recurrences(piece: Bytes, start: int, is_thorough: bool) -> Best[Recurrence]:
    windows = sorted(set(_windows(piece.size, start, is_thorough)))
    return reduce(operator.add, (_examine(piece, start, *each) for each in windows), _NOTHING)


def _windows(size: int, start: int, is_thorough: bool) -> Iterator[tuple[int, int, int]]:
    """Strides, first bits and counts. A source may die at any time, so the windows are spread."""

    def window(lane: _Lane, most: int, byte: int) -> Iterator[tuple[int, int, int]]:
        stride, first = lane[0], (lane[1] - 8 * start) % lane[0]
        held = (8 * size - first + stride - 1) // stride
        if (count := min(most, held)) > 0:
            yield stride, first + stride * min(8 * byte // stride, held - count), count

    for lane in _MAIN_LANES[:-1]:
        for byte in range(0, size, _SHORT_SPACING):
            yield from window(lane, _SHORT, byte)
    for lane in _LANES if is_thorough else _MAIN_LANES:
        yield from window(lane, _MEDIUM, size)
    if is_thorough:
        yield from window(_MAIN_LANES[-1], _LONG, size)
    if not start:
        # The end is clear of any banner. The start keeps what a shorter audit would have found.
        for lane in _MAIN_LANES:
            yield from window(lane, _LONG, size)
        for lane in _LANES:
            yield from window(lane, _LONG if lane == _MAIN_LANES[-1] else _MEDIUM, 0)


def _examine(piece: Bytes, start: int, stride: int, first: int, count: int) -> Best[Recurrence]:
    out = np.zeros(2, np.int64)
    kernel.linear_complexity(piece, out, first, stride, count)
    complexity, length = out.tolist()
    # At most 4^L sequences of a length have complexity L or less, and each prefix is one try.
    predicted = length - 2 * complexity
    found = Recurrence(
        complexity, length, count, stride, 8 * start + first, p_value=2.0**-predicted
    )
    if predicted < _SURE_BITS:
        return Best(found, (predicted,), count)
    return Best(found, (_SURE_BITS, length == count, -complexity, -stride, length), count)

"""Summed periodograms of the segments of a signal."""

import cmath
import functools
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from noisetap._native import spectrum as kernel
from noisetap.stats.standard._fourier import fast_length, powers_of
from noisetap.stats.standard._search import Floats

# The kernel's length. A longer transform would leave the processor's cache.
_BITS = 18
SEGMENT = 1 << _BITS
_PADDING = 272
_CACHE_LINE = 64

Signal = NDArray[np.float32]


def segment_length(count: int, is_alone: bool) -> int:
    """Pieces that are added up need one length. A short input gets its own, to waste no power."""
    return min(SEGMENT, fast_length(max(2, count))) if is_alone else SEGMENT


def periodogram(segments: Iterable[Signal], length: int) -> Floats:
    """The squared magnitudes over `length`, summed, from bin 0 to bin `length // 2`."""
    # A bias would make a step where the padding of a short segment starts.
    centred = (each - each.mean() if each.size < length else each for each in segments)
    if length != SEGMENT:
        total = np.zeros(length // 2 + 1)
        for each in centred:
            total += powers_of(each, length)
        return total
    roots, places = _tables()
    signal, powers = _aligned(2 * (SEGMENT + _PADDING)).reshape(2, -1), _aligned(SEGMENT)
    # Two real segments make one complex signal. Their powers are those of bins k and -k together.
    for real in centred:
        for row, segment in zip(signal, (real, next(centred, real[:0])), strict=True):
            row[: segment.size], row[segment.size :] = segment, 0
        kernel.add_powers(signal, roots, powers)
    powers, half = powers.take(places), SEGMENT // 2
    opposite = np.append(powers[0], powers[: half - 1 : -1])
    summed: Floats = np.add(powers[: half + 1], opposite, dtype=np.float64) / (2 * length)
    return summed


def _aligned(size: int) -> Signal:
    room = np.zeros(size + _CACHE_LINE // 4, np.float32)
    return room[-room.ctypes.data % _CACHE_LINE // 4 :][:size]


@functools.cache
def _tables() -> tuple[Signal, NDArray[np.intp]]:
    """The kernel's roots of unity, and where it leaves each bin."""
    roots, places = np.ones(SEGMENT // 2, complex), np.zeros(SEGMENT, np.intp)
    for power in range(_BITS - 1):
        size, angle = 1 << power, -np.pi / (2 << power)
        np.multiply(roots[:size], cmath.rect(1, angle), out=roots[size : 2 * size])
    # A place has the bits of its bin reversed, with the last two groups of three swapped.
    for power, bit in enumerate((*range(_BITS - 1, 5, -1), 2, 1, 0, 5, 4, 3)):
        size = 1 << power
        np.add(places[:size], 1 << bit, out=places[size : 2 * size])
    return np.array([roots.real, roots.imag], np.float32), places

"""One sequence of bits, and the counts that several tests share."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from noisetap._native import sp800_22 as kernel

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]


def integers(table: bytearray) -> Integers:
    return np.frombuffer(table, np.int64)


class Walk(NamedTuple):
    lowest: int
    highest: int
    visits: Integers
    """To the states -9 ... 9, without 0."""
    classes: Integers
    """For the states -4 ... 4, without 0, the cycles with 0 ... 4, and 5 or more visits."""
    cycles: int


class Bits:
    def __init__(self, data: memoryview) -> None:
        self.data = data
        self.bytes = np.frombuffer(data, np.uint8)
        self.n = 8 * len(data)
        self.ones = int(np.bitwise_count(self.bytes).sum())
        table = integers(kernel.walk(data))
        lowest, highest = table[:2].tolist()
        visits, classes = np.delete(table[2:21], 9), np.delete(table[21:].reshape(9, 6), 4, axis=0)
        self.walk = Walk(lowest, highest, visits, classes, int(classes[0].sum()))
        self._windows: dict[int, Integers] = {}

    def windows(self, width: int) -> Integers:
        """How often each word of up to 16 bits occurs, at any bit, wrapping around the end."""
        if width not in self._windows:
            if width == 16:
                self._windows[width] = integers(kernel.cyclic_windows(self.data))
            else:
                self._windows[width] = self.windows(width + 1).reshape(2, -1).sum(axis=0)
        return self._windows[width]

    def moduli_below(self, limit: float) -> int:
        """How many of the first n / 2 Fourier coefficients of the bits, as ±1, are below `limit`.

        One Cooley-Tukey step splits the transform into short ones, which fit the cache and run
        several abreast. Row r of the outcome holds the coefficients r, r + height, and so on.
        """
        height, twiddles = _plan(self.n)
        signs = np.unpackbits(self.bytes).view(np.int8).reshape(height, -1) * 2 - 1
        spectrum = np.empty_like(twiddles)
        for start in range(0, signs.shape[1], 64):
            strip = np.s_[:, start : start + 64]
            spectrum[strip] = fft.rfft(signs[strip].astype(np.float64), axis=0)
        below = np.empty_like(spectrum, bool)
        for start in range(0, len(spectrum), 16):
            rows = np.s_[start : start + 16]
            below[rows] = np.abs(fft.fft(spectrum[rows] * twiddles[rows], overwrite_x=True)) < limit
        # The inner rows stand in for their missing mirror images; the outer two are their own.
        mirrored = below[:: height // 2, signs.shape[1] // 2 :]
        return int(np.count_nonzero(below) - np.count_nonzero(mirrored))


@lru_cache(maxsize=1)
def _plan(n: int) -> tuple[int, NDArray[np.complex128]]:
    height = max(rows for rows in range(2, math.isqrt(n) + 1, 2) if n % (2 * rows) == 0)
    turns = np.outer(np.arange(height // 2 + 1), np.arange(n // height))
    # Not by a complex exponential, which Wine lacks.
    angles = turns * (-2 * np.pi / n)
    return height, np.cos(angles) + 1j * np.sin(angles)

"""Real Fourier transforms by NumPy, which loads far sooner than SciPy's do.

NumPy's default scaling turns single precision into double, at three times the cost.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]


def fast_length(least: int) -> int:
    """The first length from `least` on that has no prime factor above 5."""
    powers = range(least.bit_length())
    odd_parts = (3**i * 5**j for i in powers for j in powers)
    return min((odd << ((least - 1) // odd).bit_length() for odd in odd_parts), default=1)


def powers_of(signal: Reals, length: int) -> Reals:
    """The squared magnitudes over `length` of the padded signal, from bin 0 to `length // 2`."""
    powers: Reals = np.abs(np.fft.rfft(signal, length, norm="ortho")) ** 2
    return powers


def lag_sums_of(powers: Reals, length: int) -> Reals:
    """The summed products at each lag from 0, around a circle, of a signal with these powers."""
    return length * np.fft.irfft(powers.astype(np.result_type(powers, 1j)), length)

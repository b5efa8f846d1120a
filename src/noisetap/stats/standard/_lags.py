"""The strongest correlation of bits at a near lag, and at a far one."""

import math
from dataclasses import replace

import numpy as np

from noisetap.stats.standard._counts import HEAD, LAGS, Counts
from noisetap.stats.standard._search import Integers, most_lopsided
from noisetap.stats.standard._spectrum import Echo, Spectrum

# A lag beyond the spectrum's reach is named only on this many standard deviations.
_PLAIN = 4
# From here the spectrum, despite its looser bound, sees all that the head's exact counts do.
_HEAD_OUTWEIGHED = 4 * HEAD


def near_echo(counts: Counts) -> Echo:
    lags = np.arange(1, min(LAGS, 4 * counts.size) + 1)
    return _strongest(counts.differences[: lags.size], 8 * counts.size - lags, 1)


def far_echo(counts: Counts, spectrum: Spectrum) -> Echo:
    """From exact counts in the head of the input, and from the spectrum if there is more."""
    found = []
    if counts.size < _HEAD_OUTWEIGHED:
        differing, compared = counts.lags
        found.append(_strongest(differing[LAGS:], compared[LAGS:], LAGS + 1))
    if counts.size > HEAD:
        found.append(_unwrapped(spectrum.echo(LAGS + 1), spectrum.length, counts.head))
    return min(found, key=lambda echo: (echo.p_value, -abs(echo.correlation))).among(len(found))


def _strongest(differing: Integers, compared: Integers, first: int) -> Echo:
    if not differing.size:
        return Echo(first, 0.0)
    at, p_value = most_lopsided(differing, compared)
    return Echo(first + at, 1 - 2 * int(differing[at]) / int(compared[at]), p_value=p_value)


def _unwrapped(echo: Echo, length: int, head: bytes) -> Echo:
    """The spectrum cannot tell a lag from `length` less that lag, but the head can."""
    bits = np.unpackbits(np.frombuffer(head, np.uint8))

    def correlation(lag: int) -> float:
        return 1 - 2 * np.count_nonzero(bits[lag:] != bits[:-lag]) / (bits.size - lag)

    other = length - echo.lag
    plain = max(2 * abs(correlation(echo.lag)), _PLAIN / math.sqrt(bits.size - other))
    if abs(correlation(other)) > plain:
        return replace(echo, lag=other, correlation=correlation(other))
    return echo

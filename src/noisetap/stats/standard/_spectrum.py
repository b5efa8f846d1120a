"""The power spectrum of the bits: its highest line, its fullest band, and every lag."""

import math
from dataclasses import dataclass, replace

import numpy as np

from noisetap.stats.standard._fourier import Reals, lag_sums_of
from noisetap.stats.standard._periodogram import periodogram, segment_length
from noisetap.stats.standard._search import (
    Bytes,
    Floats,
    Pattern,
    chernoff_exponent,
    near_half,
)

# The weights of words are so few that all can be transformed, which resolves slow tones finely.
_WORD = 64
_SIGNS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1) * np.float32(2) - 1
# A line is compared with this many bins on each side.
_SURROUNDINGS = 64
# A line whose p-value is below this is no accident.
_SURE = 1e-6


@dataclass(frozen=True)
class Line(Pattern):
    """A tone: the chance of a one swings by `amplitude` each way, every `period` bits."""

    period: float
    amplitude: float
    power: float
    """As a multiple of the ideal level."""
    contrast: float
    """As a multiple of the level around it. A tone stands out, and the top of a hump does not."""
    resolution: float
    """The width of a bin, in cycles a bit."""

    @property
    def statistic(self) -> float:
        return self.power

    @property
    def effect(self) -> str:
        return f"{self.power:,.4g} times the level at {self.period:,.6g} bits"


@dataclass(frozen=True)
class Band(Pattern):
    """From `low` to `high` cycles a bit, the spectrum has `power` times the ideal level."""

    low: float
    high: float
    power: float

    @property
    def statistic(self) -> float:
        return self.power

    @property
    def effect(self) -> str:
        return f"{self.power:,.4g} times the level at {1 / self.high:,.4g}-{1 / self.low:,.4g} bits"


@dataclass(frozen=True)
class Echo(Pattern):
    """Bits `lag` apart have this `correlation`."""

    lag: int
    correlation: float

    @property
    def statistic(self) -> float:
        return (1 + self.correlation) / 2

    @property
    def effect(self) -> str:
        return f"{near_half(self.statistic)} agree at lag {self.lag:,}"


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Summed periodograms of segments of `length` values, each the sum of `step` signs."""

    powers: Floats
    """Bin k is at k / (length * step) cycles a bit. Each ideal, whole segment adds about 1."""
    length: int
    step: int
    count: int
    """How many values went in."""

    @classmethod
    def of_bits(cls, piece: Bytes, start: int = 0) -> "Spectrum":
        length = segment_length(8 * piece.size, not start)
        starts = range(0, piece.size, -(-length // 8))
        segments = (_SIGNS.take(piece[at : at + starts.step], 0).ravel() for at in starts)
        return cls(periodogram(segments, length), length, 1, 8 * piece.size)

    @classmethod
    def of_words(cls, piece: Bytes, start: int = 0) -> "Spectrum":
        weights = np.bitwise_count(piece[: piece.size & ~7].view(np.uint64))
        signs, length = weights * np.float32(2) - _WORD, segment_length(weights.size, not start)
        segments = (signs[at : at + length] for at in range(0, signs.size, length))
        return cls(periodogram(segments, length) / _WORD, length, _WORD, signs.size)

    def __add__(self, later: "Spectrum") -> "Spectrum":
        return replace(self, powers=self.powers + later.powers, count=self.count + later.count)

    @property
    def level(self) -> float:
        """The mean of each bin for ideal data."""
        return max(1, self.count) / self.length

    @property
    def _bins(self) -> Floats:
        """From bin 1. The upper half of a spectrum of words is left to that of the bits."""
        return self.powers[1 : (self.length + 1) // (2 if self.step == 1 else 4)]

    def _fullest(self, sums: Floats, width: int) -> tuple[float, int]:
        """The log of the p-value of the greatest of some sums of `width` bins, and its index.

        The sums are quadratic forms in fair bits, whose eigenvalues are at most those for whole
        segments, so Chernoff's bound for chi-square holds for them.
        """
        at, df = int(sums.argmax()), 2 * width * self.level
        return math.log(sums.size) - chernoff_exponent(max(2 * float(sums[at]), df), df), at

    def line(self) -> Line:
        bins, level, resolution = self._bins, self.level, 1 / (self.length * self.step)
        if bins.size < 2:
            return Line(2.0, 0.0, 1.0, 1.0, resolution)
        # A tone between two bins is shared by them, as their amplitudes say.
        single, double = self._fullest(bins, 1), self._fullest(bins[1:] + bins[:-1], 2)
        log_p, at = min(single, double)
        at += double < single and bool(bins[at + 1] > bins[at])
        around = np.sort(bins[max(0, at - _SURROUNDINGS) : at + _SURROUNDINGS + 1])
        # np.median would import numpy.ma, which takes a tenth as long as a default audit.
        floor = float(around[(around.size - 1) // 2] + around[around.size // 2]) / 2
        # The median of a gamma distribution is about a third below its mean.
        floor = max(floor * level / (level - 0.3) if level > 0.5 else floor, level)
        left, peak, right = np.maximum(0, np.pad(bins, 1)[at : at + 3] - floor).tolist()
        side = max(left, right)
        shift = side**0.5 / (side**0.5 + peak**0.5) if side else 0.0
        period = 1 / ((at + 1 + (shift if right > left else -shift)) * resolution)
        amplitude = math.sqrt((left + peak + right) / (self.count * self.step))
        power = float(bins[at])
        found = Line(period, amplitude, power / level, power / floor, resolution)
        return replace(found, p_value=math.exp(min(0, log_p))).among(2)

    def band(self) -> Band:
        blocks, width, found = self._bins, 1, []
        while blocks.size >= 4:
            blocks, width = blocks[1::2] + blocks[:-1:2], 2 * width
            sums = blocks[1:] + blocks[:-1]
            log_p, at = self._fullest(sums, 2 * width)
            found.append((log_p, at * width, 2 * width, float(sums[at])))
        if not found:
            return Band(0.25, 0.5, 1.0)
        log_p, first, width, total = min(found)
        low, high = ((first + edge + 0.5) / (self.length * self.step) for edge in (0, width))
        power = total / (width * self.level)
        return Band(low, high, power, p_value=math.exp(min(0, log_p))).among(len(found))

    def lag_sums(self) -> Reals:
        """The summed products of signs at each lag from 0, without what a bias adds.

        Lags wrap around each segment. Below a quarter of its length the products form cycles of
        five or more, for which Hoeffding's bound holds as it does for independent ones.
        """
        excess = np.append(0, self.powers[1:] - self.level).astype(np.float32)
        return lag_sums_of(excess, self.length)[: (self.length + 3) // 4]

    def echo(self, least: int) -> Echo:
        """The strongest lag from `least`. It also stands for `length - lag`."""
        sums = self.lag_sums()[least:]
        if not sums.size or not self.count:
            return Echo(least, 0.0)
        at = int(np.abs(sums).argmax())
        total, lag = float(sums[at]), least + at
        correlation = total / (self.count * (1 - lag / self.length))
        p_value = 2 * math.exp(-(total**2) / (2 * self.count))
        return Echo(lag, max(-1.0, min(1.0, correlation)), p_value=p_value).among(sums.size)


def best_line(bits: Spectrum, words: Spectrum) -> Line:
    fast, slow = bits.line(), words.line()
    # Summing words folds a fast tone down to a slow one, but weakens it.
    is_alias = fast.p_value < _SURE and fast.amplitude > 2 * slow.amplitude
    best = fast if is_alias or fast.p_value < slow.p_value or slow.p_value == 1 else slow
    return replace(best, p_value=min(fast.p_value, slow.p_value)).among(2)


def best_band(bits: Spectrum, words: Spectrum) -> Band:
    return min(bits.band(), words.band(), key=lambda band: band.p_value).among(2)

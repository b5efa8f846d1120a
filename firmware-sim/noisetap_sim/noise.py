"""Seedable noise, whose bytes do not depend on how they are read."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from noisetap.errors import UsageError

_BLOCK = 1 << 16
_PROBABILITY_DIGITS = 24
# Without a key of its own, `sim:MODEL,seed=1` would cancel `pcg64:1` when the two are mixed.
_SPAWN_KEY = (0x73696D,)


class Blocks(ABC):
    """Bytes that are made a block at a time from one seed, and read in any sizes."""

    ended = False
    """Whether a read came short, which only one of a capture can."""

    def __init__(self, seed: int | None) -> None:
        if seed is not None and seed < 0:
            raise UsageError(f"seed must be at least 0, not {seed}")
        self._bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=_SPAWN_KEY))
        self._block = b""
        self._offset = 0

    @abstractmethod
    def _next_block(self) -> bytes: ...

    def read(self, count: int) -> bytes:
        if self._offset + count > len(self._block):
            pieces = [self._block[self._offset :]]
            held = len(pieces[0])
            while held < count and not self.ended:
                pieces.append(self._next_block())
                held += len(pieces[-1])
                self.ended = not pieces[-1]
            self._block, self._offset = b"".join(pieces), 0
            count = min(count, held)
        self._offset += count
        return self._block[self._offset - count : self._offset]

    def _bernoulli(self, chance: float, size: int) -> bytes:
        """`size` bytes of independent bits, each 1 with probability `chance`."""
        numerator = round(chance * 2**_PROBABILITY_DIGITS)
        if not 0 < numerator < 2**_PROBABILITY_DIGITS:
            return (b"\xff" if numerator > 0 else b"\0") * size
        # OR with a fair bit takes p to (1 + p) / 2, and AND to p / 2: each adds a binary digit.
        words = np.zeros(size // 8, "<u8")
        for digit in reversed(f"{numerator:0{_PROBABILITY_DIGITS}b}".rstrip("0")):
            combine = np.bitwise_or if digit == "1" else np.bitwise_and
            combine(words, self._bits.random_raw(len(words)), out=words)
        return words.tobytes()


def _check_bias(bias: float) -> None:
    if not 0 <= bias <= 1:
        raise UsageError(f"bias is the probability of a 1, from 0 to 1, not {bias:g}")


class Noise(Blocks):
    """Bits with P(1) = `bias`, each with the given correlation to the one before."""

    def __init__(self, seed: int | None = None, bias: float = 0.5, correlation: float = 0) -> None:
        super().__init__(seed)
        _check_bias(bias)
        lowest = -min(bias, 1 - bias) / max(bias, 1 - bias)
        if not lowest <= correlation <= 1:
            raise UsageError(
                f"correlation must be from {lowest:.3g} to 1 at this bias, not {correlation:g}"
            )
        self._after_zero = bias * (1 - correlation)
        self._after_one = self._after_zero + correlation
        self._last = self._bernoulli(bias, 8)[0] & 1

    def _next_block(self) -> bytes:
        after_zero = self._bernoulli(self._after_zero, _BLOCK)
        if self._after_one == self._after_zero:
            return after_zero
        # Each bit is `bits ^ (follows & previous bit)`. Substituting that into itself doubles
        # its reach, until no bit depends on one that is still unknown.
        bits = int.from_bytes(after_zero)
        follows = bits ^ int.from_bytes(self._bernoulli(self._after_one, _BLOCK))
        bits |= self._last << 8 * _BLOCK
        reach = 1
        while follows:
            bits ^= follows & bits >> reach
            follows &= follows >> reach
            reach *= 2
        self._last = bits & 1
        return bits.to_bytes(_BLOCK + 1)[1:]


class Capture(Blocks):
    """Bytes that were saved from a device, played once."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        super().__init__(0)
        self._pieces = pieces

    def _next_block(self) -> bytes:
        return next(self._pieces, b"")


class Samples(Blocks):
    """The low bytes of a converter's samples, which are normal around each of `means` in turn."""

    _ROUNDS = 2048

    def __init__(
        self, seed: int | None, levels: int, means: tuple[float, ...], deviation: float
    ) -> None:
        super().__init__(seed)
        if deviation < 0:
            raise UsageError("deviation is the samples' standard deviation, so at least 0")
        self._levels = levels
        self._means = np.array(means)
        self._deviation = min(deviation, 1000 * levels)
        self._widened = 0
        self._choices = np.random.default_rng(0)

    def _next_block(self) -> bytes:
        shape = self._ROUNDS, len(self._means)
        volts = np.random.Generator(self._bits).normal(self._means, self._deviation, shape)
        return np.clip(np.rint(volts), 0, self._levels - 1).astype("<u2").tobytes()[0::2]

    def widen(self, low: bytes) -> NDArray[np.int64]:
        """Whole samples with these low bytes, which a fault or a capture may have chosen."""
        turns = (self._widened + np.arange(len(low))) % len(self._means)
        self._widened += len(low)
        candidates = np.frombuffer(low, np.uint8)[:, None] + np.arange(0, self._levels, 256)
        distances = (candidates - self._means[turns, None]) / max(self._deviation, 1)
        # The Gumbel-max trick draws a candidate in proportion to its normal density.
        scores = self._choices.gumbel(size=candidates.shape) - distances**2 / 2
        samples: NDArray[np.int64] = candidates[np.arange(len(low)), scores.argmax(axis=1)]
        return samples


class MultiplierNoise(Blocks):
    """The Infinite Noise's loop: a voltage is compared, multiplied by `gain` and folded back."""

    _SIZE = 2048
    _NOISE_WIDTH = 1 / 1024

    def __init__(self, seed: int | None = None, bias: float = 0.5, gain: float = 1.84) -> None:
        super().__init__(seed)
        _check_bias(bias)
        if not 1 <= gain <= 2:
            raise UsageError(f"gain must be from 1 to 2, not {gain:g}")
        self._bias = bias
        self._gain = gain
        self._level = 0.5

    def _next_block(self) -> bytes:
        level, gain, fold = self._level, self._gain, self._gain - 1
        uniforms = (self._bits.random_raw(8 * self._SIZE) >> 11) * 2.0**-53
        bits = bytearray()
        for noise in ((uniforms - 0.5) * self._NOISE_WIDTH).tolist():
            level += noise
            if level > 0.5:
                bits.append(1)
                level = gain * level - fold if level < 1.0 else 1.0
            else:
                bits.append(0)
                level = gain * level if level > 0.0 else 0.0
        self._level = level
        packed = np.packbits(np.frombuffer(bits, np.uint8))
        # The loop itself is balanced, so a bias is a comparator that is sometimes misread.
        misread = np.frombuffer(self._bernoulli(abs(2 * self._bias - 1), self._SIZE), np.uint8)
        return (packed | misread if self._bias > 0.5 else packed & ~misread).tobytes()

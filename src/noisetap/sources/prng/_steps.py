"""Congruential and middle-square generators as sources: one byte a step, floor(256 x / m)."""

import copy
import functools

import numpy as np
from numpy.typing import NDArray

from noisetap._core import cached_property
from noisetap.errors import UsageError
from noisetap.source import Info, Key, Source
from noisetap.sources.prng._classical import LCG, MiddleSquare
from noisetap.sources.prng._segments import MIN_PERIOD, Segment, Segments

_BLOCK = 1 << 14
_MIN_VECTORISED = 64
_UNKEYED_REMEDY = 'use pcg64, or open it with cache=":memory:" to deal its bytes out in turn'


class Congruential(Source):
    """The whole sequence of an LCG, or with `key` one segment of it."""

    def __init__(
        self, name: str, seeded: LCG, segments: Segments | None = None, key: Key = ()
    ) -> None:
        self._name = name
        self._seeded = seeded
        self._segments = segments or Segments(name)
        self._key = key
        self._segment = self._segments.claim(key, self._period) if key else Segment()
        self._generator = copy.copy(seeded).jump(self._segment.start)
        self._position = 0

    @property
    def info(self) -> Info:
        return Info(origin="pseudo", description=self._name)

    def fetch(self, size: int) -> bytes:
        size = self._segments.grant(self._segment, self._position, max(size, 1))
        # Working on a copy lets an interrupted fetch lose nothing.
        generator = copy.copy(self._generator)
        blocks = [
            _leading_bytes(generator, min(_BLOCK, size - at)) for at in range(0, size, _BLOCK)
        ]
        self._generator, self._position = generator, self._position + size
        return b"".join(blocks)

    def skip(self, count: int) -> int:
        self._generator.jump(count)
        self._position += count
        return count

    @property
    def repeatable(self) -> bool:
        return True

    def rewound(self) -> Source:
        return Congruential(self._name, self._seeded, self._segments, self._key)

    @property
    def _period(self) -> int:
        seeded = self._seeded
        return _known_period(seeded.state, seeded.a, seeded.c, seeded.m)

    @property
    def keyed(self) -> bool:
        return self._period >= MIN_PERIOD

    def derive(self, key: Key) -> Source:
        if not self.keyed:
            fault = f"of {self._period:,} is too short" if self._period else "is too hard to find"
            raise UsageError(
                f"{self._name} cannot keep substreams apart, as its period {fault}; "
                + _UNKEYED_REMEDY
            )
        return Congruential(self._name, self._seeded, self._segments, self._key + key)


@functools.lru_cache(maxsize=256)
def _known_period(seed: int, a: int, c: int, m: int) -> int:
    """The period, or 0 where it cannot be found."""
    try:
        return LCG(seed, a=a, c=c, m=m).period()
    except UsageError:
        return 0


def _leading_bytes(generator: LCG, count: int) -> bytes:
    """floor(256 x / m) for each of the next values, at NumPy's speed whatever the modulus.

    Value k is x + (x' - x)(1 + a + ... + a**(k - 1)) modulo m. Divided by m that is a sum of
    fractions modulo 1, and 64-bit fixed point wraps around in just that way.
    """
    a, c, m, x = generator.a, generator.c, generator.m, generator.state
    if count >= _MIN_VECTORISED:
        limbs = _geometric_sums(a, m)
        fractions = np.full(count, _fraction(x, m), np.uint64)
        for index, limb in enumerate(limbs):
            fractions += limb[:count] * np.uint64(_fraction((a * x + c - x) << 32 * index, m))
        # Rounding up can carry into the leading byte only where the bits below it are near zero.
        is_exact = m < 1 << 28 or (1 << 64) % m == 0
        if is_exact or (fractions << 8).min() >> 8 > len(limbs) << 32:
            generator.jump(count)
            return (fractions >> 56).astype(np.uint8).tobytes()
    return bytes([(value << 8) // m for value in generator.values(count)])


def _fraction(numerator: int, m: int) -> int:
    """The fractional part of numerator / m in 64-bit fixed point, rounded up."""
    return -(-(numerator << 64) // m) % (1 << 64)


@functools.lru_cache(maxsize=8)
def _geometric_sums(a: int, m: int) -> NDArray[np.uint64]:
    """1, 1 + a, 1 + a + a**2, ... modulo m, with a row for each 32 bits."""
    width = -(-(m - 1).bit_length() // 32)
    sums = LCG(0, a=a, c=1, m=m).values(_BLOCK)
    limbs = np.frombuffer(b"".join(total.to_bytes(4 * width, "little") for total in sums), "<u4")
    return limbs.reshape(_BLOCK, width).T.astype(np.uint64, order="C")


class Orbit(Source):
    """The middle-square method: a few values, then one short cycle for ever."""

    def __init__(self, seeded: MiddleSquare) -> None:
        self._seeded = seeded
        self._position = 0

    @cached_property
    def _bytes(self) -> list[bytes]:
        m = self._seeded.m
        return [bytes((value << 8) // m for value in part) for part in self._seeded.orbit()]

    @property
    def info(self) -> Info:
        tail, cycle = self._seeded.orbit()
        end = f"{cycle[0]}" if len(cycle) == 1 else f"a cycle of {len(cycle):,}"
        lead = f"{len(tail):,} value{'s' * (len(tail) != 1)}, then " if tail else ""
        return Info(origin="pseudo", description=f"the middle-square method ({lead}{end} for ever)")

    def fetch(self, size: int) -> bytes:
        tail, cycle = self._bytes
        data = tail[self._position :]
        if not data:
            phase = (self._position - len(tail)) % len(cycle)
            data = cycle[phase:] + cycle * (size // len(cycle))
        self._position += len(data)
        return data

    def skip(self, count: int) -> int:
        self._position += count
        return count

    @property
    def repeatable(self) -> bool:
        return True

    def rewound(self) -> Source:
        return Orbit(self._seeded)

    def derive(self, key: Key) -> Source:
        raise UsageError(f"the middle-square method is too short for substreams; {_UNKEYED_REMEDY}")

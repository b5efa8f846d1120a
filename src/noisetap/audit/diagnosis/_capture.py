"""The data under diagnosis, and the ways in which a rule can undo a fault in it."""

import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisetap._core import cached_property
from noisetap.formats import unpack
from noisetap.source import Info
from noisetap.stats import Check
from noisetap.stats.standard import (
    Counts,
    Patterns,
    Repeats,
    Survey,
    fast_length,
    search_repeats,
    standard_checks,
)

Bytes = NDArray[np.uint8]
Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

# The sizes of the words that devices write, in bytes.
WORD_SIZES = (1, 2, 3, 4, 8)
# Cuts are made in multiples of this, which leaves every word in its place.
_ALIGNMENT = math.lcm(*WORD_SIZES)


@dataclass(frozen=True, eq=False)
class Capture:
    data: Bytes
    """The first bytes of the input or, with `samples`, a byte that ranks each sample."""
    info: Info
    places: Integers
    """Where each byte or sample stood in the input."""
    samples: Floats | None = None
    """Raw samples whose uneven values are accounted for, so that only their order is in doubt."""
    scanned: tuple[Counts, Repeats, Patterns] | None = None
    """What the audit found in the whole input, which may be far longer than `data`."""

    @cached_property
    def counts(self) -> Counts:
        return self.scanned[0] if self.scanned else Counts.of(self.data)

    @cached_property
    def repeats(self) -> Repeats:
        return self.scanned[1] if self.scanned else search_repeats(self.data, 0, 0).repeats

    @cached_property
    def patterns(self) -> Patterns:
        return self.scanned[2] if self.scanned else Survey.of(self.data).patterns(self.counts)

    @property
    def scale(self) -> float:
        """How many times as much evidence the whole input holds of a steady fault in `data`."""
        return self.counts.size / self.data.size

    @property
    def is_packed(self) -> bool:
        """Whether the bytes are only a packing of samples. Single bits are taken in bytes."""
        return self.info.sample_bits not in (1, 8)

    @property
    def is_decoded(self) -> bool:
        """Whether the bytes were read from digits or samples, and so are no text themselves."""
        layers = set((self.info.format or "raw").split(", ")) - {"raw", "gzip"}
        return bool(layers) or self.info.sample_bits != 8

    @property
    def unit(self) -> str:
        """What an entry of `data` stands for."""
        return "byte" if self.samples is None else "sample"

    @cached_property
    def rng(self) -> np.random.Generator:
        # Seeded by the data, so that a diagnosis repeats and yet never draws the data itself.
        return np.random.default_rng(zlib.crc32(self.data.tobytes()))

    @cached_property
    def values(self) -> Integers:
        """The declared samples, or else the bytes."""
        is_plain = self.info.sample_bits == 1
        return self.data if is_plain else unpack(self.data.tobytes(), self.info)

    @cached_property
    def bits(self) -> Bytes:
        return np.unpackbits(self.data)

    @cached_property
    def share(self) -> float:
        """Of ones in `data`."""
        return int(np.bitwise_count(self.data).sum()) / (8 * self.data.size)

    @cached_property
    def pairs(self) -> Integers:
        """How often each byte of `data` is followed by each other."""
        codes = self.data[:-1].astype(np.uint16) << 8 | self.data[1:]
        return np.bincount(codes, minlength=1 << 16).reshape(256, 256)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of a bit or sample."""
        if self.samples is None:
            return math.sqrt(self.share * (1 - self.share)) or 1.0
        return float(self.samples.std()) or 1.0

    @cached_property
    def signal(self) -> Floats:
        """The bits or samples, with mean 0 and variance 1."""
        if self.samples is None:
            signal = np.subtract(self.bits, self.share, dtype=np.float32)
        else:
            signal = (self.samples - self.samples.mean()).astype(np.float32)
        signal /= self.spread
        return signal

    @cached_property
    def spectrum(self) -> NDArray[np.complex64]:
        """Of `signal`, scaled so that white noise has a mean power of 1 in each bin."""
        length = 2 * fast_length(-(-self.signal.size // 2))
        spectrum = np.fft.rfft(self.signal, length, norm="ortho").astype(np.complex64, copy=False)
        # As floats, since Wine lacks what NumPy's complex arithmetic calls.
        spectrum.view(np.float32)[:] *= math.sqrt(length / self.signal.size)
        return spectrum

    @cached_property
    def checks(self) -> list[Check]:
        return standard_checks(self.counts, self.repeats, self.patterns)

    def place(self, index: int) -> int:
        """The position in the input of an index, which may lie beyond `data`."""
        last = min(index, self.places.size - 1)
        return int(self.places[last]) + index - last

    def rows(self, width: int, start: int = 0) -> Bytes:
        data = self.data[start:]
        return data[: data.size // width * width].reshape(-1, width)

    def holding(
        self, data: Bytes, places: Integers | None = None, samples: Floats | None = None
    ) -> "Capture":
        """The same capture with other bytes, counted afresh."""
        places = self.places[: data.size] if places is None else places
        return Capture(data, self.info, places, samples)

    def head(self) -> "Capture":
        """What is left to judge when a fault lies beyond `data`, or is too slight to see in it."""
        return self.holding(self.data, samples=self.samples)

    def ranking(self, samples: NDArray[Any], places: Integers | None = None) -> "Capture":
        """A capture of raw samples, whose bytes are ideal if the samples are independent."""
        places = np.arange(samples.size) if places is None else places
        return self.holding(self.equalised(samples), places, samples.astype(np.float64))

    def equalised(self, values: NDArray[Any], share: float = 0.5) -> Bytes:
        """Fresh bytes of independent bits, arranged to rise and fall as the values do."""
        fresh = np.packbits(self.rng.random(8 * values.size, np.float32) < share)
        ranked = np.empty_like(fresh)
        ranked[np.argsort(values + self.rng.random(values.size))] = np.sort(fresh, kind="stable")
        return ranked

    def taking(self, chosen: Integers | Mask) -> "Capture":
        if self.samples is not None:
            return self.ranking(self.samples[chosen], self.places[chosen])
        return self.holding(self.data[chosen], self.places[chosen])

    def without(self, spoilt: Mask) -> "Capture":
        """With some stretches cut out."""
        step = math.lcm(_ALIGNMENT, self.info.sample_bits)
        blocks = np.logical_or.reduceat(spoilt, np.arange(0, spoilt.size, step))
        return self.taking(~blocks.repeat(step)[: spoilt.size])

    def less(self, predicted: Floats) -> "Capture":
        """Without the part of `signal` that a model predicts."""
        push = predicted.astype(np.float32) * np.float32(self.spread)
        if self.samples is not None:
            return self.ranking(self.samples - push, self.places)
        push += np.float32(self.share)
        return self.moved(push, self.share)

    def moved(self, chances: Floats, share: float) -> "Capture":
        """With each bit's chance of a one moved to `share`, by turning over as few as it takes."""
        # Each bit stays with its wanted chance over its modelled one, if that is below 1.
        is_zero = self.bits ^ 1
        modelled = np.abs(is_zero - chances.clip(0, 1))
        modelled *= self.rng.random(modelled.size, np.float32)
        turned = modelled > np.abs(is_zero - np.float32(share))
        return self.holding(self.data ^ np.packbits(turned))


def stretches(mask: Mask) -> tuple[Integers, Integers]:
    """Where each run of true entries starts and stops."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def covering(starts: Integers, stops: Integers, size: int) -> Mask:
    """The mask of some stretches, which may overlap."""
    opened = np.bincount(starts.clip(0, size), minlength=size + 1)
    closed = np.bincount(stops.clip(0, size), minlength=size + 1)
    return np.cumsum(opened - closed)[:size] > 0

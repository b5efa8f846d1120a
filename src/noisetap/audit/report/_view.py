"""The audited data as its owner thinks of it: as rolls, as samples, or else as bytes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisetap._core import cached_property
from noisetap.audit.report._report import Report
from noisetap.formats import unpack
from noisetap.stats.standard import Counts

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]

# These findings say that plain bytes are readings.
_OF_SAMPLES = ("raw-samples", "clipping")


@dataclass(frozen=True)
class Estimate:
    """A min-entropy by SP 800-90B."""

    value: float
    bits: int
    reduced_from: int | None
    battery: str

    def __str__(self) -> str:
        if width := self.reduced_from:
            return f"{self.value:.3f} bits in the low {self.bits} bits of a {width}-bit sample"
        unit = {1: "bit", 8: "byte"}.get(self.bits, f"{self.bits}-bit sample")
        return f"{self.value:.3f} bits per {unit}"


class View:
    def __init__(self, report: Report) -> None:
        self.report, self.scan, self.rolls = report, report._scan, report._rolls
        info = report.info
        is_packed = info.sample_bits not in (1, 8) or info.sample_signed
        self.has_samples = bool(
            self.rolls or is_packed or any(each.code in _OF_SAMPLES for each in report.findings)
        )
        self.unit = "roll" if self.rolls else "sample" if self.has_samples else "byte"
        self.bits = info.sample_bits if is_packed else 8
        self.kinds = self.rolls.faces if self.rolls else 1 << self.bits
        """How many values a sample can have."""
        self.lowest = self.rolls.low if self.rolls else -info.sample_signed * self.kinds // 2

    @cached_property
    def data(self) -> NDArray[np.uint8]:
        """The first bytes."""
        return np.frombuffer(self.scan.head, np.uint8)

    @cached_property
    def counts(self) -> Counts:
        """Of all the bytes if the standard battery ran, or else of the first."""
        return self.scan.tallies.get("standard") or Counts.of(self.data)

    @cached_property
    def codes(self) -> Integers:
        """The first rolls, samples or bytes, as they are packed."""
        if self.rolls:
            return self.rolls.head
        info = replace(self.report.info, sample_signed=False, sample_range=None)
        return unpack(self.scan.head, info) if self.bits == info.sample_bits else self.data

    @cached_property
    def ranks(self) -> NDArray[np.uint64]:
        """The same, each less the `lowest` value."""
        ranks = self.codes.astype(np.uint64)
        return ranks ^ np.uint64(self.kinds // 2) if self.report.info.sample_signed else ranks

    @cached_property
    def signal(self) -> Floats:
        """The first samples or else bits, with mean 0 and, unless they are constant, variance 1."""
        signal: Floats
        if self.has_samples:
            signal = (self.ranks - self.ranks.min(initial=self.kinds - 1)).astype(np.float64)
        else:
            signal = np.unpackbits(self.data).astype(np.float32)
        signal -= signal.mean() if signal.size else 0
        signal /= (np.sqrt(np.square(signal).mean()) if signal.size else 0) or 1
        return signal

    @property
    def step(self) -> str:
        """What an entry of `signal` is."""
        return self.unit if self.has_samples else "bit"

    @property
    def rate(self) -> float | None:
        """The entries of `signal` in a second, if that is known."""
        info = self.report.info
        return info.sample_rate and info.sample_rate * (1 if self.has_samples else info.sample_bits)

    def correlation(self, lag: int) -> float:
        signal = self.signal
        return float(np.einsum("i,i", signal[lag:], signal[:-lag], dtype=float)) / (
            signal.size - lag
        )

    @property
    def estimate(self) -> Estimate | None:
        """The lowest that any battery made."""
        bits = min(8, self.report.info.sample_bits)
        estimates = [
            Estimate(figures["assessed"], bits, figures.get("reduced_from"), result.name)
            for result in self.report._results
            for figures in result.figures.values()
            if figures.get("assessed") is not None
        ]
        return min(estimates, key=lambda each: each.value, default=None)

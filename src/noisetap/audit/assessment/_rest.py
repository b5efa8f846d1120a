"""Compares the rest of a file with the start that the estimate came from.

The estimators are too slow for all of a long file. So each stretch gets three cheap measures, and
only the part that stands out most from the start is estimated.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from noisetap import stats
from noisetap.audit._samples import STANDARD_SAMPLES
from noisetap.audit.assessment._bits import Reduction
from noisetap.audit.assessment._capture import Capture, Reader

_STRETCHES_IN_HEAD = 60
_MIN_STRETCH = 256
_MAX_STRETCHES = 8192

_STANDS_OUT = 12
"""Standard errors. The measures have long tails, and a file may have thousands of stretches."""

_SIZE_JITTER = 0.002
"""A share of the compressed size that means nothing, even if the start never varied by it."""

_OPENING_BITS = 256
"""Entropy in the first samples of a file, so that they cannot come again by chance."""


@dataclass
class Rest:
    compared: int = 0
    """Samples after the start."""
    capture: Capture | None = None
    """The part that differs most from the start, if any differs."""
    estimates: stats.NonIidResult | None = None
    warnings: dict[str, str] = field(default_factory=dict)
    outline: list[tuple[int, float, float]] = field(default_factory=list)
    """The place, lowest sample and highest sample of each stretch."""


def compare_rest(reader: Reader, head: Capture, reduction: Reduction, entropy: float) -> Rest:
    first = reduction.symbols(head)
    baseline = _Baseline(first)
    stretch = baseline.stretch
    opening = first[: math.ceil(_OPENING_BITS / entropy)].tobytes()
    start = f"The first {head.size:,} samples hold {entropy:.4g} bits each"
    rest, worst, worst_offset = Rest(), (0.0, float(_STANDS_OUT)), 0
    for offset, part in _parts(reader, head, stretch):
        symbols = reduction.symbols(part)
        new = head.size + rest.compared - offset
        places = [*range(new, part.size - stretch, stretch), part.size - stretch]
        rest.compared = offset + part.size - head.size
        for place in places:
            values = part.values[place : place + stretch]
            rest.outline.append((offset + place, float(values.min()), float(values.max())))
        again = symbols.tobytes().find(opening, max(new - len(opening), 1))
        if again >= 0 and len(opening) <= stretch:
            repeat = symbols[again : again + min(head.size, STANDARD_SAMPLES // 2)]
            rest.estimates = reduction.estimate(np.concatenate([first[: repeat.size], repeat]))
            rest.warnings["rest-differs"] = (
                f"{start}, but the file repeats its start from sample {offset + again + 1:,}. "
                "A source that repeats is predictable; check how the capture was put together."
            )
            return rest
        if (distance := baseline.distance(symbols, places)) > worst:
            worst, worst_offset, rest.capture = distance, offset, part

    if rest.capture is not None:
        rest.estimates = reduction.estimate(rest.capture)
        rest.warnings["rest-differs"] = (
            f"{start}, but the rest of the file differs: samples {worst_offset + 1:,} to "
            f"{worst_offset + rest.capture.size:,} hold {rest.estimates.assessed or 0:.4g}. "
            "The lower figure is used. Find out what changed during the capture."
        )
    if not reader.has_ended and reader.read(1):
        rest.warnings["rest-unread"] = (
            f"Only the first {head.size + rest.compared:,} samples were read. "
            "To check the others, cut the file into pieces and assess each."
        )
    return rest


def _parts(reader: Reader, head: Capture, stretch: int) -> Iterator[tuple[int, Capture]]:
    """Parts long enough to estimate from, each with its place. Each overlaps the one before."""
    # Eight samples take `width` bytes, and a part starts and ends with such a group.
    width = head.info.sample_bits
    part_size = max(head.size, STANDARD_SAMPLES) // 8 * width
    data, dropped, reached = head.data, 0, head.size
    while not reader.has_ended and reached < head.size + _MAX_STRETCHES * stretch:
        data += reader.read(part_size - stretch // 8 * width)
        spare = max(len(data) - part_size, 0) // width * width
        data, dropped = data[spare:], dropped + 8 * spare // width
        part = Capture(data, head.info)
        if dropped + part.size > reached:
            reached = dropped + part.size
            yield dropped, part


class _Baseline:
    """How the measures of a stretch vary within the start of the file."""

    def __init__(self, symbols: NDArray[np.uint8]) -> None:
        size = min(symbols.size, STANDARD_SAMPLES)
        self.stretch = max(size // _STRETCHES_IN_HEAD // 8 * 8, _MIN_STRETCH)
        self._expected = np.bincount(symbols, minlength=256) * self.stretch / symbols.size
        places = list(range(0, symbols.size - self.stretch + 1, self.stretch))
        measures = self._measures(symbols, places)
        self._count = len(places)
        self._mean = measures.mean(axis=0)
        self._deviation = np.maximum(measures.std(axis=0, ddof=1), 1)
        self._deviation[0] = max(self._deviation[0], _SIZE_JITTER * abs(self._mean[0]))

    def distance(self, symbols: NDArray[np.uint8], places: list[int]) -> tuple[float, float]:
        """Standard errors towards less entropy, if that stands out, and in any direction."""
        scores = (self._measures(symbols, places) - self._mean) / self._deviation
        together = scores.mean(axis=0) / math.sqrt(1 / len(places) + 1 / self._count)
        scores = np.vstack([scores, together])
        weaker = float(scores[:, :2].max())
        return weaker if weaker > _STANDS_OUT else 0.0, float(np.abs(scores).max())

    def _measures(self, symbols: NDArray[np.uint8], places: list[int]) -> NDArray[np.float64]:
        """The first two rise as entropy falls, and the third with any change of the histogram."""
        rows = []
        for place in places:
            part = symbols[place : place + self.stretch]
            counts = np.bincount(part, minlength=256)
            compressed = len(zlib.compress(part.tobytes(), 1))
            rows.append((-compressed, counts.max(), np.abs(counts - self._expected).sum()))
        return np.array(rows, np.float64)

"""The rolling figures of `noisetap monitor`, and its health tests, which never stop the source."""

import math
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from noisetap import stages
from noisetap.errors import HealthError
from noisetap.formats import unpack
from noisetap.source import Event, Info, Source

# A slow source's window grows to hold this many samples, or its figures would only flicker.
_MIN_SAMPLES = 2048
# A fast source's window shrinks to this many, to keep up with it.
_MAX_SAMPLES = 1 << 18
# An entropy is only a lower bound once more than this share of the samples are distinct values.
_SPARSE = 0.25
_EVENTS_KEPT = 20


@dataclass(frozen=True)
class Figures:
    """Of the latest samples."""

    count: int
    ones: float | None
    """None for a range, whose bits are uneven by nature."""
    entropy: float
    """Shannon's, in bits a sample, with Miller and Madow's correction for a short count."""
    is_sparse: bool
    min_entropy: float
    correlation: float
    values: NDArray[np.integer]
    counts: NDArray[np.intp]
    """How often each of the `values` occurs."""

    @classmethod
    def of(cls, data: bytes, info: Info) -> "Figures | None":
        samples = unpack(data, info)
        if not samples.size:
            return None
        values, counts = np.unique(samples, return_counts=True)
        shares = counts / samples.size
        entropy = float(shares @ -np.log2(shares)) + (values.size - 1) / (
            samples.size * math.log(4)
        )
        ones = int(np.bitwise_count(np.frombuffer(data, np.uint8)).sum())
        centred = samples - samples.mean()
        variance = float(np.square(centred).sum())
        return cls(
            count=samples.size,
            ones=None if info.sample_range else ones / (8 * len(data)),
            entropy=min(entropy, most_entropy(info)),
            is_sparse=values.size > _SPARSE * samples.size,
            min_entropy=math.log2(1 / shares.max()),
            correlation=float((centred[1:] * centred[:-1]).sum()) / (variance or math.inf),
            values=values,
            counts=counts,
        )


def most_entropy(info: Info) -> float:
    """The bits in an ideal sample."""
    low, high = info.sample_range or (1, 1 << info.sample_bits)
    return math.log2(high - low + 1)


class _Starved(Exception):
    """The health tests have taken all that has come so far."""


class _Feed(Source):
    def __init__(self, info: Info) -> None:
        self._info, self.piece = replace(info, events=()), b""

    @property
    def info(self) -> Info:
        return self._info

    def fetch(self, size: int) -> bytes:
        piece, self.piece = self.piece, b""
        if not piece:
            raise _Starved
        return piece


class Meter:
    """One thread adds bytes, and another may read. Times are in seconds from the start."""

    def __init__(self, info: Info, window: float) -> None:
        self.info, self.window = info, window
        self.total = 0
        self.failures = 0
        self.is_healthy: bool | None = None
        """None until the health tests have seen enough."""
        self.events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self._period = stages.whole_sample_bytes(info)
        self._min_bytes = _MIN_SAMPLES * info.sample_bits // 8
        self._max_bytes = _MAX_SAMPLES * info.sample_bits // 8
        self._lock = threading.Lock()
        self._pieces: deque[tuple[float, bytes]] = deque()
        self._held = 0
        self._totals = deque([(0.0, 0)])
        self._rest = b""
        self._failed_at = -math.inf
        self._feed = _Feed(info)
        self._tested = stages.health_tested(self._feed)

    def add(self, chunk: bytes, time: float) -> None:
        data = self._rest + chunk
        whole = len(data) - len(data) % self._period
        self._rest = data[whole:]
        with self._lock:
            self.total += len(chunk)
            self._totals.append((time, self.total))
            while self._totals[1][0] < time - self.window:
                self._totals.popleft()
            self._pieces.append((time, data[:whole]))
            self._held += whole
            while self._is_outdated(*self._pieces[0], time):
                self._held -= len(self._pieces.popleft()[1])
        self._test(data[:whole], time)

    def _is_outdated(self, came: float, piece: bytes, time: float) -> bool:
        enough = self._min_bytes if came < time - self.window else self._max_bytes
        return self._held - len(piece) >= enough

    def _test(self, piece: bytes, time: float) -> None:
        self._feed.piece = piece
        try:
            with suppress(_Starved):
                while self._tested.fetch(len(piece)):
                    # A fault that comes and goes is one event, until a window passes without it.
                    if time > self._failed_at + self.window:
                        if self.is_healthy is False:
                            self.events.append(Event("health", "the health tests pass again"))
                        self.is_healthy = True
        except HealthError as error:
            if self.is_healthy is not False:
                self.events.append(Event("health", str(error)))
            self.failures, self.is_healthy, self._failed_at = self.failures + 1, False, time
            self._tested.reconnect()

    def rate(self, time: float) -> float:
        """Bytes a second over the window, which falls to 0 while the source is silent."""
        with self._lock:
            older = [entry for entry in self._totals if entry[0] <= time - self.window]
            since, before = older[-1] if older else self._totals[0]
            return (self.total - before) / (time - since) if time > since else 0.0

    def figures(self) -> Figures | None:
        with self._lock:
            data = b"".join(piece for _, piece in self._pieces)
        return Figures.of(data[-self._max_bytes :], self.info)

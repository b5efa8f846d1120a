"""A byte count with its recent rate."""

import math
import time

_TIME_CONSTANT = 10.0


class Meter:
    def __init__(self) -> None:
        self.total = 0
        self._rate = 0.0
        self._updated = time.monotonic()

    @property
    def rate(self) -> float:
        """Bytes a second, averaged with weights that fade over about ten seconds."""
        return self._rate * math.exp((self._updated - time.monotonic()) / _TIME_CONSTANT)

    def add(self, count: int) -> None:
        self.total += count
        self._rate, self._updated = self.rate + count / _TIME_CONSTANT, time.monotonic()

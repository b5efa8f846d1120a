"""What an emulated device has to send: its noise, through its faults, at its rate."""

import time
from collections.abc import Callable

from noisetap._util import parse_size
from noisetap.errors import UsageError
from noisetap_sim.faults import Damage, Outage, ShortPackets, parse_faults
from noisetap_sim.noise import Blocks

# How much output a throttled device saves up for a reader that is away.
_SAVED_SECONDS = 0.1


class Output:
    """`position` counts the noise bytes taken. It carries on through resets and replugs."""

    def __init__(self, noise: Blocks, fault: str | None = None, rate: str | None = None) -> None:
        self.position = 0
        self.on_end: Callable[[], None] = lambda: None
        """Called whenever a capture has nothing left to give."""
        self._noise = noise
        faults = parse_faults(fault)
        self._outages = [each for each in faults if isinstance(each, Outage)]
        self._spans = [each for each in faults if not isinstance(each, Outage)]
        self._rate = None if rate is None else parse_size(rate.removesuffix("/s"))
        if self._rate == 0:
            raise UsageError("rate is in bytes a second, above 0, such as rate=500kB")
        # On Windows `time.monotonic` ticks every 16 ms, which is longer than a packet takes.
        self._produced_until = time.perf_counter()

    def will_have(self, kind: str) -> bool:
        return any(outage.kind == kind for outage in self._outages)

    def has(self, kind: str) -> bool:
        """Whether the outage `silence`, `unplug` or `status` is in force."""
        for outage in self._outages:
            if outage.kind == kind and outage.start <= self.position and not outage.over:
                outage.observe()
                return True
        return False

    def take(self, limit: int, max_wait: float = 0.0, noise: Blocks | None = None) -> bytes:
        """Up to `limit` bytes: fewer at the edge of a fault, and none in an outage.

        It waits up to `max_wait` seconds for a throttled or silent device. A device whose modes
        differ in their `noise` names the one to draw on.
        """
        count = self._before_next_edge(limit)
        if not count and self.has("silence"):
            time.sleep(max_wait)
        if self._rate is not None:
            count = self._throttle(count, self._rate, max_wait)
        if not count:
            return b""
        data = (noise or self._noise).read(count)
        if not data:
            self.on_end()
            time.sleep(max_wait)
            return b""
        for span in self._spans:
            if isinstance(span, Damage) and span.start <= self.position < span.stop:
                data = span.change(data, self.position - span.start)
        self.position += len(data)
        return data

    def _before_next_edge(self, count: int) -> int:
        for outage in self._outages:
            if not outage.over:
                count = min(count, outage.start - self.position)
        for span in self._spans:
            if self.position < span.start:
                count = min(count, span.start - self.position)
            elif self.position < span.stop:
                count = int(min(count, span.stop - self.position))
                if isinstance(span, ShortPackets):
                    count = min(count, span.limit)
        return count

    def _throttle(self, count: int, rate: int, max_wait: float) -> int:
        now = time.perf_counter()
        self._produced_until = max(self._produced_until, now - _SAVED_SECONDS - 1 / rate)
        wait = min(self._produced_until + count / rate - now, max_wait)
        if wait > 0:
            time.sleep(wait)
        count = min(count, int((time.perf_counter() - self._produced_until) * rate))
        self._produced_until += count / rate
        return count

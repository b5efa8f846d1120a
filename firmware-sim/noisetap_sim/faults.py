"""Faults, written `KIND[:SETTING][@BYTE][+LENGTH]` and joined with `/`."""

import math
import re
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisetap._util import convert, parse_duration, parse_size, suggest
from noisetap.errors import UsageError

_SYNTAX = re.compile(r"([^:@+]+)(?::([^@+]+))?(?:@([^@+]+))?(?:\+([^@+]+))?")
_MAX_LOOP = 1 << 24


class Outage:
    """A state of the device that begins at a byte and lasts for a time."""

    def __init__(self, kind: str, start: int, seconds: float) -> None:
        self.kind = kind
        self.start = start
        self._seconds = seconds
        self._ends: float | None = None

    def observe(self) -> None:
        """Start the clock. It waits to be seen, so that a slow host cannot miss a short outage."""
        if self._ends is None:
            self._ends = time.monotonic() + self._seconds

    @property
    def over(self) -> bool:
        return self._ends is not None and time.monotonic() >= self._ends


Change = Callable[[bytes, int], bytes]
"""Takes good bytes and their offset from the fault's start; gives those that are sent."""


@dataclass(frozen=True)
class Damage:
    """A change to the bytes from `start` up to `stop`."""

    start: int
    stop: float
    change: Change


@dataclass(frozen=True)
class ShortPackets:
    """A limit on the size of each packet from `start` up to `stop`."""

    start: int
    stop: float
    limit: int


Fault = Outage | Damage | ShortPackets


def _within(name: str, number: int, low: int, high: int) -> int:
    if not low <= number <= high:
        raise UsageError(f"{name} must be from {low:,} to {high:,}, not {number:,}")
    return number


def _stuck(setting: str = "0") -> Change:
    value = _within("a stuck byte", convert("a stuck byte", setting, int), 0, 255)
    return lambda data, offset: bytes([value]) * len(data)


def _stuck_bit(setting: str = "3") -> Change:
    bit = _within("a stuck bit", convert("a stuck bit", setting, int), 0, 7)
    table = bytes(value & ~(1 << bit) for value in range(256))
    return lambda data, offset: data.translate(table)


def _drift(setting: str = "0.95") -> Change:
    final, _, over = setting.partition(":")
    bias = convert("the bias that drift reaches", final, float)
    if not 0 <= bias <= 1:
        raise UsageError(f"drift ends at a probability of a 1, from 0 to 1, not {bias:g}")
    ramp = max(parse_size(over or "100kB"), 1)
    # A bit is overwritten with a chance that grows along the ramp. One draw a bit, whatever the
    # chance, keeps the outcome independent of how the bytes are read.
    bits = np.random.PCG64(0)

    def change(data: bytes, offset: int) -> bytes:
        chance = abs(2 * bias - 1) * np.minimum((offset + np.arange(len(data))) / ramp, 1)
        draws = bits.random_raw(2 * len(data)).astype("<u8").view("<u2").reshape(-1, 8)
        overwritten = np.packbits(draws < chance[:, None] * 2**16)
        good = np.frombuffer(data, np.uint8)
        return (good | overwritten if bias > 0.5 else good & ~overwritten).tobytes()

    return change


def _loop(setting: str = "4096") -> Change:
    period = _within("a loop's size", parse_size(setting), 1, _MAX_LOOP)
    buffer = bytearray()

    def change(data: bytes, offset: int) -> bytes:
        buffer.extend(data[: period - len(buffer)])
        first = buffer[offset % period : offset % period + len(data)]
        laps, rest = divmod(len(data) - len(first), period)
        return bytes(first + buffer * laps + buffer[:rest])

    return change


_DAMAGES: dict[str, Callable[..., Change]] = {
    "stuck": _stuck,
    "stuck-bit": _stuck_bit,
    "drift": _drift,
    "loop": _loop,
}
_OUTAGES = ("silence", "unplug", "status")


def parse_faults(text: str | None) -> list[Fault]:
    return [] if text is None else [_parse(part) for part in text.split("/")]


def _parse(text: str) -> Fault:
    match = _SYNTAX.fullmatch(text)
    if match is None:
        raise UsageError(
            f"{text[:40]!r} is not a fault; write KIND[:SETTING][@BYTE][+LENGTH], "
            "such as stuck@1MB or unplug@10kB+500ms"
        )
    kind, setting, byte, length = match.groups()
    if kind not in (kinds := (*_DAMAGES, "short", *_OUTAGES)):
        raise UsageError(f"there is no fault {kind[:40]!r}; {suggest(kind, kinds)}")
    start = parse_size(byte or "0")
    if kind in _OUTAGES:
        if setting:
            raise UsageError(f"the fault {kind} has no setting; write {kind}[@BYTE][+DURATION]")
        return Outage(kind, start, parse_duration(length) if length else math.inf)
    stop = start + parse_size(length) if length else math.inf
    if kind == "short":
        return ShortPackets(start, stop, _within("a packet", parse_size(setting or "7"), 1, 4096))
    return Damage(start, stop, _DAMAGES[kind](setting) if setting else _DAMAGES[kind]())

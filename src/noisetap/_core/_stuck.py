"""Ends a rejection loop that a source's short cycle of bytes would keep going for ever.

Many samplers of NumPy and `random` draw again until a value suits them. From outside, such a loop
looks like one very large draw, so a call is stopped only after very many repeating bytes.
"""

import sys
from types import FrameType

from noisetap.errors import HealthError
from noisetap.source import Source

# The repeating bytes that one call may take. A loop takes a few seconds at most to draw either.
_MAX_FOR_NUMPY = 256 << 20
_MAX_FOR_RANDOM = 8 << 20
_MAX_PERIOD = 4096
_COMPARED = 64


def repeats(buffer: bytes) -> bool:
    """Whether its last bytes came shortly before too."""
    return buffer.find(buffer[-_COMPARED:], -_COMPARED - _MAX_PERIOD, -1) >= 0


class StuckCheck:
    """Counts the bytes that one call takes from a run of buffers that each repeat."""

    def __init__(self) -> None:
        self._call: int | FrameType | None = None
        self._count = 0

    def add(self, count: int, numpy_call: int | None, source: Source) -> None:
        call = _call_of_random() if numpy_call is None else numpy_call
        self._count = self._count + count if call is not None and call == self._call else 0
        self._call = call
        if self._count > (limit := _MAX_FOR_RANDOM if numpy_call is None else _MAX_FOR_NUMPY):
            self._call, info = None, source.info
            raise HealthError(
                f"{info.source or info.description} only repeats a short cycle of bytes, and one "
                f"draw has taken over {limit:,} of them, so it may never end; audit the source, "
                "or use another"
            )


def _call_of_random() -> FrameType | None:
    """The frame of the function of `random` that the user called, if that is what draws."""
    found: FrameType | None = None
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package not in ("noisetap", "random"):
            break
        found, frame = frame if package == "random" else found, frame.f_back
    return found

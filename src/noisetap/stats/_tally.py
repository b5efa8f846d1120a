"""Running a battery over pieces of its input, cut anywhere and computed in any order."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import reduce
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from noisetap.errors import UsageError

Data = bytes | bytearray | memoryview | NDArray[np.uint8]


class Summable(Protocol):
    def __add__(self, following: Self, /) -> Self: ...


Counts = TypeVar("Counts", bound=Summable)
Result = TypeVar("Result")


def byte_view(data: Data) -> memoryview:
    try:
        view = memoryview(data)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        view = None
    if view is None or view.format != "B":
        kind = f"an array of {data.dtype}" if isinstance(data, np.ndarray) else type(data).__name__
        raise UsageError(
            f"data must be bytes or an array of uint8, not {kind}; pack bits with numpy.packbits"
        )
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


class Battery(ABC, Generic[Counts, Result]):
    """Tests that take their input in frames, each of which also sees the next `overlap` bytes."""

    overlap = 0

    @property
    @abstractmethod
    def frame(self) -> int:
        """The bytes in a frame."""

    @abstractmethod
    def count(self, frames: memoryview) -> Counts:
        """Sums over one or more frames. Adding them must be exact."""

    @abstractmethod
    def finish(self, tally: Tally[Counts, Result]) -> Result:
        """The result for a whole input."""

    def tally(self, piece: Data, start: int = 0) -> Tally[Counts, Result]:
        """The part of the answer that a piece holds. `start` is its offset in the input."""
        view = byte_view(piece)
        first = -start % self.frame
        last = first + (len(view) - first - self.overlap) // self.frame * self.frame
        if last <= first:
            whole = bytes(view)
            return Tally(self, start, start + len(view), whole, None, whole)
        counts = self.count(view[first : last + self.overlap])
        head, tail = bytes(view[: first + self.overlap]), bytes(view[last:])
        return Tally(self, start, start + len(view), head, counts, tail)


@dataclass(frozen=True, eq=False)
class Tally(Generic[Counts, Result]):
    """The counts of a piece's whole frames, and the bytes that frames across its ends will need.

    Where a piece holds no whole frame, `head` and `tail` are both all of it.
    """

    battery: Battery[Counts, Result]
    start: int
    stop: int
    head: bytes
    counts: Counts | None
    tail: bytes

    def __add__(self, following: Tally[Counts, Result]) -> Tally[Counts, Result]:
        if following.start != self.stop or following.battery != self.battery:
            raise UsageError("only neighbouring tallies of one battery can be added, in order")
        seam = self.battery.tally(self.tail + following.head, self.stop - len(self.tail))
        parts = [part.counts for part in (self, seam, following) if part.counts is not None]
        return Tally(
            self.battery,
            self.start,
            following.stop,
            (seam if self.counts is None else self).head,
            reduce(operator.add, parts) if parts else None,
            (seam if following.counts is None else following).tail,
        )

    def result(self) -> Result:
        if self.start:
            raise UsageError(f"the first {self.start} bytes are missing; add their tally in front")
        return self.battery.finish(self)

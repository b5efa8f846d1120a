"""Samples of a range, such as rolls of a die: their counts, and the uniform bytes made of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisetap import stages
from noisetap._core import Cursor
from noisetap.audit._intake import Intake
from noisetap.formats import unpack
from noisetap.source import Info, Source
from noisetap.stream import Stream

Integers = NDArray[np.integer[Any]]

# Wider ranges are counted in so many equal parts, singly and for each member of a pair.
_MAX_CELLS, _MAX_PAIR_CELLS = 1 << 16, 256
_KEPT_ROLLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Table:
    """Counts of faces, or of pairs of them. Faces count from 0, and cell i begins at `edges[i]`."""

    edges: tuple[int, ...]
    counts: Integers

    @classmethod
    def empty(cls, faces: int, cells: int, dimension: int) -> "Table":
        cells = min(faces, cells)
        edges = tuple(faces * cell // cells for cell in range(cells + 1))
        return cls(edges, np.zeros((cells,) * dimension, np.int64))

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def shares(self) -> NDArray[np.float64]:
        """The chance of each cell for a fair die."""
        single = np.diff(np.array(self.edges, object)).astype(float) / self.edges[-1]
        return single if self.counts.ndim == 1 else np.outer(single, single)

    def add(self, *members: Integers) -> None:
        if self.edges[-1] > len(self.counts):
            inner = np.array(self.edges[1:-1], np.uint64)
            members = tuple(np.searchsorted(inner, each, "right") for each in members)
        cells = np.ravel_multi_index([each.astype(np.intp) for each in members], self.counts.shape)
        np.add.at(self.counts.reshape(-1), cells, 1)

    def merged(self, cells: int) -> "Table":
        """With neighbouring cells joined, so that there are at most `cells` along each axis."""
        cells = min(cells, len(self.counts))
        starts, counts = np.arange(cells) * len(self.counts) // cells, self.counts
        for axis in range(counts.ndim):
            counts = np.add.reduceat(counts, starts, axis)
        return Table((*(self.edges[start] for start in starts), self.edges[-1]), counts)


class Rolls:
    """What is counted of the rolls, in constant memory."""

    def __init__(self, low: int, high: int) -> None:
        self.low, self.high, self.faces = low, high, high - low + 1
        self.singles = Table.empty(self.faces, _MAX_CELLS, 1)
        self.pairs = Table.empty(self.faces, _MAX_PAIR_CELLS, 2)
        """Disjoint pairs."""
        self.doubles = 0
        """How many rolls equal the one before."""
        self.count = 0
        self._first: list[Integers] = []
        self._last: Integers = np.empty(0, np.uint64)

    @property
    def head(self) -> Integers:
        return np.concatenate([self._last[:0], *self._first])

    def add(self, rolls: Integers) -> None:
        if self.count < _KEPT_ROLLS:
            self._first.append(rolls[: _KEPT_ROLLS - self.count])
        joined = np.concatenate([self._last, rolls])
        unpaired = joined if self.count % 2 else rolls
        self.singles.add(rolls)
        self.pairs.add(unpaired[:-1:2], unpaired[1::2])
        self.doubles += int(np.count_nonzero(joined[1:] == joined[:-1]))
        self.count, self._last = self.count + rolls.size, joined[-1:]

    def name(self, table: Table, cell: int) -> str:
        """The face or faces of a cell, as they were written."""
        first, last = self.low + table.edges[cell], self.low + table.edges[cell + 1] - 1
        return str(first) if first == last else f"{first} to {last}"


class _Counted(Source):
    """The intake's bytes from the first whole sample on, with the rolls counted as they pass."""

    def __init__(self, intake: Intake, rolls: Rolls, advance: Callable[[], object]) -> None:
        self._intake, self._rolls, self._advance = intake, rolls, advance
        self._chunks = intake.chunks(limit=intake.limit)
        self._codes = replace(intake.info, sample_range=None, sample_signed=False)
        self._period = stages.whole_sample_bytes(intake.info)
        self._unwanted = -intake.start % self._period
        self._rest, self._has_ended = b"", False

    @property
    def info(self) -> Info:
        return replace(self._intake.info, leftover_bits=self._intake.leftover_bits)

    def fetch(self, size: int) -> bytes:
        for chunk in self._chunks:
            self._advance()
            data = self._rest + chunk[self._unwanted :]
            self._unwanted = max(0, self._unwanted - len(chunk))
            whole = len(data) - len(data) % self._period
            self._rest = data[whole:]
            if whole:
                return self._count(data[:whole], "")
        if self._has_ended:
            return b""
        self._has_ended = True
        return self._count(self._rest, self._intake.leftover_bits)

    def _count(self, data: bytes, leftover: str) -> bytes:
        rolls = unpack(data, self._codes, leftover=leftover).astype(np.uint64)
        # The range stage reports any that are outside.
        self._rolls.add(rolls[rolls < self._rolls.faces])
        return data


def uniform_bytes(intake: Intake, rolls: Rolls, advance: Callable[[], object]) -> Stream:
    """What the range stage makes of the intake. Reading it fills `rolls`."""
    return Stream(Cursor(stages.debiased(_Counted(intake, rolls, advance), "range")))

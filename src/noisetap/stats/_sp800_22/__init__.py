"""NIST SP 800-22 rev. 1a: 188 p-values for each sequence, and the second level over all."""

import math
import operator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Self

import numpy as np

from noisetap.stats._arguments import MIN_SEQUENCE_BITS, SEQUENCE_BITS, check_sequence_bits
from noisetap.stats._check import Check
from noisetap.stats._sp800_22._second_level import Sp80022Row, Summary
from noisetap.stats._sp800_22._sequence import Bits
from noisetap.stats._sp800_22._tests import ROWS, TESTS, run_tests
from noisetap.stats._tally import Battery, Data, Tally, byte_view
from noisetap.stats._workers import workers

__all__ = ["Sp80022", "Sp80022Result", "Sp80022Row", "Sp80022Sequence", "sp800_22"]


@dataclass(frozen=True)
class Sp80022Sequence:
    """What the tests of SP 800-22 found in one sequence.

    Attributes:
        n: The length of the sequence in bits.
        cycles: How many cycles its random walk has. The excursion tests need at least 500.
    """

    n: int
    cycles: int
    _packed: bytes = field(repr=False)  # An eighth of the memory of the dictionary.

    @property
    def p_values(self) -> dict[str, float | None]:
        """The 188 p-values by name. None stands for a test that does not apply."""
        values = np.frombuffer(self._packed).tolist()
        return {row: None if math.isnan(p) else p for row, p in zip(ROWS, values, strict=True)}


@dataclass(frozen=True)
class Sp80022Result:
    """What `sp800_22` found.

    Attributes:
        n: The length of each sequence in bits.
        sequence_count: How many sequences were tested.
        corrected: Whether corrected constants took the place of those in NIST's STS.
        sequences: Each sequence's own p-values.
        rows: The summary over all sequences of each of the 188 p-values, by name.
        checks: One p-value for each of the fifteen tests, over all sequences.
    """

    n: int
    sequence_count: int
    corrected: bool
    sequences: tuple[Sp80022Sequence, ...] = field(repr=False)
    rows: dict[str, Sp80022Row] = field(repr=False)
    checks: tuple[Check, ...] = field(repr=False)

    @property
    def bytes_used(self) -> int:
        """How many bytes the tested sequences hold."""
        return self.sequence_count * self.n // 8

    def to_dict(self) -> dict[str, Any]:
        """Return the fields other than `checks` as a dict that is ready for JSON."""
        return {
            "n": self.n,
            "sequence_count": self.sequence_count,
            "corrected": self.corrected,
            "sequences": [
                {"n": sequence.n, "cycles": sequence.cycles, "p_values": sequence.p_values}
                for sequence in self.sequences
            ],
            "rows": {
                name: vars(row) | {"histogram": list(row.histogram)}
                for name, row in self.rows.items()
            },
        }


@dataclass(frozen=True, eq=False)
class Progress:
    summary: Summary
    kept: tuple[Sp80022Sequence, ...]
    keep: int

    def __add__(self, following: Self) -> Self:
        kept = self.kept + following.kept[: self.keep - len(self.kept)]
        return type(self)(self.summary + following.summary, kept, self.keep)


@dataclass(frozen=True)
class Sp80022(Battery[Progress, Sp80022Result]):
    sequence_bits: int = SEQUENCE_BITS
    corrected: bool = False
    keep: int = 1000
    """How many sequences keep their own p-values, which bounds the memory."""

    def __post_init__(self) -> None:
        check_sequence_bits(self.sequence_bits)

    @property
    def frame(self) -> int:
        return self.sequence_bits // 8

    def count(self, frames: memoryview) -> Progress:
        starts = range(0, len(frames), self.frame)
        return reduce(operator.add, (self._test(frames[i : i + self.frame]) for i in starts))

    def finish(self, tally: Tally[Progress, Sp80022Result]) -> Sp80022Result:
        progress = tally.counts or self._test(memoryview(tally.tail))
        summary, n = progress.summary, progress.kept[0].n
        count = summary.sequences if n >= MIN_SEQUENCE_BITS else 0
        rows, checks = summary.rows(self.corrected), tuple(summary.check(t, n) for t in TESTS)
        return Sp80022Result(n, count, self.corrected, progress.kept[:count], rows, checks)

    def _test(self, data: memoryview) -> Progress:
        bits = Bits(data)
        outcomes = run_tests(bits, self.corrected)
        sequence = Sp80022Sequence(bits.n, bits.walk.cycles, outcomes[0].tobytes())
        return Progress(Summary.of(outcomes, self.corrected), (sequence,), self.keep)


def sp800_22(
    data: Data,
    *,
    sequence_bits: int = SEQUENCE_BITS,
    corrected: bool = False,
    executor: Executor | None = None,
) -> Sp80022Result:
    """Run the fifteen tests of NIST SP 800-22 on each whole sequence in `data`.

    Args:
        data: Bytes or an array of uint8. If it is shorter than a sequence, it is tested as one.
        sequence_bits: The length of a sequence, a multiple of 8 from 104 to 100,000,000.
        corrected: Whether to replace the inexact constants of NIST's STS 2.1.2. Otherwise the
            figures are those that STS gives.
        executor: Where the tests run; by default, on a thread for each core.

    Returns:
        Each sequence's p-values, and their summary over all sequences.

    Raises:
        UsageError: `data` is of another type, or `sequence_bits` is not such a length.

    Examples:
        >>> from noisetap import stats
        >>> result = stats.sp800_22(noisetap.open("pcg64:1").read(12_500), sequence_bits=10_000)
        >>> result.rows["frequency"].passed, result.sequence_count
        (10, 10)
    """
    values = np.frombuffer(byte_view(data), np.uint8)
    battery = Sp80022(sequence_bits, corrected, keep=len(values) + 1)
    step = battery.frame * math.ceil(SEQUENCE_BITS / sequence_bits)
    starts = range(0, len(values) or 1, step)
    pieces = (values[start : start + step] for start in starts)
    with workers(executor) as pool:
        tallies = pool.map(battery.tally, pieces, starts)
        whole: Tally[Progress, Sp80022Result] = reduce(operator.add, tallies)
    return whole.result()

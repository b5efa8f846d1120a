"""What many sequences say together: STS's final report, and the checks for a verdict."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from noisetap.stats._arguments import SEQUENCE_BITS
from noisetap.stats._check import CAUTION, Check, binomial_tail, chi_square_tail, skipped
from noisetap.stats._sp800_22._sequence import Floats, Integers
from noisetap.stats._sp800_22._tests import ROWS, SPANS, Test

# Sums of multiples of this are exact, and so do not depend on where the input was cut.
GRAIN = 2.0**-20
# Stands for -ln 0: its exponential is zero even after CAUTION.
GREATEST_SURPRISE = 1000
# A tenth of p-values should be above 0.9. The statistics are discrete, which moves that share, but
# in sequences of this length not past this limit.
TOO_EVEN_BITS, TOO_EVEN_SHARE = 100_000, 0.2
EXCURSION_ROWS = np.array([test.needs_cycles for test in SPANS for _ in test.rows])


@dataclass(frozen=True)
class Sp80022Row:
    """One of SP 800-22's p-values over all sequences, as a row of STS's final report gives it.

    Attributes:
        histogram: How many p-values fell in each tenth of the range from 0 to 1.
        uniformity_p: The p-value of the histogram's evenness. It is None if `total` is below ten.
        passed: How many p-values were 0.01 or more.
        total: How many sequences the test applied to.
    """

    histogram: tuple[int, ...]
    uniformity_p: float | None
    passed: int
    total: int


@dataclass(frozen=True, eq=False)
class Summary:
    """Consecutive sequences. Each array has an entry for each row; a surprise is -ln(tail)."""

    sequences: int
    applied: Integers
    histogram: Integers
    passed: Integers
    surprise: Floats
    effect: Floats
    worst: Floats
    """The greatest surprise, with that sequence's index and effect."""

    @classmethod
    def of(cls, outcomes: Floats, corrected: bool) -> Self:
        applied = ~np.isnan(outcomes[0])
        p_values, tails, effects = np.nan_to_num(outcomes)
        # STS reads its p-values back from text, where an excursion's 0 means "does not apply".
        millionths = (p_values * 1e6 if corrected else np.rint(p_values * 1e6)).astype(np.int64)
        listed = applied if corrected else applied & ~(EXCURSION_ROWS & (millionths == 0))
        bins = np.minimum(millionths // 100_000, 9)
        with np.errstate(divide="ignore"):
            surprise = np.minimum(-np.log(tails), GREATEST_SURPRISE) * applied
        return cls(
            sequences=1,
            applied=applied.astype(np.int64),
            histogram=np.eye(10, dtype=np.int64)[bins] * listed[:, None],
            passed=(millionths >= 10_000).astype(np.int64),
            surprise=np.rint(surprise / GRAIN) * GRAIN,
            effect=np.rint(effects / GRAIN) * GRAIN,
            worst=np.column_stack([surprise, np.zeros(len(ROWS)), effects]),
        )

    def __add__(self, following: Self) -> Self:
        later = following.worst + np.array([0, self.sequences, 0])
        return type(self)(
            self.sequences + following.sequences,
            self.applied + following.applied,
            self.histogram + following.histogram,
            self.passed + following.passed,
            self.surprise + following.surprise,
            self.effect + following.effect,
            np.where(later[:, :1] > self.worst[:, :1], later, self.worst),
        )

    def rows(self, corrected: bool) -> dict[str, Sp80022Row]:
        rows = {}
        for name, counts, passed in zip(ROWS, self.histogram.tolist(), self.passed, strict=True):
            total, uniformity = sum(counts), None
            if total >= 10:
                expected = total / 10 if corrected else total // 10
                statistic = sum((count - expected) ** 2 for count in counts) / expected
                uniformity = chi_square_tail(statistic, 9)
            rows[name] = Sp80022Row(tuple(counts), uniformity, int(passed), total)
        return rows

    def check(self, test: Test, n: int) -> Check:
        """The test's most telling row, allowing for the number of ways that it was chosen."""
        name, span = f"sp800-22/{test.name}", SPANS[test]
        if n < test.min_bits:
            needs = math.ceil(test.min_bits / 8)
            if self.sequences == 1:
                return skipped(name, needs)
            return Check(name, None, None, f"needs sequences of {needs:,} bytes", needs)
        if not self.applied[span.start]:
            # No length is certain to do: 3 in 5 good sequences of the usual length qualify.
            needs = (self.sequences * n // SEQUENCE_BITS + 1) * SEQUENCE_BITS // 8
            why = f"needs {needs:,} bytes or more, for a sequence that returns to zero 500 times"
            return Check(name, None, None, why, needs)
        views = [
            (*view, row) for row in range(span.start, span.stop) for view in self._views(row, n)
        ]
        p_value, effect, where, row = min(views, key=lambda view: view[0])
        p_value = min(1.0, p_value * len(views))
        if p_value > 0.01:  # Point at no sequence for what is only luck.
            _, effect, where = self._views(row, n)[0]
        variant = ROWS[row].partition("/")[2]
        words = f"{variant}: " * bool(variant) + test.effect.format(effect) + where
        return Check(name, 2 * float(self.surprise[row]), p_value, words)

    def _views(self, row: int, n: int) -> list[tuple[float, float, str]]:
        """A p-value, effect and place for a fault throughout, one in a spot, and too good a fit."""
        count = int(self.applied[row])
        mean = float(self.effect[row]) / count
        # Fisher's method. CAUTION keeps small errors from adding up over many sequences.
        fisher = chi_square_tail(2 * CAUTION * float(self.surprise[row]), 2 * count)
        if self.sequences == 1:
            return [(fisher, mean, "")]
        surprise, index, effect = self.worst[row].tolist()
        spot = f", in the sequence at byte {index * n / 8:,.0f}"
        views = [
            (fisher, mean, ", on average"),
            (count * math.exp(-CAUTION * surprise), effect, spot),
        ]
        if n >= TOO_EVEN_BITS:
            high = int(self.histogram[row, -1])
            where = f"; {high:,} of {count:,} sequences fit better than 9 in 10 should"
            views.append((binomial_tail(high, count, TOO_EVEN_SHARE), mean, where))
        return views

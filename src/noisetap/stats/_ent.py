"""The figures of John Walker's ent, for bytes and for bits."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisetap._native import ent as kernel
from noisetap.stats._check import (
    CAUTION,
    Check,
    binomial_tails,
    chi_square_lower_tail,
    chi_square_tail,
    normal_tails,
    skipped,
)
from noisetap.stats._tally import Battery, Data, Tally

POINT_BYTES = 6
EXACT_CHECKS_NEED = 13  # The 100 bits that SP 800-22 asks for the same two tests.
OTHER_CHECKS_NEED = 2560  # Ten of each value.


@dataclass(frozen=True)
class EntFigures:
    """The figures of ent for bytes or for bits. None stands where ent would divide by zero.

    Attributes:
        count: How many bytes or bits there were.
        entropy: The Shannon entropy of one of them, in bits.
        chi_square: Pearson's statistic for the counts of the values.
        chi_square_exceed_percent: How often random data would exceed that, in per cent. It is text
            as ent gives it, such as `47.21` or `<0.01`.
        mean: The mean value, which is ideally 127.5 for bytes and 0.5 for bits.
        monte_carlo_pi: An estimate of pi, from points of six bytes each.
        serial_correlation: The correlation of each value with the next, which is ideally 0.
    """

    count: int
    entropy: float | None = None
    chi_square: float | None = None
    chi_square_exceed_percent: str | None = None
    mean: float | None = None
    monte_carlo_pi: float | None = None
    serial_correlation: float | None = None


@dataclass(frozen=True)
class EntResult:
    """What `ent` found.

    Attributes:
        bytes: The figures for the data as bytes.
        bits: The figures for the data as bits.
        checks: The tests that are made of those figures, with their p-values.
        bytes_used: How many bytes were tested.
    """

    bytes: EntFigures
    bits: EntFigures
    checks: tuple[Check, ...]
    bytes_used: int

    def to_dict(self) -> dict[str, Any]:
        """Return the figures for `bytes` and `bits` as a dict that is ready for JSON."""
        return {"bytes": asdict(self.bytes), "bits": asdict(self.bits)}


@dataclass(frozen=True)
class Ent(Battery[NDArray[np.int64], EntResult]):
    frame = POINT_BYTES
    overlap = 1

    def count(self, frames: memoryview) -> NDArray[np.int64]:
        return np.frombuffer(kernel.sums(frames), np.int64)

    def finish(self, tally: Tally[NDArray[np.int64], EntResult]) -> EntResult:
        # The first byte follows the last, since ent's correlation is cyclic.
        sums = self.count(memoryview(tally.tail + tally.head[:1]))
        if tally.counts is not None:
            sums = sums + tally.counts
        *values, products, bit_products, hits = sums.tolist()
        size, points = tally.stop, tally.stop // POINT_BYTES
        ones = sum(count * value.bit_count() for value, count in enumerate(values))
        pi = 4 * hits / points if points else None
        of_bytes = _figures(values, products, pi)
        of_bits = _figures([8 * size - ones, ones], bit_products, pi)
        checks = (*_bit_checks(8 * size, ones, bit_products), *_byte_checks(of_bytes, hits))
        return EntResult(of_bytes, of_bits, checks, size)


ENT = Ent()


def ent(data: Data) -> EntResult:
    """Compute what John Walker's `ent` and `ent -b` print for `data`.

    Args:
        data: Bytes or an array of uint8.

    Returns:
        The figures for the data as bytes and as bits, and the tests that are made of them.

    Raises:
        UsageError: `data` is neither bytes nor an array of uint8.

    Examples:
        >>> from noisetap import stats
        >>> figures = stats.ent(bytes(range(256))).bytes
        >>> figures.entropy, figures.mean
        (8.0, 127.5)
    """
    return ENT.tally(data).result()


def _figures(counts: list[int], products: int, pi: float | None) -> EntFigures:
    # Python's integers keep the differences of these large sums exact.
    n = sum(counts)
    if n == 0:
        return EntFigures(0)
    total = sum(value * count for value, count in enumerate(counts))
    spread = n * sum(value**2 * count for value, count in enumerate(counts)) - total**2
    chi_square = (len(counts) * sum(count**2 for count in counts) - n**2) / n
    percent = 100 * chi_square_tail(chi_square, len(counts) - 1)
    return EntFigures(
        count=n,
        entropy=sum(count / n * math.log2(n / count) for count in counts if count),
        chi_square=chi_square,
        chi_square_exceed_percent=(
            "<0.01" if percent < 0.01 else ">99.99" if percent > 99.99 else f"{percent:.2f}"
        ),
        mean=total / n,
        monte_carlo_pi=pi,
        serial_correlation=(n * products - total**2) / spread if spread else None,
    )


def _bit_checks(bits: int, ones: int, products: int) -> list[Check]:
    balance, changes = "ent/bit_balance", "ent/bit_changes"
    if bits < 8 * EXACT_CHECKS_NEED:
        return [skipped(name, EXACT_CHECKS_NEED) for name in (balance, changes)]
    # Around a circle the changes are even in number: an open row's binomial count, rounded up.
    changed = 2 * (ones - products)
    p_changes = max(binomial_tails(k, bits - 1) for k in (changed - 1, changed) if 0 <= k < bits)
    ones_effect = f"{ones / bits:.6f} of the bits are ones (ideal 0.5)"
    changes_effect = f"{changed / bits:.6f} of neighbouring bits differ (ideal 0.5)"
    return [
        Check(balance, ones / bits, binomial_tails(ones, bits), ones_effect),
        Check(changes, changed / bits, p_changes, changes_effect),
    ]


def _byte_checks(figures: EntFigures, hits: int) -> list[Check]:
    names = ("ent/chi_square", "ent/mean", "ent/monte_carlo_pi", "ent/serial_correlation")
    n, chi_square, mean, pi = (
        figures.count,
        figures.chi_square,
        figures.mean,
        figures.monte_carlo_pi,
    )
    if n < OTHER_CHECKS_NEED or chi_square is None or mean is None or pi is None:
        return [skipped(name, OTHER_CHECKS_NEED) for name in names]
    uneven, even = chi_square_tail(chi_square, 255), chi_square_lower_tail(chi_square, 255)
    # In constant data each byte predicts the next perfectly.
    correlation = 1.0 if figures.serial_correlation is None else figures.serial_correlation
    outcomes = (
        (
            chi_square,
            min(1.0, 2 * uneven, 2 * even) ** CAUTION,
            f"byte counts are {math.sqrt(chi_square / n):.3%} from even"
            f" (by chance {math.sqrt(255 / n):.3%})",
        ),
        (
            mean,
            normal_tails((mean - 127.5) / math.sqrt((256**2 - 1) / 12 / n)) ** CAUTION,
            f"the mean byte is {mean:.4f} (ideal 127.5)",
        ),
        (
            pi,
            binomial_tails(hits, n // POINT_BYTES, math.pi / 4),
            f"pi comes out as {pi:.6f} ({pi / math.pi - 1:+.3%})",
        ),
        (
            correlation,
            normal_tails(correlation * math.sqrt(n)) ** CAUTION,
            f"neighbouring bytes correlate by {correlation:+.6f} (ideal 0)",
        ),
    )
    return [Check(name, *outcome) for name, outcome in zip(names, outcomes, strict=True)]

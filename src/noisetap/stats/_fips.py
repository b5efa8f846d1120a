"""The tests of FIPS 140-2, counted as rngtest 6 counts them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisetap._native import fips as kernel
from noisetap.stats._check import Check, binomial_tail, skipped
from noisetap.stats._tally import Battery, Data, Tally

PRIMER_BYTES = 4
BLOCK_BYTES = 2500

# Upper bounds on the share of good blocks that fail, in the kernel's order. Those for poker and
# runs leave room above a simulated rate; the others are computed, and rounded up.
FAILURE_RATES = {
    "monobit": 1.04e-4,
    "poker": 1.2e-4,
    "runs": 3.5e-4,
    "long_run": 2.98e-4,
    "continuous_run": 1.46e-7,
}


@dataclass(frozen=True)
class FipsResult:
    """What `fips` found. A block counts once in `failures`, and under each test that it fails.

    Attributes:
        bits_received: How many bits were given, including those that filled no block.
        successes: How many blocks passed every test.
        failures: How many blocks failed at least one.
        monobit, poker, runs, long_run, continuous_run: How many blocks failed that test.
    """

    bits_received: int
    successes: int
    failures: int
    monobit: int
    poker: int
    runs: int
    long_run: int
    continuous_run: int

    @property
    def bytes_used(self) -> int:
        """How many bytes were tested: the whole blocks, and the four bytes before them."""
        blocks = self.successes + self.failures
        return PRIMER_BYTES + blocks * BLOCK_BYTES if blocks else 0

    @property
    def checks(self) -> tuple[Check, ...]:
        """For each test, the p-value of its count of failed blocks. Good data fails a few."""
        return tuple(self._check(test, rate) for test, rate in FAILURE_RATES.items())

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a dict that is ready for JSON."""
        return dict(vars(self))

    def _check(self, test: str, rate: float) -> Check:
        failed, blocks = getattr(self, test), self.successes + self.failures
        if not blocks:
            return skipped(f"fips/{test}", PRIMER_BYTES + BLOCK_BYTES)
        effect = f"{failed:,} of {blocks:,} blocks fail (by chance about {rate * blocks:.2g})"
        return Check(f"fips/{test}", failed, binomial_tail(failed, blocks, rate), effect)


@dataclass(frozen=True)
class Fips(Battery[NDArray[np.int64], FipsResult]):
    frame = BLOCK_BYTES
    overlap = PRIMER_BYTES

    def count(self, frames: memoryview) -> NDArray[np.int64]:
        return np.frombuffer(kernel.failures(frames), np.int64)

    def finish(self, tally: Tally[NDArray[np.int64], FipsResult]) -> FipsResult:
        counts = self.count(memoryview(b"")) if tally.counts is None else tally.counts
        failures, *by_test = counts.tolist()
        blocks = max(0, tally.stop - PRIMER_BYTES) // BLOCK_BYTES
        return FipsResult(8 * tally.stop, blocks - failures, failures, *by_test)


FIPS = Fips()


def fips(data: Data) -> FipsResult:
    """Count the 20,000-bit blocks of `data` that pass and fail the tests of FIPS 140-2.

    As in rngtest, the first four bytes only start the continuous run test.

    Args:
        data: Bytes or an array of uint8.

    Returns:
        How many blocks passed, and how many failed each test.

    Raises:
        UsageError: `data` is neither bytes nor an array of uint8.

    Examples:
        >>> from noisetap import stats
        >>> result = stats.fips(noisetap.open("pcg64:1").read(4 + 10 * 2500))
        >>> result.successes, result.failures
        (10, 0)
    """
    return FIPS.tally(data).result()

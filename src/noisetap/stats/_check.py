"""What a verdict may rest on: p-values that good data does not undercut, even far in the tail."""

import math
from dataclasses import dataclass

from noisetap._native.tails import binomial_tail as binomial_tail
from noisetap._native.tails import chi_square_lower_tail as chi_square_lower_tail
from noisetap._native.tails import chi_square_tail as chi_square_tail

# A p-value from a limiting distribution is raised to this power, which takes 1e-10 to 1e-9. That
# outweighs what the limit gets wrong; benchmarks/bench_calibration.py shows by how much.
CAUTION = 0.9


@dataclass(frozen=True)
class Check:
    """One test's part in a verdict.

    Attributes:
        name: The battery and the test, such as `fips/monobit`.
        statistic: The figure that the test measured, or None if the test was skipped.
        p_value: For good data, the chance that this is at most a is itself at most a. It is None if
            the test was skipped.
        effect: The size of the departure in words, or why the test was skipped.
        needs: How many bytes a skipped test needs.
    """

    name: str
    statistic: float | None
    p_value: float | None
    effect: str
    needs: int | None = None


def skipped(name: str, needs: int) -> Check:
    return Check(name, None, None, f"needs {needs:,} byte{'s' * (needs > 1)}", needs)


def normal_tails(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))


def binomial_tails(successes: int, trials: int, chance: float = 0.5) -> float:
    high = binomial_tail(successes, trials, chance)
    low = binomial_tail(trials - successes, trials, 1 - chance)
    return min(1.0, 2 * high, 2 * low)

"""What all estimators share."""

import math
from collections.abc import Callable
from typing import NamedTuple

# The standard prints 2.576, and NIST's tool uses all the digits.
Z = 2.5758293035489008


class Estimate(NamedTuple):
    entropy: float
    details: dict[str, float]
    """Intermediate values, named as NIST's tool prints them."""


def min_entropy(probability: float) -> float:
    return max(0.0, -math.log2(probability))


def upper_bound(share: float, trials: int) -> float:
    """The top of a 99 % confidence interval."""
    return min(1.0, share + Z * math.sqrt(share * (1 - share) / (trials - 1)))


def solve(falling: Callable[[float], float], target: float, low: float) -> float:
    """The p from `low` to 1 where a falling function meets its target, or the nearer end."""
    if low >= 1 or falling(low) <= target:
        return low
    high = 1.0
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if falling(middle) > target else (low, middle)
    return high

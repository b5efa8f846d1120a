"""The IID track's permutation tests (section 5.1): IID samples look like their own shuffles."""

import bz2
import itertools
from collections.abc import Callable, Collection
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from noisetap._native import bzip2, permutation
from noisetap.stats._sp800_90b._samples import Bytes
from noisetap.stats._workers import CORES

ROUNDS = 10_000
_ENOUGH = 6
_LAGS = (1, 2, 8, 16, 32)
_DECIMALS = np.array([b"%d " % value for value in range(256)], "S4")


@dataclass(frozen=True, eq=False)
class Arrangement:
    """The samples in one order. Statistics that share a pass over them share its result."""

    values: Bytes
    binary: bool
    upper_half: int
    """The least value that is not below the median."""

    def shuffled(self, seed: int, number: int) -> "Arrangement":
        values = self.values.copy()
        state = np.random.SeedSequence(seed, spawn_key=(number,)).generate_state(4, np.uint64)
        permutation.shuffle(values, state.tolist())
        return Arrangement(values, self.binary, self.upper_half)

    def measure(self, names: Collection[str]) -> dict[str, float]:
        return {name: STATISTICS[name](self) for name in names}

    @cached_property
    def packed(self) -> Bytes:
        """Conversion II, for bits."""
        return np.packbits(self.values >= self.upper_half) if self.binary else self.values

    @cached_property
    def weights(self) -> Bytes:
        """Conversion I, for bits."""
        return np.bitwise_count(self.packed) if self.binary else self.values

    @cached_property
    def directions(self) -> tuple[int, int, int]:
        falls = self.weights[:-1] > self.weights[1:]
        count = int(np.count_nonzero(falls))
        return *permutation.runs(falls), max(count, falls.size - count)

    @cached_property
    def median_runs(self) -> tuple[int, int]:
        return permutation.runs(self.values >= self.upper_half)

    @cached_property
    def collisions(self) -> tuple[float, int]:
        count, total, longest = permutation.collisions(self.packed)
        return total / max(1, count), longest

    def periodicity(self, lag: int) -> int:
        return permutation.periodicity(self.weights, lag)

    def covariance(self, lag: int) -> int:
        return permutation.covariance(self.weights, lag)

    def compression(self) -> int:
        if (size := bzip2.size(self.values)) is not None:
            return size
        text = _DECIMALS[self.values].tobytes().translate(None, b"\0")[:-1]
        return len(bz2.compress(text, 5))


STATISTICS: dict[str, Callable[[Arrangement], float]] = {
    "excursion": lambda each: permutation.excursion(each.values) / each.values.size,
    "numDirectionalRuns": lambda each: each.directions[0],
    "lenDirectionalRuns": lambda each: each.directions[1],
    "numIncreasesDecreases": lambda each: each.directions[2],
    "numRunsMedian": lambda each: each.median_runs[0],
    "lenRunsMedian": lambda each: each.median_runs[1],
    "avgCollision": lambda each: each.collisions[0],
    "maxCollision": lambda each: each.collisions[1],
    **{f"periodicity({lag})": partial(Arrangement.periodicity, lag=lag) for lag in _LAGS},
    **{f"covariance({lag})": partial(Arrangement.covariance, lag=lag) for lag in _LAGS},
    "compression": Arrangement.compression,
}


@dataclass(frozen=True)
class PermutationRank:
    """How the shuffles compared with the samples, up to the one that settled the test.

    Attributes:
        greater, equal, smaller: How many shuffles gave a statistic that was greater than, equal to
            or smaller than that of the samples.
    """

    greater: int = 0
    equal: int = 0
    smaller: int = 0

    @property
    def passed(self) -> bool:
        """Whether six or more shuffles lie on each side of the samples. Ties count for both."""
        return self._rarer_side >= _ENOUGH

    @property
    def p_value(self) -> float:
        """Two-sided, and valid for shuffles that stop early (Besag and Clifford, 1991)."""
        rounds, unsettled = self.greater + self.equal + self.smaller, not self.passed
        return min(1.0, 2 * (self._rarer_side + unsettled) / (rounds + unsettled))

    @property
    def _rarer_side(self) -> int:
        return min(self.greater, self.smaller) + self.equal

    def after(self, shuffled: float, original: float) -> "PermutationRank":
        """Return the counts after one more shuffle.

        Args:
            shuffled: That shuffle's statistic.
            original: The statistic of the samples in their own order.
        """
        return PermutationRank(
            self.greater + (shuffled > original),
            self.equal + (shuffled == original),
            self.smaller + (shuffled < original),
        )


def rank(
    original: Arrangement, statistics: dict[str, float], seed: int, pool: Executor
) -> dict[str, PermutationRank]:
    """Shuffle until each statistic has passed, or the rounds are spent.

    A shuffle depends only on the seed and its number, and shuffles count in that order, so the
    size of a batch changes nothing but how many are wasted.
    """
    ranks = dict.fromkeys(statistics, PermutationRank())
    done = 0
    while done < ROUNDS and (unsettled := [name for name in ranks if not ranks[name].passed]):
        share = min(1 + done // (32 * CORES), 32)
        numbers = range(done, min(done + share * CORES, ROUNDS))
        batches = [numbers[start : start + share] for start in range(0, len(numbers), share)]
        task = partial(_measure_shuffles, original, unsettled, seed)
        for shuffled in itertools.chain.from_iterable(pool.map(task, batches)):
            for name in unsettled:
                if not ranks[name].passed:
                    ranks[name] = ranks[name].after(shuffled[name], statistics[name])
        done = numbers.stop
    return ranks


def _measure_shuffles(
    original: Arrangement, names: list[str], seed: int, numbers: range
) -> list[dict[str, float]]:
    return [original.shuffled(seed, number).measure(names) for number in numbers]

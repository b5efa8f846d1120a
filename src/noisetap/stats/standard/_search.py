"""What the searches for patterns share: their results, their tails and their share of the data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from noisetap.stats._check import binomial_tails
from noisetap.stats._tally import Data, byte_view

Bytes = NDArray[np.uint8]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
# The built-in `map`, or that of a pool of threads.
Mapper = Callable[..., Iterator[Any]]


@dataclass(frozen=True)
class Pattern(ABC):
    """The strongest departure of one kind from ideal data, significant or not."""

    p_value: float = field(default=1.0, kw_only=True)
    """Allows for everything that the search tried."""

    @property
    @abstractmethod
    def statistic(self) -> float: ...

    @property
    @abstractmethod
    def effect(self) -> str: ...

    def among(self, tries: float) -> Self:
        """This as the best of so many tries, by Bonferroni's bound."""
        return replace(self, p_value=min(1.0, float(self.p_value * tries)))


Found = TypeVar("Found", bound=Pattern)


@dataclass(frozen=True)
class Best(Generic[Found]):
    """The best of some tries, each of which has a weight. Those of different pieces add up."""

    found: Found
    """Its p-value is that of its own try, over the weight of that try."""
    rank: tuple[float, ...]
    weight: float

    def __add__(self, later: "Best[Found]") -> "Best[Found]":
        best = later if later.rank > self.rank else self
        return Best(best.found, best.rank, self.weight + later.weight)

    def result(self) -> Found:
        return self.found.among(self.weight) if self.weight else self.found


def as_array(data: Data) -> Bytes:
    return np.frombuffer(byte_view(data), np.uint8)


def most_lopsided(successes: Integers, trials: Integers | int) -> tuple[int, float]:
    """The flat index of the count of fair bits that is furthest from half, and its two tails."""
    tried = np.broadcast_to(trials, successes.shape)
    index = int((np.abs(2 * successes - tried) / np.sqrt(np.maximum(tried, 1))).argmax())
    p_value = binomial_tails(int(successes.flat[index]), int(tried.flat[index]))
    return index, min(1.0, p_value * max(1, int(np.count_nonzero(tried))))


def chernoff_exponent(statistic: float, df: float) -> float:
    """Minus the log of Chernoff's bound on the nearer tail of chi-square."""
    return (statistic - df - df * math.log(statistic / df)) / 2 if statistic > 0 else math.inf


def chernoff_bound(statistic: float, df: float) -> float:
    """Bounds the tail of a sum of squares of sums of fair bits, at any size."""
    return math.exp(-chernoff_exponent(statistic, df)) if statistic > df > 0 else 1.0


def near_half(share: float) -> str:
    """A share with two figures of its distance from one half: 0.550, or 0.500021."""
    distance = max(abs(share - 0.5), 1e-8)
    return f"{share:.{max(3, 1 - math.floor(math.log10(distance)))}f}" if share != 0.5 else "0.5"

"""Estimates and their confidence intervals."""

import math
from collections.abc import ItemsView, Iterator, KeysView, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from noisetap._util import describe_origin, whole_number
from noisetap.errors import UsageError
from noisetap.simulate._checks import Floats, finite_array, fraction
from noisetap.source import Info

Kind = Literal["mean", "proportion", "paired proportions"]

_Value = TypeVar("_Value")


class Interval(NamedTuple):
    """The two ends of a confidence interval, `low` and `high`."""

    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A mean or proportion, with its uncertainty. Printing it shows the 95 % interval.

    Attributes:
        mean: The estimate itself.
        standard_error: The standard error of `mean`. It is NaN for the mean of a single value.
        n: How many replications, batches or trials it rests on.
        df: The degrees of freedom of Student's interval.
        values: The value of each replication or batch. It is empty if only counts were given.
        variance_saved: For a difference, strata or antithetic pairs, the share of the variance of
            plain sampling that was saved. Otherwise it is None.
        strata: Each stratum's own estimate by name, if this came from `stratify`.
        info: Where an experiment's random numbers came from.
    """

    mean: float
    standard_error: float
    n: int
    df: float
    values: Floats = field(default_factory=lambda: np.empty(0))
    variance_saved: float | None = None
    strata: "Mapping[str, Estimate]" = field(default_factory=dict)
    info: Info | None = None
    _kind: Kind = "mean"

    def interval(self, confidence: float = 0.95) -> Interval:
        """Return the interval at this `confidence`, which is between 0 and 1.

        A mean gets Student's interval. A proportion gets Agresti and Coull's, and a difference of
        proportions gets Bonett and Price's; both hold for rare events too.

        Raises:
            UsageError: The confidence is out of range, or a mean rests on a single value.
        """
        level = (1 + fraction("confidence", confidence)) / 2
        if self._kind == "proportion":
            return self._agresti_coull(float(special.ndtri(level)))
        if self._kind == "paired proportions":
            return self._bonett_price(float(special.ndtri(level)))
        if self.n < 2:
            raise UsageError("an interval needs at least 2 values; run more replications")
        reach = float(special.stdtrit(self.df, level)) * self.standard_error
        return Interval(self.mean - reach, self.mean + reach)

    def half_width(self, confidence: float = 0.95) -> float:
        """Return the distance from the mean to the farther end of `interval(confidence)`."""
        low, high = self.interval(confidence)
        return max(self.mean - low, high - self.mean)

    def _agresti_coull(self, z: float) -> Interval:
        # The trials that plain sampling would need for this error: n itself, unless stratified.
        spread = self.mean * (1 - self.mean)
        trials = spread / self.standard_error**2 if self.standard_error else self.n
        centre = (self.mean * trials + z * z / 2) / (trials + z * z)
        reach = z * math.sqrt(centre * (1 - centre) / (trials + z * z))
        return Interval(max(centre - reach, 0.0), min(centre + reach, 1.0))

    def _bonett_price(self, z: float) -> Interval:
        """The normal interval, after adding one pair that differs in each direction."""
        pairs = self.n + 2
        centre = self.mean * self.n / pairs
        differing = (self.n * (self.n * self.standard_error**2 + self.mean**2) + 2) / pairs
        reach = z * math.sqrt((differing - centre**2) / pairs)
        return Interval(max(centre - reach, -1.0), min(centre + reach, 1.0))

    def _summary(self) -> str:
        if self.n < 2 and self._kind == "mean":
            return f"{self.mean:g} (n = 1, no interval)"
        low, high = self.interval()
        mean, lower, upper = (_rounded(x, (high - low) / 2) for x in (self.mean, low, high))
        saved = "" if self.variance_saved is None else f", variance saved {self.variance_saved:.1%}"
        return f"{mean} (95% interval {lower} to {upper}, n = {self.n:,}{saved})"

    def __repr__(self) -> str:
        return report({"": self}, self.info)


class Outputs:
    """The `Estimate` of each output that a model gives: `outputs["delay"]`, or `outputs[0]`."""

    def __init__(self, estimates: Mapping[str, Estimate]) -> None:
        self._estimates = estimates

    def __getitem__(self, name: str | int) -> Estimate:
        return look_up("output", self._estimates, str(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def keys(self) -> KeysView[str]:
        """Return the names of the outputs."""
        return self._estimates.keys()

    def items(self) -> ItemsView[str, Estimate]:
        """Return the name and `Estimate` of each output."""
        return self._estimates.items()

    @property
    def n(self) -> int:
        """How many replications the estimates rest on."""
        return next(iter(self._estimates.values())).n

    @property
    def info(self) -> Info | None:
        """Where the random numbers came from."""
        return next(iter(self._estimates.values())).info

    @property
    def values(self) -> dict[str, Floats]:
        """A column for each output, as `pandas.DataFrame` takes them."""
        return {name: each.values for name, each in self.items()}

    @property
    def mean(self) -> dict[str, float]:
        """Each output's mean, by name."""
        return {name: each.mean for name, each in self.items()}

    def interval(self, confidence: float = 0.95) -> dict[str, Interval]:
        """Return each output's own interval at this `confidence`. They do not hold jointly."""
        return {name: each.interval(confidence) for name, each in self.items()}

    def __repr__(self) -> str:
        return report(self._estimates, self.info)


def estimate(values: ArrayLike) -> Estimate:
    """Estimate the mean of independent `values`. Booleans give a proportion.

    Raises:
        UsageError: There are no values, or one is not a finite number.

    Examples:
        >>> from noisetap import simulate
        >>> simulate.estimate([4, 5, 6, 5])
        5.0 (95% interval 3.7 to 6.3, n = 4)
    """
    numbers = finite_array("values", values)
    return summarise(numbers, "proportion" if np.asarray(values).dtype == bool else "mean")


def proportion(successes: int, trials: int) -> Estimate:
    """Estimate a probability from the number of `successes` in independent `trials`.

    Raises:
        UsageError: A count is not a whole number, there are no trials, or successes exceed them.

    Examples:
        >>> from noisetap import simulate
        >>> simulate.proportion(30, 100)
        0.300 (95% interval 0.219 to 0.396, n = 100)
    """
    trials = whole_number("trials", trials, minimum=1)
    if (successes := whole_number("successes", successes, minimum=0)) > trials:
        raise UsageError(f"successes must be at most the {trials} trials, not {successes}")
    share = successes / trials
    return from_moments(trials, share, trials * share * (1 - share), "proportion")


def trials_needed(atol: float, confidence: float = 0.95) -> int:
    """Return how many trials are enough to estimate any probability to within `atol`.

    Args:
        atol: The half-width wanted of the interval.
        confidence: The confidence of that interval.

    Raises:
        UsageError: An argument is not between 0 and 1.

    Examples:
        >>> from noisetap import simulate
        >>> simulate.trials_needed(0.01)
        9604
    """
    z = float(special.ndtri((1 + fraction("confidence", confidence)) / 2))
    return math.ceil((z / (2 * fraction("atol", atol))) ** 2)


def from_moments(n: int, mean: float, squares: float, kind: Kind) -> Estimate:
    """From a count, a mean and the sum of squared deviations from it."""
    divisor = n - 1 if kind == "mean" else n
    error = math.sqrt(squares / divisor / n) if divisor else math.nan
    return Estimate(mean, error, n, n - 1, _kind=kind)


def summarise(values: Floats, kind: Kind = "mean", info: Info | None = None) -> Estimate:
    mean = float(values.mean())
    moments = from_moments(values.size, mean, float(np.square(values - mean).sum()), kind)
    return replace(moments, values=values, info=info)


def share_saved(variance: float, plain_variance: float) -> float:
    return 1 - variance / plain_variance if plain_variance else 0.0


def look_up(noun: str, known: Mapping[str, _Value], name: str) -> _Value:
    if name not in known:
        raise KeyError(f"there is no {noun} {name!r}, only {', '.join(map(repr, known))}")
    return known[name]


def report(estimates: Mapping[str, Estimate], info: Info | None) -> str:
    """A line for each estimate, and one for the origin of the numbers."""
    width = max(map(len, estimates))
    lines = [f"{name:{width}}  {each._summary()}".lstrip() for name, each in estimates.items()]
    if info is not None:
        lines.append(f"source: {info.source} ({describe_origin(info.origin, info.predictable)})")
    return "\n".join(lines)


def _rounded(value: float, uncertainty: float) -> str:
    """The value down to the second digit of its uncertainty."""
    if not 1e-12 * abs(value) < uncertainty < math.inf:
        return f"{value:.12g}"
    decimals = 1 - math.floor(math.log10(uncertainty))
    return f"{value:.{max(decimals, 0)}f}" if -12 < decimals < 10 else f"{value:.6g}"

"""Pearson's chi-square test, and the serial test that is built on it."""

import itertools
import math
import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisetap.errors import UsageError
from noisetap.stats._arguments import check_alpha
from noisetap.stats._check import binomial_tail, chi_square_lower_tail, chi_square_tail

MIN_EXPECTED = 5
_MAX_CELLS = 1 << 24
_BATCH = 1 << 18


@dataclass(frozen=True)
class ChiSquareResult:
    """What `chi_square` or `serial` found.

    Attributes:
        statistic: Pearson's chi-square statistic.
        df: Its degrees of freedom, one fewer than the cells.
        p_value: The textbook upper tail, which is small when the counts are too uneven.
        two_sided_p_value: A conservative p-value that is small when the counts are too uneven or
            too even. It is None if `count` is below `needed`.
        count: How many observations were counted.
        needed: How many it takes for every cell to expect five.
    """

    statistic: float
    df: int
    p_value: float
    two_sided_p_value: float | None
    count: int
    needed: int

    def verdict(
        self, alpha: float = 0.001
    ) -> Literal["pass", "uneven", "too-even", "inconclusive"]:
        """Return `pass`, `uneven`, `too-even`, or `inconclusive` if there is too little data.

        Args:
            alpha: The greatest chance that good data is called `uneven` or `too-even`.

        Raises:
            UsageError: `alpha` is not between 0 and 1.
        """
        check_alpha(alpha)
        if self.two_sided_p_value is None:
            return "inconclusive"
        if self.two_sided_p_value > alpha:
            return "pass"
        return "uneven" if self.p_value < 0.5 else "too-even"


def chi_square(counts: ArrayLike, probabilities: ArrayLike | None = None) -> ChiSquareResult:
    """Test the counts of some cells against their probabilities, by Pearson's chi-square.

    Args:
        counts: How many observations fell in each of two or more cells.
        probabilities: The probability of each cell. By default they are equal.

    Returns:
        The statistic and its p-values.

    Raises:
        UsageError: A count is negative or not whole, or the probabilities are not one for each
            cell, all above 0 and summing to 1.

    Examples:
        >>> from noisetap import stats
        >>> die = stats.chi_square([8, 12, 9, 11, 6, 14])
        >>> round(die.statistic, 1), round(die.p_value, 2), die.verdict()
        (4.2, 0.52, 'pass')
    """
    observed = _floats("counts", counts)
    whole = np.isfinite(observed) & (observed >= 0) & (observed == np.floor(observed))
    if observed.size < 2 or not whole.all():
        raise UsageError("counts must be two or more whole numbers, none of them negative")
    shares = np.array([1 / observed.size])
    if probabilities is not None:
        shares = _floats("probabilities", probabilities)
        if shares.size != observed.size:
            raise UsageError(
                f"{observed.size} counts need as many probabilities, not {shares.size}"
            )
        if not ((shares > 1e-300).all() and abs(shares.sum() - 1) <= 1e-6):
            raise UsageError("probabilities must all be above 0, and add up to 1")
    count, df, rarest = int(observed.sum()), observed.size - 1, float(shares.min())
    needed = math.ceil(round(MIN_EXPECTED / rarest, 6))
    expected = count * shares
    statistic = float(((observed - expected) ** 2 / expected).sum()) if count else 0.0
    two_sided = _two_sided(statistic, df, count, rarest) if count >= needed else None
    return ChiSquareResult(statistic, df, chi_square_tail(statistic, df), two_sided, count, needed)


def _two_sided(statistic: float, df: int, count: int, rarest: float) -> float:
    """The chi-square law is too thin in both tails where cells expect little; this is not."""
    expected = count * rarest
    # The statistic moves in steps, so each tail is taken from a step further in.
    half_step = 1 / math.sqrt(2 * expected * df)
    lower = chi_square_lower_tail((math.sqrt(statistic) + half_step) ** 2 + 2 / expected, df)
    reached = max(0.0, math.sqrt(statistic) - half_step) ** 2
    # Far out, the likeliest way to a large statistic is one overfull cell, which gets its own term.
    edges = np.floor(expected + math.sqrt(expected) * np.linspace(4, 60, 561))
    edges = edges[(np.diff(edges, prepend=-1) > 0) & (edges <= count)]
    fullest = np.append(edges[1:] - 1, count)[: edges.size]
    rest = reached - (fullest - expected) ** 2 / (expected * (1 - rarest))
    # The first count that leaves nothing to the other cells stands for all higher ones.
    edges, rest = (each[: np.count_nonzero(rest > 0) + 1] for each in (edges, rest))
    chances = -np.diff([binomial_tail(edge, count, rarest) for edge in edges.tolist()] + [0.0])
    overfull = float((chances * [chi_square_tail(each, df) for each in rest.tolist()]).sum())
    return min(1.0, 2 * lower, 2 * (chi_square_tail(reached, df) + (df + 1) * overfull))


def serial(
    uniforms: ArrayLike | Iterable[ArrayLike], cells: int, dimension: int = 2
) -> ChiSquareResult:
    """Test whether disjoint tuples of uniforms fill a grid evenly.

    Args:
        uniforms: Numbers from 0 to 1: an array, or an iterable of numbers or of arrays, which is
            read once in bounded memory. An incomplete last tuple is left out.
        cells: How many cells the grid has along each axis.
        dimension: How many uniforms make a tuple.

    Returns:
        The chi-square test of the counts in the grid.

    Raises:
        UsageError: A number is not from 0 to 1, `cells` is below 2, `dimension` is below 1, or the
            grid has more than 2**24 cells.

    Examples:
        >>> from noisetap import generators, stats
        >>> stats.serial(generators.Randu(1).uniforms(150_000), cells=20, dimension=3).verdict()
        'uneven'
    """
    for name, value, least in (("cells", cells, 2), ("dimension", dimension, 1)):
        if not (isinstance(value, numbers.Integral) and value >= least):
            raise UsageError(f"{name} must be an integer of at least {least}, not {value!r}")
    if dimension * math.log2(cells) > math.log2(_MAX_CELLS):
        raise UsageError(f"cells ** dimension must be at most {_MAX_CELLS:,}; use fewer cells")
    counts = np.zeros(int(cells) ** int(dimension), np.int64)
    left = np.empty(0, np.int64)
    for batch in _batches(uniforms):
        if not ((batch >= 0) & (batch <= 1)).all():
            raise UsageError("uniforms must lie between 0 and 1; divide integers by their range")
        digits = np.concatenate([left, np.minimum((batch * cells).astype(np.int64), cells - 1)])
        tuples, left = np.split(digits, [digits.size - digits.size % dimension])
        np.add.at(counts, tuples.reshape(-1, dimension) @ int(cells) ** np.arange(dimension), 1)
    return chi_square(counts)


def _batches(uniforms: ArrayLike | Iterable[ArrayLike]) -> Iterator[NDArray[np.float64]]:
    if isinstance(uniforms, np.ndarray):
        for start in range(0, uniforms.size, _BATCH):
            yield _floats("uniforms", uniforms.flat[start : start + _BATCH])
        return
    if not isinstance(uniforms, Iterable) or isinstance(uniforms, str | bytes):
        raise UsageError("uniforms must be an array, or an iterable of numbers or of arrays")
    for is_number, items in itertools.groupby(uniforms, lambda item: np.isscalar(item)):
        if is_number:
            while batch := list(itertools.islice(items, _BATCH)):
                yield _floats("uniforms", batch)
        else:
            for item in items:
                yield from _batches(_floats("uniforms", item))


def _floats(name: str, values: object) -> NDArray[np.float64]:
    try:
        return np.asarray(values, np.float64).ravel()
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be a list or array of numbers") from None

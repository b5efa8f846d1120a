"""Analysis within one run, whose observations depend on each other."""

import math
import warnings
from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from noisetap._util import whole_number
from noisetap.errors import UsageError
from noisetap.simulate._checks import Floats, finite_array
from noisetap.simulate.experiments._estimate import Estimate, summarise

_FALSE_ALARM = 0.001
_MSER_GROUP = 5


@overload
def time_average(times: ArrayLike, levels: ArrayLike, until: float) -> float: ...
@overload
def time_average(
    times: ArrayLike, levels: ArrayLike, until: Sequence[float] | Floats
) -> Floats: ...
def time_average(times: ArrayLike, levels: ArrayLike, until: ArrayLike) -> float | Floats:
    """Return the mean over time of a quantity that changes in steps, such as a queue's length.

    Args:
        times: When the quantity changed, in rising order. The mean runs from the first of them.
        levels: The quantity from each of those times to the next.
        until: When the mean ends. Several rising times give an array, with the mean of each period
            that ends at one, ready for `batch_means`.

    Raises:
        UsageError: The times are out of order, or there is not one level for each.

    Examples:
        >>> from noisetap import simulate
        >>> simulate.time_average(times=[0, 1, 3], levels=[0, 2, 1], until=4)
        1.25
    """
    changes, heights = finite_array("times", times), finite_array("levels", levels)
    if heights.size != changes.size:
        raise UsageError(f"levels must be as many as the {changes.size} times, not {heights.size}")
    if np.any(np.diff(changes) < 0):
        raise UsageError("times must be in rising order")
    edges = np.append(changes[0], finite_array("until", np.atleast_1d(until)))
    if np.any(np.diff(edges) <= 0):
        raise UsageError(f"until must come after the first time, {changes[0]:g}, in rising order")
    areas = np.append(0, np.cumsum(heights[:-1] * np.diff(changes)))
    latest = np.searchsorted(changes, edges, side="right") - 1
    means = np.diff(areas[latest] + heights[latest] * (edges - changes[latest])) / np.diff(edges)
    return means if np.ndim(until) else float(means[0])


def batch_means(
    observations: ArrayLike, *, warmup: int = 0, batches: int = 20, spacing: int = 0
) -> Estimate:
    """Estimate a steady-state mean from one long run, by cutting it into batches.

    Args:
        observations: The run's numbers, in order.
        warmup: How many observations to drop from the start, with any that fill no batch.
        batches: How many equal batches to make; their means are the result's `values`.
        spacing: How many observations to skip between one batch and the next.

    Raises:
        UsageError: There are too few observations for the batches.

    Warns:
        RuntimeWarning: The batch means are plainly correlated, so the interval is too narrow.
    """
    series = finite_array("observations", observations)
    warmup = whole_number("warmup", warmup, minimum=0)
    batches = whole_number("batches", batches, minimum=2)
    spacing = whole_number("spacing", spacing, minimum=0)
    stride = (series.size - warmup + spacing) // batches
    if stride <= spacing:
        needed = warmup + batches * (spacing + 1) - spacing
        raise UsageError(
            f"observations must number at least {needed:,} for this warmup, batches and spacing, "
            f"not {series.size:,}"
        )
    padded = np.append(series, np.zeros(spacing))[-batches * stride :]
    means = padded.reshape(batches, stride)[:, : stride - spacing].mean(axis=1)
    if _correlated(means):
        warnings.warn(
            "the batch means are correlated, so the interval is too narrow; "
            "use a longer run, a longer warmup or fewer batches",
            RuntimeWarning,
            stacklevel=2,
        )
    return summarise(means)


def warmup_length(observations: ArrayLike) -> int:
    """Return how many of a run's first `observations` to drop, as a multiple of five.

    The rule is MSER-5, which takes the cut that leaves the least standard error.

    Raises:
        UsageError: There are fewer than 20, or they do not settle within their first half.
    """
    series = finite_array("observations", observations, minimum=4 * _MSER_GROUP)
    groups = series[: series.size - series.size % _MSER_GROUP].reshape(-1, _MSER_GROUP).mean(axis=1)
    backwards = (groups - groups[groups.size // 2 :].mean())[::-1]
    kept = np.arange(1.0, groups.size + 1)
    squares = np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept
    errors = (squares / kept**2)[::-1][: groups.size // 2 + 1]
    if (cut := int(errors.argmin())) == errors.size - 1:
        raise UsageError("observations must settle within their first half; use a longer run")
    return cut * _MSER_GROUP


def _correlated(means: Floats) -> bool:
    """Von Neumann's ratio test, for positive correlation between neighbours."""
    count, squares = means.size, float(np.square(means - means.mean()).sum())
    if count < 3 or np.ptp(means) == 0:
        return False
    correlation = 1 - float(np.square(np.diff(means)).sum()) / (2 * squares)
    return bool(
        correlation > -special.ndtri(_FALSE_ALARM) * math.sqrt((count - 2) / (count**2 - 1))
    )

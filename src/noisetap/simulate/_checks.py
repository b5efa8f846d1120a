"""Checks of arguments. Each error names the argument and the rule that it broke."""

import math
import numbers
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisetap.errors import UsageError
from noisetap.stream import Stream

Floats = NDArray[np.float64]

_SUM_TOLERANCE = 1e-8


def check_stream(stream: object) -> None:
    if not isinstance(stream, Stream):
        raise UsageError(f"stream must come from noisetap.open, and {reprlib.repr(stream)} did not")


def finite(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise UsageError(f"{name} must be a finite number, not {reprlib.repr(value)}")
    return float(value)


def positive(name: str, value: object) -> float:
    if (number := finite(name, value)) <= 0:
        raise UsageError(f"{name} must be above 0, not {number:g}")
    return number


def fraction(name: str, value: object) -> float:
    if not 0 < (number := finite(name, value)) < 1:
        raise UsageError(f"{name} must be between 0 and 1, not {number:g}")
    return number


def finite_array(name: str, values: ArrayLike, *, minimum: int = 1) -> Floats:
    """A copy of at least `minimum` finite numbers in one dimension."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be numbers, not {reprlib.repr(values)}") from None
    if array.ndim != 1:
        raise UsageError(f"{name} must have one dimension, not {array.ndim}")
    if array.size < minimum:
        raise UsageError(f"{name} must have a length of at least {minimum}, not {array.size}")
    if (bad := np.flatnonzero(~np.isfinite(array))).size:
        raise UsageError(f"{name} must be finite, but {name}[{bad[0]}] is {array[bad[0]]}")
    return array


def probability_array(probabilities: ArrayLike, count: int, of: str) -> Floats:
    array = finite_array("probabilities", probabilities)
    if array.size != count:
        raise UsageError(f"probabilities must be as many as the {count} {of}, not {array.size}")
    if array.min() < 0:
        raise UsageError(f"probabilities must be at least 0, not {array.min():g}")
    if abs((total := float(array.sum())) - 1) > _SUM_TOLERANCE:
        raise UsageError(f"probabilities must sum to 1, not {total:.10g}; divide by their sum")
    return array / total


def evaluate(name: str, function: Callable[[Any], Any], points: NDArray[Any]) -> Floats:
    """A user's rate or density at each point, whether or not it was written for arrays."""
    try:
        results = np.asarray(function(points), dtype=np.float64)
    except (TypeError, ValueError):
        results = None
    if results is None or results.shape != points.shape:
        results = np.array([function(point) for point in points.tolist()], dtype=np.float64)
    if (bad := np.flatnonzero(~(results >= 0))).size:
        raise UsageError(
            f"{name} must be at least 0, but is {results[bad[0]]:g} at {points[bad[0]]:g}"
        )
    return results

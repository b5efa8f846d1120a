"""Samplers of listed values and of observed data."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Set
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisetap.errors import EndOfStream, UsageError
from noisetap.simulate._checks import Floats, finite_array, probability_array
from noisetap.simulate.variates._sampler import OneUniformSampler, PerStream
from noisetap.stream import Stream

# A multiple of each denominator up to 16, and of those of short decimals.
_DENOMINATOR = 720_720 * 10**6


class Table(OneUniformSampler):
    """A sampler of listed values, by inversion in the order given. A value takes one uniform.

    Args:
        values: A list or array of values of any type.
        probabilities: The probability of each value.

    Raises:
        UsageError: The probabilities are not one for each value, are negative, or do not sum to 1.

    Examples:
        >>> from noisetap import simulate
        >>> weather = simulate.Table(["rain", "sun"], [0.3, 0.7])
        >>> weather.sample(simulate.from_uniforms([0.27, 0.54]), 2).tolist()
        ['rain', 'sun']
    """

    def __init__(self, values: Iterable[Any], probabilities: ArrayLike) -> None:
        self._values = _value_array(values)
        totals = np.cumsum(probability_array(probabilities, self._values.size, "values"))
        self._totals = _as_written(totals / totals[-1])
        self._total_list = self._totals.tolist()

    def _at(self, uniform: float) -> Any:
        return self._values.item(bisect_left(self._total_list, uniform))

    def _transform(self, uniforms: Floats) -> NDArray[Any]:
        return self._values[np.searchsorted(self._totals, uniforms[:, 0])]


def _as_written(totals: Floats) -> Floats:
    """Undoes the rounding of sums such as 0.1 + 0.7, which would misplace a given u of 0.8."""
    exact = np.rint(totals * _DENOMINATOR) / _DENOMINATOR
    return np.where((abs(exact - totals) <= 4 * np.spacing(exact)) & (exact < 1), exact, totals)


class Alias(OneUniformSampler):
    """A sampler of listed values, in a time that does not grow with their number.

    It takes one uniform a value but does not keep their order, so it suits neither common nor
    antithetic random numbers.

    Args:
        values, probabilities: As for `Table`, with the same errors.
    """

    _inverts = False

    def __init__(self, values: Iterable[Any], probabilities: ArrayLike) -> None:
        self._values = _value_array(values)
        count = self._values.size
        heights = (probability_array(probabilities, count, "values") * count).tolist()
        self._kept = np.ones(count)
        self._aliases = np.arange(count)
        # Vose's method: each short column is topped up from a tall one.
        short = [column for column, height in enumerate(heights) if height < 1]
        tall = [column for column, height in enumerate(heights) if height >= 1]
        while short and tall:
            taker, giver = short.pop(), tall.pop()
            self._kept[taker], self._aliases[taker] = heights[taker], giver
            heights[giver] += heights[taker] - 1
            (short if heights[giver] < 1 else tall).append(giver)

    def _at(self, uniform: float) -> Any:
        place = uniform * self._values.size
        column = int(place)
        kept = place - column < self._kept.item(column)
        return self._values.item(column if kept else self._aliases.item(column))

    def _transform(self, uniforms: Floats) -> NDArray[Any]:
        places = uniforms[:, 0] * self._values.size
        columns = places.astype(np.intp)
        kept = places - columns < self._kept[columns]
        return self._values[np.where(kept, columns, self._aliases[columns])]


class Empirical(OneUniformSampler):
    """A sampler of observed numbers.

    Args:
        data: The observations.
        method: `resample` picks one at random. `interpolate` draws between sorted neighbours.
            `replay` gives them in order, from the start for each stream, and takes no uniforms; a
            draw past the last raises `EndOfStream`.

    Raises:
        UsageError: The method is unknown, or the data are too few or not finite numbers.
    """

    def __init__(
        self, data: ArrayLike, method: Literal["resample", "interpolate", "replay"] = "resample"
    ) -> None:
        if method not in ("resample", "interpolate", "replay"):
            raise UsageError(f"method must be resample, interpolate or replay, not {method!r}")
        self._method = method
        self._data: NDArray[Any] = finite_array("data", data, minimum=1 + (method == "interpolate"))
        if method != "interpolate" and np.asarray(data).dtype.kind in "iu":
            self._data = _widened(np.array(data))
        self._replayed: PerStream[int] = PerStream()
        if method == "replay":
            self._width = None
        else:
            self._data.sort()

    def _one(self, stream: Stream) -> Any:
        return self._many(stream, 1).item() if self._method == "replay" else super()._one(stream)

    def _many(self, stream: Stream, count: int) -> NDArray[Any]:
        if self._method != "replay":
            return super()._many(stream, count)
        with self._replayed.of(stream, is_random=False) as slot:
            start = slot.value or 0
            if start + count > self._data.size:
                raise EndOfStream(
                    f"the data to replay end after {self._data.size:,} values, and "
                    f"{start + count:,} are needed; shorten the run, or resample them"
                )
            slot.value = start + count
        return self._data[start : start + count].copy()

    def _at(self, uniform: float) -> Any:
        if self._method == "resample":
            return self._data.item(int(uniform * self._data.size))
        place = uniform * (self._data.size - 1)
        left, right = self._data.item(int(place)), self._data.item(int(place) + 1)
        return left + (place - int(place)) * (right - left)

    def _transform(self, uniforms: Floats) -> NDArray[Any]:
        if self._method == "resample":
            return self._data[(uniforms[:, 0] * self._data.size).astype(np.intp)]
        places = uniforms[:, 0] * (self._data.size - 1)
        ranks = places.astype(np.intp)
        left, right = self._data[ranks], self._data[ranks + 1]
        return np.asarray(left + (places - ranks) * (right - left))


def _value_array(values: Iterable[Any]) -> NDArray[Any]:
    """One dimension, in which NumPy changes no value: not numbers to text, nor tuples to rows."""
    if isinstance(values, Set | Mapping) or not isinstance(values, Iterable):
        raise UsageError(f"values must be a list or array, not {type(values).__name__}")
    if isinstance(values, np.ndarray) and values.ndim == 1:
        return _widened(values)
    items = list(values)
    kinds = set(map(type, items))
    are_numbers = all(
        kind in (bool, int, float) or issubclass(kind, np.number | np.bool) for kind in kinds
    )
    if (kinds == {str} or are_numbers) and (array := np.array(items)).tolist() == items:
        return _widened(array)
    return np.fromiter(items, dtype=object, count=len(items))


def _widened(values: NDArray[Any]) -> NDArray[Any]:
    """A copy in 64 bits, so that sums in bulk neither wrap round nor round unlike single ones."""
    if values.dtype.kind in "iuf" and values.dtype.itemsize < 8:
        return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)
    return values.copy()

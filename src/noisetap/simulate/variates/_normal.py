"""The two classic ways to make normals in pairs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisetap.simulate._checks import Floats, finite, positive
from noisetap.simulate.variates._formulas import ON_ARRAYS
from noisetap.simulate.variates._rejection import gather_accepted
from noisetap.simulate.variates._sampler import PerStream, Sampler
from noisetap.stream import Stream


class _InPairs(Sampler):
    _width = None

    def __init__(self, loc: float = 0.0, scale: float = 1.0) -> None:
        self._loc = finite("loc", loc)
        self._scale = positive("scale", scale)
        self._spares: PerStream[float] = PerStream()

    def _many(self, stream: Stream, count: int) -> NDArray[Any]:
        with self._spares.of(stream, is_random=True) as slot:
            spare = [] if slot.value is None else [slot.value]
            pairs = self._pairs(stream, (count - len(spare) + 1) // 2)
            values: Floats = np.append(spare, pairs)
            slot.value = values.item(count) if values.size > count else None
        return values[:count] * self._scale + self._loc

    def _pairs(self, stream: Stream, count: int) -> Floats:
        raise NotImplementedError


class BoxMuller(_InPairs):
    """A sampler of normals by the Box-Muller method, which makes two from every two uniforms.

    The second of a pair waits for this sampler's next draw from the same stream.

    Args:
        loc: The mean.
        scale: The standard deviation.

    Raises:
        UsageError: `loc` is not finite, or `scale` is not above 0.
    """

    def _pairs(self, stream: Stream, count: int) -> Floats:
        first, second = stream.uniform((count, 2)).T
        radius, degrees = np.sqrt(-2 * ON_ARRAYS.log(first)), 360 * second
        return np.column_stack(
            [radius * ON_ARRAYS.cosdg(degrees), radius * ON_ARRAYS.sindg(degrees)]
        )


class Polar(_InPairs):
    """A sampler of normals by the polar method.

    It makes two normals from each pair of uniforms that falls within a circle, as pi / 4 of them
    do. The second waits for this sampler's next draw from the same stream.

    Args:
        loc, scale: The mean and standard deviation, as for `BoxMuller`, with the same errors.
    """

    def _pairs(self, stream: Stream, count: int) -> Floats:
        def attempt(trials: int) -> Floats:
            points = 2 * stream.uniform((trials, 2)) - 1
            squares = (points * points).sum(axis=1)
            points, squares = points[squares < 1], squares[squares < 1, None]
            return np.asarray(points * np.sqrt(-2 * ON_ARRAYS.log(squares) / squares))

        return gather_accepted(attempt, count, math.pi / 4)

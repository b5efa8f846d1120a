"""Poisson processes."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from noisetap.errors import UsageError
from noisetap.simulate._checks import Floats, evaluate, finite, finite_array, positive
from noisetap.simulate.variates._formulas import ON_ARRAYS
from noisetap.simulate.variates._inversion import as_sampler
from noisetap.simulate.variates._sampler import SMALLEST_UNIFORM, check_sampled, raise_stuck
from noisetap.simulate.variates._search import first_float
from noisetap.stream import Stream

_LONGEST_GAP = -math.log(SMALLEST_UNIFORM) + 1e-3
_MAX_ARRIVALS = 10**9
_INSPECTED_POINTS = 1025


class PoissonProcess:
    """Arrivals from time 0, at a rate that is steady or varies.

    Args:
        rate: Arrivals in a unit of time: a number, a mapping from the times at which the rate
            changes to its new values, or a function of time, which needs `bound`.
        bound: The highest rate. With it arrivals are thinned; without it, found by inversion.
        cumulative: In place of `rate`, the expected number of arrivals up to a time.
        batch: A distribution or sampler of how many arrive together.
        period: The time after which `rate` or `cumulative` starts again, such as 24 for a day.

    Raises:
        UsageError: A rate is negative, or the arguments do not go together.

    Examples:
        Nobody comes before time 8, and then two come in an hour on average.

        >>> from noisetap import simulate
        >>> arrivals = simulate.PoissonProcess({0: 0, 8: 2})
        >>> arrivals.times(noisetap.open("pcg64:1"), until=10).round(2).tolist()
        [8.36, 9.86, 9.94]
    """

    # Pickles of release 0.1.0 have no period.
    _period: float | None = None

    def __init__(
        self,
        rate: float | Mapping[Any, float] | Callable[[Any], Any] | None = None,
        *,
        bound: float | None = None,
        cumulative: Callable[[Any], Any] | None = None,
        batch: Any = None,
        period: float | None = None,
    ) -> None:
        self._period = None if period is None else positive("period", period)
        if self._period is not None and isinstance(rate, Mapping):
            last = finite_array("the times in rate", list(rate)).max()
            if last >= self._period:
                raise UsageError(f"the times in rate must be below the period, and {last:g} is not")
        self._bound = None if bound is None else positive("bound", bound)
        self._course: _Steps | _Cumulative | _Cycles
        self._thinned_to: Callable[[Any], Any] | None = None
        if cumulative is not None:
            if rate is not None or bound is not None or not callable(cumulative):
                raise UsageError("cumulative must be a function, given without rate or bound")
            self._course = _Cumulative(cumulative)
        elif self._bound is not None:
            self._course = _Steps(self._bound)
            self._thinned_to = rate if callable(rate) else _Steps(rate).rate_at
            if isinstance(rate, Mapping):
                self._thinning_rates(np.array(list(rate), dtype=np.float64))
        elif callable(rate):
            raise UsageError("a rate that is a function needs bound=, the highest that it gets")
        else:
            self._course = _Steps(rate)
        if self._period is not None and self._bound is None:
            self._course = _Cycles(self._course, self._period)
        self._batch = None if batch is None else as_sampler(batch)
        batch_width = 0 if self._batch is None else self._batch._width
        if batch_width is None:
            raise UsageError(
                "batch must take a fixed number of uniforms, as Inversion and Table do"
            )
        self._batch_column = 1 if bound is None else 2
        self._width = self._batch_column + batch_width

    def times(self, stream: Stream, until: float) -> Floats:
        """Draw the arrivals before the time `until` from `stream`.

        Returns:
            An array of their times, in order. A batch repeats its time.

        Raises:
            UsageError: `until` is negative or would give over 10**9 arrivals, the rate is found to
                exceed `bound`, or a batch is not a whole number of at least 0.
        """
        check_sampled(stream)
        if (until := finite("until", until)) < 0:
            raise UsageError(f"until must be at least 0, not {until:g}")
        if self._thinned_to is not None:
            self._thinning_rates(
                np.linspace(0, min(until, self._period or until), _INSPECTED_POINTS)
            )
        marks, uniforms = _unit_process(stream, self._course.expected(until), self._width)
        times = np.minimum(self._course.invert(marks, until), math.nextafter(until, 0))
        if self._bound is not None:
            kept = uniforms[:, 1] * self._bound <= self._thinning_rates(times)
            times, uniforms = times[kept], uniforms[kept]
        if self._batch is None:
            return times
        sizes = self._batch._transform(uniforms[:, self._batch_column :])
        if sizes.dtype.kind not in "biuf" or np.any((sizes < 0) | (sizes % 1 != 0)):
            raise UsageError("batch must give whole numbers of at least 0")
        return np.repeat(times, sizes.astype(np.intp))

    def _thinning_rates(self, times: Floats) -> Floats:
        assert self._thinned_to is not None
        assert self._bound is not None
        times = times if self._period is None else times % self._period
        rates = evaluate("rate", self._thinned_to, times)
        if rates.max(initial=0) > self._bound * (1 + 1e-9):
            raise UsageError(
                f"bound {self._bound:g} is too low: the rate is {rates.max():.10g} "
                f"at time {times[rates.argmax()]:g}; raise it"
            )
        return rates


class _Steps:
    """A rate that is constant between changes."""

    def __init__(self, rate: Any) -> None:
        changes = rate if isinstance(rate, Mapping) else {0: rate}
        starts = finite_array("the times in rate", list(changes))
        rates = np.array([finite("rate", value) for value in changes.values()])
        self._starts, self._rates = np.sort(starts), rates[starts.argsort()]
        if self._starts[0] != 0:
            raise UsageError(f"the times in rate must start at 0, not {self._starts[0]:g}")
        if self._rates.min() < 0:
            raise UsageError(f"rate must be at least 0, not {self._rates.min():g}")
        self._totals = np.append(0, np.cumsum(self._rates[:-1] * np.diff(self._starts)))

    def rate_at(self, times: Floats) -> Floats:
        return self._rates[np.searchsorted(self._starts, times, side="right") - 1]

    def expected(self, until: float) -> float:
        step = np.searchsorted(self._starts, until, side="right") - 1
        return float(self._totals[step] + self._rates[step] * (until - self._starts[step]))

    def invert(self, marks: Floats, until: float) -> Floats:
        steps = np.searchsorted(self._totals, marks, side="right") - 1
        return np.asarray(self._starts[steps] + (marks - self._totals[steps]) / self._rates[steps])


class _Cumulative:
    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def _at(self, times: Floats) -> Floats:
        return evaluate("cumulative", self._function, times)

    def expected(self, until: float) -> float:
        totals = self._at(np.linspace(0, until, _INSPECTED_POINTS))
        if totals[0] > 1e-9 or np.diff(totals).min() < -1e-9 * totals[-1]:
            raise UsageError("cumulative must be 0 at time 0, and never fall")
        return float(totals[-1])

    def invert(self, marks: Floats, until: float) -> Floats:
        return first_float(self._at, marks, 0, until)


class _Cycles:
    """Another course, started again after each period."""

    def __init__(self, course: _Steps | _Cumulative, period: float) -> None:
        self._course = course
        self._period = period
        self._per_cycle = course.expected(period)

    def expected(self, until: float) -> float:
        cycles, rest = divmod(until, self._period)
        return cycles * self._per_cycle + self._course.expected(rest)

    def invert(self, marks: Floats, until: float) -> Floats:
        cycles, rest = np.divmod(marks, self._per_cycle)
        return np.asarray(cycles * self._period + self._course.invert(rest, self._period))


def _unit_process(stream: Stream, end: float, width: int) -> tuple[Floats, Floats]:
    """Arrivals at rate 1 before `end`, each with a row of uniforms, the first for its gap."""
    if end > _MAX_ARRIVALS:
        raise UsageError(f"until must give at most {_MAX_ARRIVALS:,} arrivals, not {end:.3g}")
    marks, rows = [np.zeros(1)], [np.empty((0, width))]
    count = 0
    while (left := end - marks[-1][-1]) > 0:
        if count > end + 30 * math.sqrt(end) + 100:
            raise_stuck(f"{count:,} arrivals came where {end:.3g} were expected")
        # Only the last of so few gaps can pass the end, so nothing is drawn in vain.
        rows.append(stream.uniform((int(left / _LONGEST_GAP) + 1, width)))
        gaps = -ON_ARRAYS.log1p(-rows[-1][:, 0])
        gaps[0] += marks[-1][-1]
        marks.append(gaps.cumsum())
        count += gaps.size
    return np.concatenate(marks)[1:-1], np.concatenate(rows)[:-1]

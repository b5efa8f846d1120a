"""The standard battery: what it counts and searches for, and the tests of what it finds.

An audit keeps the `Counts`, `Repeats` and `Patterns` of its whole input. The diagnosis and the
charts read those too, and use the measures here. None of this is public.
"""

from noisetap.stats.standard._counts import BITS, LAGS, Counts, Run
from noisetap.stats.standard._fourier import fast_length
from noisetap.stats.standard._frames import find_frame
from noisetap.stats.standard._recurrence import linear_complexity
from noisetap.stats.standard._repeats import GRAM, Anchors, RepeatIndex, Repeats, search_repeats
from noisetap.stats.standard._search import Mapper, chernoff_bound, near_half
from noisetap.stats.standard._spectrum import Spectrum
from noisetap.stats.standard._structure import (
    Wave,
    autocorrelation,
    coarsened,
    collision_entropy,
    expected_tuples,
    expected_values,
    misfit,
    strongest_wave,
)
from noisetap.stats.standard._survey import PIECE, Patterns, Survey
from noisetap.stats.standard._tests import STANDARD_MIN_BYTES, standard_checks

__all__ = [
    "BITS",
    "GRAM",
    "LAGS",
    "PIECE",
    "STANDARD_MIN_BYTES",
    "Anchors",
    "Counts",
    "Mapper",
    "Patterns",
    "RepeatIndex",
    "Repeats",
    "Run",
    "Spectrum",
    "Survey",
    "Wave",
    "autocorrelation",
    "chernoff_bound",
    "coarsened",
    "collision_entropy",
    "expected_tuples",
    "expected_values",
    "fast_length",
    "find_frame",
    "linear_complexity",
    "misfit",
    "near_half",
    "search_repeats",
    "standard_checks",
    "strongest_wave",
]

"""The restart test (section 3.1.4): a source must not start the same way each time."""

import math
import numbers
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from noisetap.errors import UsageError
from noisetap.stats._check import binomial_tail
from noisetap.stats._sp800_90b._iid import iid as iid_track
from noisetap.stats._sp800_90b._non_iid import lowest, run_estimators
from noisetap.stats._sp800_90b._samples import Samples, Sequence, checked
from noisetap.stats._workers import workers

_SIDE = 1000
# A chance of 1 % over all rows and columns.
_ALPHA = 1 - 0.99 ** (1 / (2 * _SIDE))


@dataclass(frozen=True)
class RestartResult:
    """What `restart` found. Entropies are in bits a sample.

    Attributes:
        h_i: The estimate that was checked.
        x_max: The highest count of one value in a row or column. A row is one restart.
        x_cutoff: The highest such count that passes.
        h_r: The estimate from the rows. It is None if they fail the IID track's tests.
        h_c: The same from the columns.
        passed: Whether `x_max` is within the cutoff, and both estimates are at least half of `h_i`.
        assessed: The lowest of the three estimates, or None if the test failed.
    """

    h_i: float
    x_max: int
    x_cutoff: int
    h_r: float | None
    h_c: float | None
    passed: bool
    assessed: float | None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a dict that is ready for JSON."""
        return asdict(self)


def restart(
    samples: Samples,
    h_i: float,
    bits: int = 8,
    *,
    iid: bool = False,
    seed: int = 0,
    executor: Executor | None = None,
) -> RestartResult:
    """Check an entropy estimate against the first 1,000 samples after each of 1,000 restarts.

    Args:
        samples: A million samples, restart after restart, or an array with a row for each.
        h_i: The estimate to check, in bits a sample.
        bits: The width of a sample, from 1 to 8.
        iid: Whether rows and columns go through the IID track, instead of the non-IID one.
        seed: Fixes the shuffles of the IID track.
        executor: Where the work runs; by default, on a thread for each core.

    Returns:
        Whether the estimate holds, and the lowest of it and those from the rows and columns.

    Raises:
        UsageError: There are not exactly a million samples, one does not fit in `bits`, or `h_i` is
            not above 0 and at most `bits`.
    """
    if isinstance(samples, np.ndarray) and samples.shape == (_SIDE, _SIDE):
        samples = samples.ravel()
    rows = checked(samples, bits)
    if rows.size != _SIDE**2:
        raise UsageError(
            f"the restart test takes exactly {_SIDE**2:,} samples, not {rows.size:,}; "
            f"capture {_SIDE:,} after each of {_SIDE:,} restarts"
        )
    if not (isinstance(h_i, numbers.Real) and 0 < h_i <= bits):
        raise UsageError(f"h_i must be above 0 and at most {bits}, the sample width, not {h_i!r}")
    h_i = float(h_i)
    both = rows, rows.reshape(_SIDE, _SIDE).T.ravel()
    x_max = max(int(np.bincount(line).max()) for each in both for line in each.reshape(-1, _SIDE))
    with workers(executor) as pool:
        if iid:
            h_r, h_c = (iid_track(each, bits, seed=seed, executor=pool).h_original for each in both)
        else:
            h_r, h_c = map(lowest, run_estimators(pool, *map(Sequence.literal, both)))
    x_cutoff, least = cutoff(h_i), min(h_i, h_r or 0.0, h_c or 0.0)
    passed = x_max <= x_cutoff and least >= h_i / 2
    return RestartResult(h_i, x_max, x_cutoff, h_r, h_c, passed, least if passed else None)


def cutoff(h_i: float) -> int:
    """The count that the most uneven source of this entropy exceeds with a chance of `_ALPHA`.

    NIST's tool simulates it. Two values so seldom exceed it together that their tails may be added.
    """
    p = 2.0**-h_i
    likeliest = math.floor(1 / p)
    rest = max(0.0, 1 - likeliest * p)
    for count in range(1, _SIDE + 1):
        if likeliest * binomial_tail(count, _SIDE, p) + binomial_tail(count, _SIDE, rest) <= _ALPHA:
            return count - 1
    return _SIDE

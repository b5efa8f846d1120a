"""The SP 800-90B non-IID track beside NIST's code, as PyPI's sp800-90b wraps it."""

import math
from collections.abc import Iterator

import numpy as np
import sp800_90b

from benchmarks.measure import Row, best_times, cpu_time, faster, no_slower
from noisetap import stats


def rows() -> Iterator[Row]:
    samples = np.random.default_rng(90).bytes(10**6)
    doubled = samples[: len(samples) // 2] * 2
    ours, repetitive = best_times(
        lambda: stats.non_iid(samples), lambda: stats.non_iid(doubled), repeats=3, clock=cpu_time
    )
    # The peer takes half a minute, so it runs once.
    start = cpu_time()
    expected = sp800_90b.Data(samples, 8).h_initial()
    theirs = cpu_time() - start
    assert math.isclose(stats.non_iid(samples).assessed, expected, rel_tol=0, abs_tol=1e-9)
    yield faster("90B non-IID, 10^6 8-bit samples", "sp800-90b, CPU time", ours, theirs, 10)
    job = "90B non-IID, the second half repeating the first"
    yield no_slower(job, "the same on good samples, CPU time", repetitive, ours, 5)

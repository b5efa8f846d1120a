"""How often the SP 800-90B IID track rejects data that is IID."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row
from noisetap import stats

ALPHA = 0.01
CASES = ((1000, 2000, 4), (200, 10_000, 8))


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(90)
    for count, size, bits in CASES:
        inputs = (rng.integers(0, 1 << bits, size) for _ in range(count))
        results = [stats.iid(samples, bits, seed=seed) for seed, samples in enumerate(inputs)]
        by_nist = sum(result.passed is False for result in results)
        by_p_values = sum(min(result.p_values.values()) <= ALPHA / 22 for result in results)
        yield Row(
            f"90B IID, {count:,} good inputs of {size:,} {bits}-bit samples",
            f"NIST's decision, which rejects {by_nist}",
            f"`p_values` reject at most {ALPHA:.0%}",
            f"{by_p_values} rejected",
            by_p_values <= ALPHA * count,
        )

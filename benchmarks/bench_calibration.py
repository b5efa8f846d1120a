"""How often the checks of ent, FIPS 140-2 and SP 800-22 fail good data."""

import operator
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from benchmarks.measure import Row
from noisetap import stats
from noisetap.stats._check import CAUTION
from noisetap.stats._fips import FAILURE_RATES
from noisetap.stats._sp800_22 import Sp80022

# The usual level, and a laxer one at which a few thousand streams can show an excess.
ALPHAS = (0.001, 0.05)
SEQUENCES = 8000


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    for size, streams in (2560, 50_000), (1_000_000, 5000):
        results = (stats.ent(rng.bytes(size)) for _ in range(streams))
        yield _false_alarms(f"ent, {size:,} bytes", results)
    yield from _fips(rng)
    for bits in 1000, 2**18, 1_000_000:  # 2^18 is the least for the excursions and the serial test.
        yield from _sp800_22(rng, bits)


def _false_alarms(job: str, results: Iterable) -> Row:
    """Streams in which a check's p-value is at most alpha over the number of checks."""
    ran = ([c.p_value for c in result.checks if c.p_value is not None] for result in results)
    verdicts = np.array([min(p_values) * len(p_values) for p_values in ran])
    failed = [int(np.sum(verdicts <= alpha)) for alpha in ALPHAS]
    return Row(
        f"Good streams failed: {job}",
        "alpha = {} and {}".format(*ALPHAS),
        "at most alpha",
        "{} and {} of {:,}".format(*failed, len(verdicts)),
        all(count <= alpha * len(verdicts) for count, alpha in zip(failed, ALPHAS, strict=True)),
    )


def _fips(rng: np.random.Generator) -> Iterator[Row]:
    size, streams = 2_500_004, 4000
    results = [stats.fips(rng.bytes(size)) for _ in range(streams)]
    yield _false_alarms("FIPS 140-2, 1,000 blocks", results)
    for test in "poker", "runs":
        rate = sum(getattr(result, test) for result in results) / (1000 * streams)
        job, bound = f"Good blocks that fail FIPS {test}", FAILURE_RATES[test]
        yield Row(job, "the bound in use", f"at most {bound:.1e}", f"{rate:.2e}", rate <= bound)


def _sp800_22(rng: np.random.Generator, bits: int) -> Iterator[Row]:
    # Each sequence is tested once, and its tally serves in streams of every length.
    battery = Sp80022(bits, keep=1)
    tallies = [battery.tally(rng.bytes(battery.frame)) for _ in range(SEQUENCES)]

    def stream(start: int, length: int):
        counts = reduce(operator.add, (tally.counts for tally in tallies[start : start + length]))
        return replace(tallies[0], stop=length * battery.frame, counts=counts)

    for length in 1, 10, 100, SEQUENCES:
        results = (stream(start, length).result() for start in range(0, SEQUENCES, length))
        yield _false_alarms(f"SP 800-22, {length:,} x {bits:,} bits", results)

    # Fisher's method drifts towards failure, as sequences are added, only if this is above 1.
    summary = stream(0, SEQUENCES).counts.summary
    drift = CAUTION * np.max(summary.surprise / np.maximum(summary.applied, 1))
    job = f"Greatest mean -ln p of an SP 800-22 row, {bits:,} bits"
    yield Row(job, "uniform p-values", "at most 1", f"{drift:.3f}", bool(drift <= 1))

"""ent, FIPS 140-2 and SP 800-22 beside their peers, in CPU time.

Needs Debian's ent and rng-tools5, and sp80022suite from PyPI.
"""

import contextlib
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import sp80022suite as suite

from benchmarks.measure import Row, best_times, cpu_time, faster
from noisetap import stats

SEQUENCE_BYTES = 125_000

# Each of the peer's functions, with STS's default for its parameter if it has one.
PEER_TESTS = {
    "frequency": (),
    "block_frequency": (128,),
    "cumulative_sums": (),
    "runs": (),
    "longest_run_of_ones": (),
    "rank": (),
    "discrete_fourier_transform": (),
    "non_overlapping_template_matchings": (9,),
    "overlapping_template_matchings": (9,),
    "universal": (),
    "approximate_entropy": (10,),
    "random_excursions": (),
    "random_excursions_variant": (),
    "serial": (16,),
    "linear_complexity": (500,),
}


def rows() -> Iterator[Row]:
    data = np.random.default_rng(1).bytes(100_000_000)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield _sp800_22(data[: 10 * SEQUENCE_BYTES])
        path = Path("data.bin")
        path.write_bytes(data)
        yield _beside_program("ent's figures, 100 MB", stats.ent, "ent", path, at_least=5)
        yield _beside_program("FIPS 140-2, 100 MB", stats.fips, "rngtest", path, at_least=10)


def _sp800_22(data: bytes) -> Row:
    names = [name for name in stats.sp800_22(b"").rows if name.startswith("non_overlapping")]
    Path("templates").mkdir()
    Path("templates/template9").write_text("".join(" ".join(name[-9:]) + "\n" for name in names))
    bits = np.unpackbits(np.frombuffer(data, np.uint8)).reshape(-1, 8 * SEQUENCE_BYTES)
    sequences = [sequence.tobytes() for sequence in bits]

    def peer() -> None:
        for sequence in sequences:
            for name, parameters in PEER_TESTS.items():
                try:
                    getattr(suite, name)(*parameters, sequence)
                except ValueError as error:
                    if "cycles" not in str(error):  # Its way to skip the excursions.
                        raise

    times = best_times(lambda: stats.sp800_22(data).to_dict(), peer, repeats=2, clock=cpu_time)
    return faster("SP 800-22, 10 x 10^6 bits", "sp80022suite", *times, at_least=40)


def _beside_program(job: str, battery, program: str, path: Path, at_least: float) -> Row:
    """Both sides read the file."""

    def peer() -> None:
        with path.open("rb") as file:
            subprocess.run([program], stdin=file, capture_output=True)

    times = best_times(lambda: battery(path.read_bytes()), peer, repeats=3, clock=cpu_time)
    return faster(job, program, *times, at_least=at_least)

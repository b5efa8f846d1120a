"""Recording, replay, the NumPy adapter and start-up."""

import hashlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import noisetap
from benchmarks.measure import Row, best_times, faster, no_slower, time_and_memory

DOUBLES = 10**7


def recording_row(folder):
    data = np.random.default_rng(1).bytes(100_000_000)

    def ours():
        path = folder / "chain.ntap"
        with noisetap.from_bytes(data, health=True, debias="von-neumann", record=path) as stream:
            for _ in stream.chunks():
                pass
        path.unlink()

    def theirs():
        hashlib.sha256(data).digest()
        (folder / "plain.bin").write_bytes(data)
        (folder / "plain.bin").unlink()

    job = "health, von Neumann and recording, 100 MB from memory"
    return no_slower(job, "SHA-256 and a plain write", *best_times(ours, theirs), 2)


def replay_row(folder):
    path = folder / "doubles.ntap"
    with noisetap.open("pcg64:1", record=path) as stream:
        stream.numpy().random(DOUBLES)
    times = best_times(
        lambda: noisetap.open(path).numpy().random(DOUBLES),
        lambda: np.random.default_rng(1).random(DOUBLES),
        repeats=9,
    )
    return no_slower("10^7 doubles from a recording, checksums on", "NumPy's PCG64", *times, 2.5)


def os_row():
    from randomgen import UserBitGenerator

    def words():
        while True:
            yield from np.frombuffer(os.urandom(1 << 16), "<u8").tolist()

    supply = words()
    peer = np.random.Generator(UserBitGenerator(lambda _: next(supply), 64))
    times = best_times(
        lambda: noisetap.open("os").numpy().random(DOUBLES), lambda: peer.random(DOUBLES), repeats=3
    )
    return faster("10^7 doubles from `os`", "randomgen's UserBitGenerator", *times, 8)


def start_up_row():
    def process(*command):
        return lambda: subprocess.run(command, check=True, capture_output=True)

    times = best_times(
        process(Path(sys.executable).with_name("noisetap"), "seed", "os"),
        process(sys.executable, "-c", "import numpy"),
        repeats=15,
    )
    return no_slower("`noisetap seed os`, whole process", '`python -c "import numpy"`', *times, 2)


def growth_rows(folder):
    jobs = {
        "record": "with noisetap.open('pcg64:1', record={path!r}) as stream:\n"
        "    for _ in stream.chunks(limit={size}): pass",
        "replay": "for _ in noisetap.open({path!r}).chunks(): pass",
        "verify": "assert noisetap.recording.verify({path!r}).ok",
    }
    paths = {size: folder / f"{size}.ntap" for size in (10**8, 10**9)}
    for job, code in jobs.items():
        (short, low), (long, high) = (
            time_and_memory("import noisetap\n" + code.format(path=str(path), size=size))
            for size, path in paths.items()
        )
        yield Row(
            f"{job}, 1 GB",
            "the same for 100 MB",
            "linear time, flat memory",
            f"{long / short:.1f}x the time ({long:.2f} s); {high:.0f} MB against {low:.0f} MB",
            long <= 12 * short and high <= 1.1 * low,
        )
    excess = paths[10**9].stat().st_size / 10**9 - 1
    yield Row(
        "size of a 1 GB recording", "its data", "at most 1 % more", f"{excess:.2%}", excess <= 0.01
    )


def rows():
    with tempfile.TemporaryDirectory() as name:
        yield recording_row(Path(name))
        yield replay_row(Path(name))
        yield os_row()
        yield start_up_row()
        yield from growth_rows(Path(name))

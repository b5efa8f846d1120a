"""Recording, replay and the NumPy adapter."""

import hashlib
import itertools
import os
import tempfile
from pathlib import Path

import numpy as np

import noisetap
from benchmarks.measure import Row, best_times, faster, no_slower, time_and_memory

DOUBLES = 10**7


def recording_rows(folder):
    data = np.random.default_rng(1).bytes(100_000_000)
    paths = (folder / f"scratch-{number}" for number in itertools.count())

    def ours(keeping):
        stages = {"health": True, "debias": "von-neumann", keeping: next(paths)}
        with noisetap.from_bytes(data, **stages) as stream:
            for _ in stream.chunks():
                pass

    def theirs():
        hashlib.sha256(data).digest()
        next(paths).write_bytes(data)

    def tidy():
        for path in folder.glob("scratch-*"):
            path.unlink()

    plain, synced, baseline, *_ = best_times(
        lambda: ours("record"), lambda: ours("cache"), theirs, tidy, repeats=9
    )
    job = "health, von Neumann and recording, 100 MB from memory"
    yield no_slower(job, "SHA-256 and a plain write", plain, baseline, 2)
    job = "the same, waiting for the disk as a live source's recording does"
    yield Row(job, "the same, which does not wait", "", f"{synced / baseline:.3g}x its time", None)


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
        yield from recording_rows(Path(name))
        yield replay_row(Path(name))
        yield os_row()
        yield from growth_rows(Path(name))

"""Debiasing and health tests: their speed, and a long run without a false alarm."""

import os
from collections.abc import Iterator
from unittest import mock

import numpy as np

import noisetap
from benchmarks.measure import Row, best_times, faster

SIZE = 32 << 20
CHUNK = 1 << 20
NUMPY_FORM = "NumPy's unpackbits and mask"


def numpy_von_neumann(data: bytes) -> bytes:
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    first, second = bits[::2], bits[1::2]
    return np.packbits(first[first != second]).tobytes()


def drain(stream: noisetap.Stream, limit: int | None = None) -> None:
    with stream:
        for _ in stream.chunks(limit=limit):
            pass


def debias(data: bytes, name: str, *, portable: bool = False) -> None:
    with mock.patch.dict(os.environ, NOISETAP_PORTABLE=str(int(portable))):
        drain(noisetap.from_bytes(data, debias=name))


def debiasing_rows() -> Iterator[Row]:
    data = np.random.default_rng(1).bytes(SIZE)
    baseline, fast, portable, peres = best_times(
        lambda: numpy_von_neumann(data),
        lambda: debias(data, "von-neumann"),
        lambda: debias(data, "von-neumann", portable=True),
        lambda: debias(data, "peres"),
    )
    yield faster("von Neumann, 32 MiB from memory", NUMPY_FORM, fast, baseline, 50)
    yield faster("von Neumann, portable path", NUMPY_FORM, portable, baseline, 15)
    yield faster("Peres, 32 MiB from memory", NUMPY_FORM, peres, baseline, 5)


def os_row() -> Row:
    def urandom() -> None:
        for _ in range(SIZE // CHUNK):
            os.urandom(CHUNK)

    ours, theirs = best_times(lambda: drain(noisetap.open("os"), SIZE), urandom, repeats=15)
    return faster("`os` with health tests, 32 MiB in 1 MiB pieces", "os.urandom", ours, theirs, 0.8)


def no_alarm_row(address: str, gigabytes: int) -> Row:
    stream = noisetap.open(address, health=True, debias="none")
    try:
        drain(stream, gigabytes * 10**9)
    except noisetap.HealthError as error:
        measured, met = str(error), False
    else:
        measured, met = f"none in {stream.position:,} bytes", True
    return Row(f"health tests on {gigabytes} GB of `{address}`", "", "no alarm", measured, met)


def rows() -> Iterator[Row]:
    yield from debiasing_rows()
    yield os_row()
    yield no_alarm_row("os", 10)

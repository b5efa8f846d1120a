"""Debiasing and health tests: their speed, and a long run without a false alarm."""

import os
from collections.abc import Iterable, Iterator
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


def biased_streams(ones: float, count: int, size: int) -> Iterator[noisetap.Stream]:
    """Streams of independent bits that claim full entropy, drawn through a 16-bit table."""
    weights = np.bitwise_count(np.arange(256))
    steps = np.cumsum(ones**weights * (1 - ones) ** (8 - weights))
    table = np.searchsorted(steps, (np.arange(1 << 16) + 0.5) / (1 << 16)).astype(np.uint8)
    rng = np.random.default_rng(1)
    for _ in range(count):
        yield noisetap.from_bytes(table[rng.integers(1 << 16, size=size, dtype="u2")], health=True)


def no_alarm_row(what: str, streams: Iterable[noisetap.Stream], each: int) -> Row:
    total = 0
    try:
        for stream in streams:
            drain(stream, each)
            total += each
    except noisetap.HealthError as error:
        measured, met = str(error), False
    else:
        measured, met = f"none in {total / 1e9:g} GB", True
    return Row(f"health tests on {what}", "", "no alarm", measured, met)


def rows() -> Iterator[Row]:
    yield from debiasing_rows()
    yield os_row()
    yield no_alarm_row("`os`", [noisetap.open("os")], 10**10)
    yield no_alarm_row("bits with 60 % ones", biased_streams(0.6, 200, 10**7), 10**7)

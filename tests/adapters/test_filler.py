"""Compiled code draws without NumPy's lock, so a failure cannot be raised where it happens."""

import gc
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

import noisetap
from noisetap import EndOfStream, HealthError
from noisetap.simulate import replicate
from tests.fakes import noise


@pytest.fixture(autouse=True)
def ignore_quietly(monkeypatch):
    monkeypatch.setattr(sys, "unraisablehook", lambda ignored: None)


@numba.njit(nogil=True)
def total(rng, count):
    result = 0.0
    for _ in range(count):
        result += rng.random()
    return result


class Swallow:
    """Draws in a finaliser, where Python ignores any exception."""

    def __init__(self, rng):
        self.rng = rng

    def __del__(self):
        total(self.rng, 500)


def in_a_temporary(stream):
    return total(stream.substream("a").numpy(), 500)


def in_a_finaliser(stream):
    Swallow(stream.substream("a").numpy())
    return 1.0


def in_a_part(stream):
    return in_a_finaliser(stream.split(1)[0])


@pytest.mark.slow
@pytest.mark.parametrize("model", [in_a_temporary, in_a_finaliser])
def test_an_experiment_stops_where_the_device_failed(model):
    with (
        noisetap.open("sim:quantis,seed=1,fault=stuck@300000", cache=":memory:") as stream,
        pytest.raises(HealthError, match=r"^replication \d+: "),
    ):
        replicate(model, stream, 100)


@pytest.mark.parametrize("model", [in_a_temporary, in_a_finaliser, in_a_part])
def test_so_does_one_on_threads(model):
    with ThreadPoolExecutor(2) as pool, pytest.raises(EndOfStream, match=r"^replication 0: "):
        replicate(model, noisetap.from_bytes(noise(8000)), 4, executor=pool)


def test_the_call_itself_raises_and_the_stream_carries_on():
    with noisetap.from_bytes(noise(8000)) as stream:
        with pytest.raises(EndOfStream):
            in_a_temporary(stream)
        assert stream.read(8) == noise(8)


@pytest.mark.parametrize(
    "use",
    [lambda s: s.close(), lambda s: s.read(1), lambda s: s.substream("b"), lambda s: s.numpy()],
)
@pytest.mark.parametrize("lose", [in_a_finaliser, in_a_part])
def test_an_ignored_failure_is_raised_once_by_the_next_use(lose, use):
    stream = noisetap.from_bytes(noise(8000))
    lose(stream)
    with pytest.raises(EndOfStream, match=r"filler.*ends after 1,000 bytes"):
        use(stream)
    stream.close()


def test_a_stream_that_is_never_used_again_warns():
    def forget():
        in_a_finaliser(noisetap.from_bytes(noise(8000)))
        gc.collect()

    with pytest.warns(UserWarning, match="filler"):
        forget()

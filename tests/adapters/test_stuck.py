"""A sampler that rejects every value of a short cycle raises, and other draws from it go on."""

import random

import numpy as np
import pytest

import noisetap
from noisetap import HealthError
from noisetap._core import _stuck

pytestmark = pytest.mark.kernel

ZEROS = "middle-square:0"
LIMIT = 1 << 20


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    monkeypatch.setattr(_stuck, "_MAX_FOR_NUMPY", LIMIT)
    monkeypatch.setattr(_stuck, "_MAX_FOR_RANDOM", LIMIT // 4)


@pytest.mark.parametrize(
    ("address", "draw"),
    [
        (ZEROS, lambda stream: stream.numpy().integers(1, 7)),
        (ZEROS, lambda stream: np.random.RandomState(stream.numpy().bit_generator).normal()),
        ("lcg:255,a=1,c=0,m=256", lambda stream: stream.numpy().permutation(6)),
        ("lcg:255,a=1,c=0,m=256", lambda stream: stream.stdlib().randrange(10**40)),
        ("middle-square:6100", lambda stream: stream.stdlib().sample(range(2**62), 5)),
    ],
)
def test_an_endless_rejection_loop_raises(address, draw):
    with pytest.raises(HealthError, match=f"^{address[:3]}.* only repeats a short cycle.*audit"):
        draw(noisetap.open(address))


@pytest.mark.parametrize(
    "draw", [lambda: np.random.default_rng(1).choice(10), lambda: random.sample(range(2**62), 2)]
)
def test_it_raises_under_a_patch_too(draw):
    with pytest.raises(HealthError, match="short cycle"), noisetap.patch(noisetap.open(ZEROS)):
        draw()


def test_many_calls_plain_reads_and_one_long_draw_of_good_bytes_go_on():
    stream = noisetap.open(ZEROS)
    for _ in range(24):
        assert not stream.numpy().random(LIMIT // 64).any()
    for _ in range(24):
        assert not any(stream.stdlib().randbytes(LIMIT // 16))
    for _ in range(24):
        assert stream.read(LIMIT // 8) == bytes(LIMIT // 8)
    drawn = noisetap.open("pcg64:1").numpy().random(LIMIT // 2)
    assert np.array_equal(drawn, np.random.default_rng(1).random(LIMIT // 2))

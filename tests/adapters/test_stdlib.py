import copy
import random
from collections import Counter

import pytest

import noisetap
from noisetap import EndOfStream, UsageError
from tests.fakes import noise

ARGUMENTS = {
    "betavariate": (2, 3),
    "binomialvariate": (20, 0.4),
    "choice": (range(999),),
    "choices": (range(999),),
    "expovariate": (2,),
    "gammavariate": (2, 3),
    "getrandbits": (77,),
    "lognormvariate": (0, 1),
    "paretovariate": (2,),
    "randbytes": (9,),
    "randint": (1, 10**30),
    "randrange": (999,),
    "sample": (range(999), 5),
    "shuffle": (list(range(9)),),
    "uniform": (0, 5),
    "vonmisesvariate": (0, 2),
    "weibullvariate": (1, 2),
}
METHODS = [
    name
    for name in dir(random.Random)
    if name[0].islower() and name not in ("seed", "getstate", "setstate")
]


@pytest.mark.parametrize("name", METHODS)
def test_every_method_draws_from_the_stream(name):
    def draw(data):
        stream, arguments = noisetap.from_bytes(data), copy.deepcopy(ARGUMENTS.get(name, ()))
        return getattr(stream.stdlib(), name)(*arguments), arguments, stream.position

    assert draw(noise(999)) == draw(noise(999))
    with pytest.raises(EndOfStream):
        draw(noise(draw(noise(999))[2] - 1))


@pytest.mark.parametrize("bound", [3, 6, 255, 1000])
def test_integers_are_exactly_fair(bound):
    width = (bound.bit_length() + 7) // 8
    counts = Counter()
    std = noisetap.from_bytes(b"".join(n.to_bytes(width) for n in range(256**width))).stdlib()
    with pytest.raises(EndOfStream):
        counts.update(iter(lambda: std.randrange(bound), None))
    assert sorted(counts) == list(range(bound))
    assert len(set(counts.values())) == 1


def test_edges():
    std = noisetap.from_bytes(b"\xff" * 8 + b"abc" + b"\xff" * 13).stdlib()
    assert isinstance(std, random.Random)
    assert (std.random(), std.randbytes(3), std.getrandbits(0)) == (1 - 2**-53, b"abc", 0)
    assert copy.deepcopy(std).getrandbits(100) == 2**100 - 1
    for refused in (lambda: std.seed(1), std.getstate, lambda: std.setstate(())):
        with pytest.raises(UsageError):
            refused()

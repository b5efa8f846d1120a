import itertools

import numpy as np
import pytest

from noisetap import UsageError
from noisetap.generators import LCG, MT19937, Java, MiddleSquare, Minstd, Randu

MAKERS = [
    lambda: Minstd(1),
    lambda: LCG(5, a=1, c=3, m=10),
    lambda: LCG(5, a=0, c=3, m=10),
    lambda: LCG(5, a=3**70, c=7, m=2**127 - 1),
    lambda: MT19937(7),
    lambda: MiddleSquare(2061),
    lambda: MiddleSquare(6100),
]


def test_small_known_answers():
    assert LCG(1, a=5, c=1, m=9).values(6) == [6, 4, 3, 7, 0, 1]
    assert LCG(1, a=5, c=1, m=9).period() == 6
    assert LCG(4, a=3, m=5).values(4) == [2, 1, 3, 4]
    assert LCG(4, a=3, m=5).uniforms(4).tolist() == [0.4, 0.2, 0.6, 0.8]
    assert LCG(4, a=3, m=9).values(3) == [3, 0, 0]


def test_minstd_and_its_rival():
    assert Minstd(1).values(10_000)[-1] == Minstd(1).jump(10_000).state == 1043618065
    assert LCG(1973272912, a=630360016, m=2**31 - 1).jump(100_000).state == 281629770
    assert LCG(1, a=630360016, m=2**31 - 1).full_period()
    assert "not a primitive root" in str(LCG(1, a=63036016, m=2**31 - 1).full_period())


def test_randu_and_its_planes():
    assert Randu(1).values(4) == [65539, 393225, 1769499, 7077969]
    u = Randu(1).uniforms(30_000)
    assert set(9 * u[::3] - 6 * u[1::3] + u[2::3]) == set(range(-5, 10))


def test_middle_square():
    assert MiddleSquare(2061).values(3) == [2477, 1355, 8360]
    tail, cycle = MiddleSquare(2061).orbit()
    assert (len(tail), cycle) == (34, (0,))
    assert MiddleSquare(2061).values(40) == [*tail, 0, 0, 0, 0, 0, 0]
    assert MiddleSquare(2500).orbit() == ((), (2500,))
    assert MiddleSquare(675248, digits=6).values(1) == [959861]


def test_mersenne_twister():
    assert MT19937(5489).values(1) == [3499211612]
    assert MT19937(5489).jump(9999).values(1) == [4123659995]


@pytest.mark.parametrize("before", [0, 5])
def test_a_long_twister_jump_equals_stepping(before):
    stepped = MT19937(1).jump(2**26 - 1).jump(before + 4).values(700)
    assert MT19937(1).jump(before).jump(2**26 + 3).values(700) == stepped


def test_twister_jumps_add_up():
    assert MT19937(1).jump(2**64).jump(2**64).values(5) == MT19937(1).jump(2**65).values(5)


def test_java():
    assert Java(42).doubles(2).tolist() == [0.7275636800328681, 0.6832234717598454]
    assert Java(-1).state == Java(2**48 - 1).state


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("steps", [0, 1, 33, 34, 35, 1001])
def test_a_jump_equals_stepping(make, steps):
    generator = make().jump(steps)
    assert (
        generator.values(2) + generator.values(0) + generator.values(2)
        == (make().values(steps + 4)[-4:])
    )


def test_numpy_integers_do_not_overflow_and_uniforms_stay_below_one():
    a, m = np.int64(2**40 + 1), np.int64(2**62)
    assert LCG(a, a=a, m=m).values(1) == [(2**40 + 1) ** 2 % 2**62]
    assert LCG(2**64 - 1, a=1, m=2**64).uniforms(1)[0] < 1


@pytest.mark.parametrize("m", [*range(2, 19), 27, 32])
def test_periods_and_their_check_agree_with_counting(m):
    for a, c, seed in itertools.product(range(m), range(m), {0, 1, m // 2}):
        counted = len(set(LCG(seed, a=a, c=c, m=m).values(2 * m)[m:]))
        check = LCG(seed, a=a, c=c, m=m).full_period()
        assert LCG(seed, a=a, c=c, m=m).period() == counted
        if (m, c) != (2, 0):
            assert bool(check) == (counted == check.longest) == (not check.failures)


@pytest.mark.parametrize(
    ("generator", "words"),
    [
        (LCG(1, a=5, c=2, m=16), "period below 16: c and m are not coprime"),
        (LCG(1, a=5, c=1, m=9), "a - 1 is not a multiple of 3, a prime factor of m"),
        (LCG(1, a=3, c=1, m=16), "a - 1 is not a multiple of 4"),
        (LCG(0, a=3, m=5), "the seed is 0"),
        (LCG(1, a=7, m=64), "a is 7 modulo 8"),
        (LCG(1, a=7, m=100), "c is 0"),
        (Randu(2), "the seed is even"),
        (Randu(1), f"full period {2**29}"),
        (Minstd(1), f"full period {2**31 - 2}"),
        (Java(1), f"full period {2**48}"),
    ],
)
def test_the_check_names_the_condition(generator, words):
    assert words in str(generator.full_period())


def test_periods_that_need_factoring():
    p, q = 2**31 - 1, 2**32 - 5
    assert LCG(1, a=p * q - 1, m=p * q).period() == 2
    assert LCG(1, a=2, m=2**127 - 1).period() == 127
    with pytest.raises(UsageError, match="too hard to find"):
        LCG(1, a=3, m=(2**127 - 1) * (2**521 - 1)).period()


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: LCG(9, a=5, m=9),
        lambda: LCG(1, a=9, m=9),
        lambda: LCG(1, a=5, m=2**20_000),
        lambda: LCG(1.0, a=5, m=9),
        lambda: Minstd(0),
        lambda: Minstd(1).jump(-1),
        lambda: MT19937(2**32),
        lambda: MiddleSquare(12345),
        lambda: MiddleSquare(1, digits=5),
    ],
)
def test_misuse(misuse):
    with pytest.raises(UsageError, match="must be"):
        misuse()

"""The generators of the textbooks, value by value."""

import functools
import itertools
import math
import operator
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from noisetap.errors import UsageError
from noisetap.sources.prng._primes import is_prime, prime_factors
from noisetap.sources.prng._twister import jump_twister, seeded_twister

_MAX_MODULUS_BITS = 1024
_BELOW_ONE = math.nextafter(1, 0)


def within(name: str, value: int, low: int, high: int | None = None) -> int:
    """`value` as a Python integer, whose products cannot overflow."""
    try:
        number = operator.index(value)
    except TypeError:
        raise UsageError(f"{name} must be an integer, not {value!r}") from None
    if number < low or (high is not None and number > high):
        bounds = f"at least {low}" if high is None else f"from {low} to {_short(high)}"
        raise UsageError(f"{name} must be {bounds}, not {_short(number)}")
    return number


def _short(number: int) -> str:
    if number.bit_length() <= 128:
        return str(number)
    power = number.bit_length() - 1
    return f"2^{power}" if number == 1 << power else f"a number of {power + 1} bits"


class Classical(ABC):
    """A sequence of integers below `m`."""

    m: int

    @abstractmethod
    def values(self, n: int) -> list[int]:
        """Return the next `n` values as a list of integers."""

    @abstractmethod
    def jump(self, n: int) -> Self:
        """Pass over `n` values without computing them, and return this generator."""

    def uniforms(self, n: int) -> NDArray[np.float64]:
        """The next `n` values, each divided by `m`. They lie in [0, 1)."""
        m = self.m
        return np.minimum([value / m for value in self.values(n)], _BELOW_ONE)


@dataclass(frozen=True)
class PeriodCheck:
    """Whether an LCG has the longest period of its kind. It is true or false as `full` is.

    Attributes:
        full: Whether the period is `longest`.
        longest: The period that the check asks for: m, or with c = 0 either m - 1 or m / 4.
        failures: Each condition that fails, in words.
    """

    full: bool
    longest: int
    failures: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.full

    def __str__(self) -> str:
        if self.full:
            return f"full period {self.longest}"
        return f"period below {self.longest}: {'; '.join(self.failures)}"


class LCG(Classical):
    """The linear congruential generator x' = (a x + c) mod m.

    Args:
        seed: The starting x. The first value is the one after it.
        a: The multiplier.
        c: The increment.
        m: The modulus, from 2 to 2**1024. The other three run from 0 to m - 1.

    Attributes:
        state: The latest x.

    Raises:
        UsageError: An argument is not an integer in its range.

    Examples:
        >>> from noisetap import generators
        >>> lcg = generators.LCG(7, a=5, c=3, m=16)
        >>> lcg.values(4), lcg.period()
        ([6, 1, 8, 11], 16)
    """

    def __init__(self, seed: int, *, a: int, c: int = 0, m: int) -> None:
        self.m = within("m", m, 2, 1 << _MAX_MODULUS_BITS)
        self.a = within("a", a, 0, self.m - 1)
        self.c = within("c", c, 0, self.m - 1)
        self.state = within("seed", seed, 0, self.m - 1)

    def __repr__(self) -> str:
        return f"LCG({self.state}, a={self.a}, c={self.c}, m={self.m})"

    def values(self, n: int) -> list[int]:
        a, c, m, x = self.a, self.c, self.m, self.state
        values = [x := (a * x + c) % m for _ in range(within("n", n, 0))]
        self.state = x
        return values

    def jump(self, n: int) -> Self:
        self.state = self._after(within("n", n, 0), self.state)
        return self

    def _after(self, steps: int, x: int) -> int:
        a, c, m = self.a, self.c, self.m
        # 1 + a + ... + a**(steps - 1); the wider modulus keeps the division exact.
        total = steps if a == 1 else (pow(a, steps, m * (a - 1)) - 1) // (a - 1)
        return (x + total * ((a - 1) * x + c)) % m

    def period(self) -> int:
        """Return the length of the cycle that the values end up in.

        Raises:
            UsageError: The answer needs the factors of a number that is too hard to factor.
        """
        m = self.m
        if not self._hull_dobell():
            return m
        # The cycle is reached within log2(m) steps, and its length divides m times Euler's phi(m).
        x = self._after(m.bit_length(), self.state)
        factors = prime_factors(m)
        period = m * math.prod(prime - 1 for prime in factors)
        for prime in factors.union(*(prime_factors(prime - 1) for prime in factors)):
            while period % prime == 0 and self._after(period // prime, x) == x:
                period //= prime
        return period

    def full_period(self) -> PeriodCheck:
        """Check for period m, or with c = 0 for the longest that a prime or power of two allows.

        Raises:
            UsageError: The answer needs the factors of a number that is too hard to factor.

        Examples:
            >>> from noisetap import generators
            >>> print(generators.LCG(7, a=3, c=3, m=16).full_period())
            period below 16: a - 1 is not a multiple of 4, though m is
        """
        m = self.m
        if self.c == 0 and is_prime(m):
            longest, failures = m - 1, self._primitive_root()
        elif self.c == 0 and m >= 16 and m.bit_count() == 1:
            longest, failures = m // 4, self._power_of_two()
        elif self.c == 0:
            longest, failures = m, ["c is 0, and m is neither a prime nor a power of two above 8"]
        else:
            longest, failures = m, self._hull_dobell()
        return PeriodCheck(not failures, longest, tuple(failures))

    def _hull_dobell(self) -> list[str]:
        a, c, m = self.a, self.c, self.m
        failures = []
        if (shared := math.gcd(c, m)) != 1:
            failures.append(f"c and m are not coprime: both are multiples of {shared}")
        # What is left of m once every prime that divides a - 1 is taken out.
        if (rest := m // math.gcd(m, pow(a - 1, m.bit_length(), m))) != 1:
            prime = min(prime_factors(rest))
            failures.append(f"a - 1 is not a multiple of {prime}, a prime factor of m")
        if m % 4 == 0 and a % 4 != 1:
            failures.append("a - 1 is not a multiple of 4, though m is")
        return failures

    def _primitive_root(self) -> list[str]:
        a, m = self.a, self.m
        failures = []
        if a == 0 or any(pow(a, (m - 1) // prime, m) == 1 for prime in prime_factors(m - 1)):
            failures.append("a is not a primitive root of the prime m")
        if self.state == 0:
            failures.append("the seed is 0")
        return failures

    def _power_of_two(self) -> list[str]:
        failures = []
        if self.a % 8 not in (3, 5):
            failures.append(f"a is {self.a % 8} modulo 8, not 3 or 5")
        if self.state % 2 == 0:
            failures.append("the seed is even")
        return failures


class Minstd(LCG):
    """Park and Miller's minimal standard: a = 16807, m = 2**31 - 1.

    Raises:
        UsageError: `seed` is not an integer from 1 to 2**31 - 2.
    """

    def __init__(self, seed: int) -> None:
        super().__init__(within("seed", seed, 1, 2**31 - 2), a=16807, m=2**31 - 1)


class Randu(LCG):
    """IBM's RANDU, whose triples lie on 15 planes: a = 65539, m = 2**31.

    Raises:
        UsageError: `seed` is not an integer from 1 to 2**31 - 1.
    """

    def __init__(self, seed: int) -> None:
        super().__init__(within("seed", seed, 1, 2**31 - 1), a=65539, m=2**31)


class Java(LCG):
    """The generator of `new java.util.Random(seed)`. Its values are the 48-bit states.

    Raises:
        UsageError: `seed` is not a signed 64-bit integer.
    """

    def __init__(self, seed: int) -> None:
        a, m = 0x5DEECE66D, 2**48
        super().__init__((within("seed", seed, -(2**63), 2**63 - 1) ^ a) % m, a=a, c=11, m=m)

    def doubles(self, n: int) -> NDArray[np.float64]:
        """The next `n` results of `nextDouble()`, from two values each."""
        values = np.array(self.values(2 * within("n", n, 0)), np.int64)
        return (values[::2] >> 22 << 27 | values[1::2] >> 21) * 2.0**-53


class MT19937(Classical):
    """The Mersenne Twister's 32-bit words, seeded as in the 2002 reference code.

    Raises:
        UsageError: `seed` is not an integer from 0 to 2**32 - 1.

    Examples:
        >>> from noisetap import generators
        >>> generators.MT19937(5489).jump(9999).values(1)
        [4123659995]
    """

    m = 2**32

    def __init__(self, seed: int) -> None:
        self._twister = seeded_twister(within("seed", seed, 0, self.m - 1))

    def values(self, n: int) -> list[int]:
        values: list[int] = self._twister.random_raw(within("n", n, 0)).tolist()
        return values

    def jump(self, n: int) -> Self:
        jump_twister(self._twister, within("n", n, 0))
        return self


class MiddleSquare(Classical):
    """Von Neumann's method: pad the square to twice `digits`, and keep its middle.

    Args:
        seed: The starting number, of at most `digits` digits.
        digits: The decimal digits in a value: 2, 4, 6, 8 or 10.

    Attributes:
        state: The latest value.

    Raises:
        UsageError: An argument is not an integer in its range.

    Examples:
        >>> from noisetap import generators
        >>> generators.MiddleSquare(7182).values(2)
        [5811, 7677]
    """

    def __init__(self, seed: int, *, digits: int = 4) -> None:
        if within("digits", digits, 2, 10) % 2:
            raise UsageError(f"digits must be even for a square to have a middle, not {digits}")
        self.m = 10 ** int(digits)
        self.state = within(f"a seed of {digits} digits", seed, 0, self.m - 1)

    def values(self, n: int) -> list[int]:
        tail, cycle = self.orbit()
        endless = itertools.chain(tail, itertools.cycle(cycle))
        values = list(itertools.islice(endless, within("n", n, 0)))
        self.state = values[-1] if values else self.state
        return values

    def jump(self, n: int) -> Self:
        tail, cycle = self.orbit()
        if last := within("n", n, 0):
            last -= 1
            self.state = tail[last] if last < len(tail) else cycle[(last - len(tail)) % len(cycle)]
        return self

    def orbit(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """All the values to come: those that occur once, and then those that repeat for ever."""
        return _orbit(self.state, self.m)


@functools.lru_cache(maxsize=4)
def _orbit(x: int, m: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    dropped = math.isqrt(m)
    places: dict[int, int] = {}
    while (x := x * x // dropped % m) not in places:
        places[x] = len(places)
    values = tuple(places)
    return values[: places[x]], values[places[x] :]

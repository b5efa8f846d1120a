"""Inputs with published answers, rebuilt from their recipes."""

import decimal
import hashlib
from functools import cache

import numpy as np

BITS = 1_000_000
DIGITS = 301_060  # 2^BITS has 301,030.

SHA256 = {
    "e": "7ae61691f949a9a9",
    "pi": "e31af8c522997478",
    "uniform": "adac1a78bbf96c06",
    "bell": "7a1804e89dfe73a9",
    "biased": "873548705f55f9b4",
    "sticky": "b1c1f8172e8d05f8",
    "walk": "449487178ace71cb",
}

RECIPES = {
    "uniform": (200_000, lambda raw: raw),
    "bell": (400_000, lambda raw: (raw & 63).reshape(-1, 4).sum(axis=1)),
    "biased": (200_000, lambda raw: raw < 77),
    "sticky": (200_000, lambda raw: np.cumsum(raw < 51) % 2),
    "walk": (100_000, lambda raw: np.cumsum(raw & 3) % 16),
}

# Decimal serves as the integer type: it multiplies and divides in n log n time, and int does not.
whole = decimal.Decimal
EXACT = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX)


@cache
def generated(name):
    """One sample a byte, made from SHAKE-256 of the name."""
    size, recipe = RECIPES[name]
    raw = np.frombuffer(hashlib.shake_256(name.encode()).digest(size), np.uint8)
    return _checked(name, recipe(raw).astype(np.uint8).tobytes())


@cache
def e_bits():
    """The first million binary digits of e, integer part included, packed."""
    with decimal.localcontext(EXACT):
        _, denominator, numerator = _series(lambda k: (1, k or 1, 1), 0, 70_000)
        return _checked("e", _packed(numerator, denominator))


@cache
def pi_bits():
    """The same for pi, by the Chudnovskys' series."""

    def term(k):
        ratio = (-(6 * k - 5) * (2 * k - 1) * (6 * k - 1), k**3 * 640320**3 // 24) if k else (1, 1)
        return *ratio, 13591409 + 545140134 * k

    with decimal.localcontext(EXACT):
        _, q, t = _series(term, 0, DIGITS // 14)
        excess = q.adjusted() - DIGITS
        q, t = (number.scaleb(-excess).to_integral_value() for number in (q, t))
        return _checked("pi", _packed(426880 * _root(10005, DIGITS) * q, t.scaleb(DIGITS)))


def _series(term, start, stop):
    """Binary splitting. Term k is a(k) times the product of p / q up to k; the sum is T / Q."""
    if stop - start == 1:
        p, q, a = map(whole, term(start))
        return p, q, p * a
    middle = (start + stop) // 2
    (p, q, t), (p2, q2, t2) = _series(term, start, middle), _series(term, middle, stop)
    return p * p2, q * q2, t * q2 + p * t2


def _root(number, digits):
    """sqrt(number) * 10^digits, to within a few units, by Newton's method."""
    if digits < 10:
        return whole(int(number**0.5 * 10**digits))
    half = digits // 2 + 2
    guess = _root(number, half).scaleb(digits - half)
    return (guess + whole(number).scaleb(2 * digits) // guess) // 2


def _packed(numerator, denominator):
    """The leading bits of a fraction between 2 and 4."""

    def as_int(digits):
        if len(digits) < 4000:
            return int(digits)
        half = len(digits) // 2
        return as_int(digits[:-half]) * 10**half + as_int(digits[-half:])

    return as_int(f"{numerator * whole(2) ** (BITS - 2) // denominator:f}").to_bytes(BITS // 8)


def _checked(name, data):
    assert hashlib.sha256(data).hexdigest().startswith(SHA256[name]), name
    return data

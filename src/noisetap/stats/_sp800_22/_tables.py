"""The constants of SP 800-22: those that STS 2.1.2 uses, and exact ones where they differ."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


class Chances:
    """The probabilities of a test's classes."""

    def __init__(self, exact: ArrayLike, sts: Sequence[float] | None = None) -> None:
        self.exact = np.array(exact, np.float64)
        self.sts = self.exact if sts is None else np.array(sts)


def states(farthest: int) -> list[int]:
    return [state for state in range(-farthest, farthest + 1) if state]


def _rank_chance(rank: int) -> float:
    factors = ((1 - 2.0 ** (i - 32)) ** 2 / (1 - 2.0 ** (i - rank)) for i in range(rank))
    return 2.0 ** (rank * (64 - rank) - 1024) * math.prod(factors)


def _visit_chances(state: int) -> list[float]:
    leave = 1 / (2 * abs(state))
    stay = 1 - leave
    return [stay, *(leave**2 * stay**k for k in range(4)), leave * stay**4]


# By least sequence length: the bits in a block, the run that ends the first class, the chances.
# fmt: off
LONGEST_RUN = {
    750_000: (10_000, 10, Chances(
        [0.0866323111, 0.2082006484, 0.2484185819, 0.1939127867, 0.1214584851, 0.0680110893,
         0.0733660975],
        sts=[0.0882, 0.2092, 0.2483, 0.1933, 0.1208, 0.0675, 0.0727],
    )),
    6272: (128, 4, Chances(
        [0.1174035788, 0.242955959, 0.249363483, 0.17517706, 0.102701071, 0.112398847]
    )),
    128: (8, 1, Chances([55 / 256, 94 / 256, 59 / 256, 48 / 256])),
}

OVERLAPPING = Chances(
    [0.364091053217, 0.185658900106, 0.139381130459, 0.100571143999, 0.070432326346,
     0.139865445873],
    sts=[0.367879441171, 0.183939720586, 0.137954790439, 0.099634015317, 0.069935414598,
         0.140656617889],
)
# fmt: on

RANK = Chances([1 - _rank_chance(31) - _rank_chance(32), _rank_chance(31), _rank_chance(32)])

LINEAR_COMPLEXITY = Chances(
    [1 / 96, 1 / 32, 1 / 8, 1 / 2, 1 / 4, 1 / 16, 1 / 48],
    sts=[0.01047, 0.03125, 0.125, 0.5, 0.25, 0.0625, 0.020833],
)

EXCURSIONS = Chances([_visit_chances(state) for state in states(4)])

# By bits in a word: the mean and variance of the log distance between equal words.
UNIVERSAL = {
    6: (5.2177052, 2.954),
    7: (6.1962507, 3.125),
    8: (7.1836656, 3.238),
    9: (8.1764248, 3.311),
    10: (9.1723243, 3.356),
    11: (10.170032, 3.384),
    12: (11.168765, 3.401),
}

# The nine-bit words that cannot overlap themselves.
TEMPLATES = np.array(
    [word for word in range(512) if all(word >> 9 - k != word % (1 << k) for k in range(1, 9))]
)

LEADING_ONES = np.array([8 - (byte ^ 0xFF).bit_length() for byte in range(256)], np.int8)
TRAILING_ONES = np.array([(byte & ~(byte + 1)).bit_length() for byte in range(256)], np.int8)

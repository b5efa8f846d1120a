"""The two things that NumPy's MT19937 lacks: the reference seeding, and jumps of any length.

The jump is that of Haramoto, Matsumoto, Nishimura, Panneton and L'Ecuyer (2008). A polynomial
over GF(2) is held as an integer, with the coefficient of t**i in bit i.
"""

import functools

import numpy as np

_STATE_WORDS = 624
_DEGREE = 19_937
# Below this many words, drawing them is quicker than the polynomial arithmetic.
_MIN_JUMP = 1 << 26


def seeded_twister(seed: int) -> np.random.MT19937:
    """The generator after `init_genrand(seed)` of the 2002 reference code."""
    twister = np.random.MT19937(0)
    _set_state(twister, np.random.RandomState(seed).get_state(legacy=False)["state"]["key"])
    return twister


def jump_twister(twister: np.random.MT19937, words: int) -> None:
    if words < _MIN_JUMP:
        twister.random_raw(words, output=False)
        return
    # The state is a window on one long sequence of words. Moving the window is linear, so a far
    # window is the XOR of those near ones that t**words modulo the minimal polynomial picks.
    position = twister.state["state"]["pos"]
    blocks = []
    for _ in range(_DEGREE // _STATE_WORDS + 3):
        blocks.append(twister.state["state"]["key"])
        _set_state(twister, blocks[-1])
        twister.random_raw()
    windows = np.lib.stride_tricks.sliding_window_view(np.concatenate(blocks), _STATE_WORDS)
    state = np.zeros(_STATE_WORDS, np.uint32)
    for power in _powers(_monomial(position + words - _STATE_WORDS)):
        state ^= windows[power]
    _set_state(twister, state)


def _set_state(twister: np.random.MT19937, words: np.typing.NDArray[np.uint32]) -> None:
    """Make the next output come from the word that follows `words`."""
    twister.state = {"bit_generator": "MT19937", "state": {"key": words, "pos": _STATE_WORDS}}


def _powers(polynomial: int) -> list[int]:
    return [power for power, bit in enumerate(reversed(f"{polynomial:b}")) if bit == "1"]


def _monomial(exponent: int) -> int:
    """t**exponent modulo the minimal polynomial."""
    lower_powers = _minimal_powers()[:-1]
    result = 1
    for bit in f"{exponent:b}":
        # Squaring over GF(2) puts a zero between the coefficients, as does reading them in base 4.
        result = int(f"{result:b}", 4) << int(bit)
        while excess := result >> _DEGREE:
            result ^= excess << _DEGREE
            for power in lower_powers:
                result ^= excess << power
    return result


@functools.cache
def _minimal_powers() -> list[int]:
    """The minimal polynomial's terms, by Berlekamp and Massey's algorithm on one output bit."""
    current, earlier, length, history = 1, 1, 0, 0
    for index, word in enumerate(np.random.MT19937(0).random_raw(2 * _DEGREE).tolist()):
        history = history << 1 | word & 1
        earlier <<= 1
        if (current & history).bit_count() & 1:
            corrected = current ^ earlier
            if 2 * length <= index:
                earlier, length = current, index + 1 - length
            current = corrected
    return sorted(_DEGREE - power for power in _powers(current))

"""`deterministic`: the data obeys a recurrence, so it holds no entropy."""

import itertools
import math

import numpy as np

from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis._capture import Capture
from noisetap.audit.diagnosis._model import Model, nats
from noisetap.audit.diagnosis._remedies import NO_ENTROPY
from noisetap.stats.standard import linear_complexity

# In bits. A shorter register is one stuck or oscillating line, which says nothing of the others.
MIN_STATE = 8
# A register's bits change about every second step. A biased or dying source's change far less.
MIN_CHANGES = 0.25
# In bytes. Differences at a shorter lag also vanish for any smooth signal.
MIN_LAG = 16
# How many words must obey a congruence.
_WORDS = 64
_REMEDY = (
    f"A generator has taken the noise's place, or a dead source feeds a whitener. {NO_ENTROPY}"
)


def congruence(capture: Capture) -> Model | None:
    """Whole states of x = a x + c modulo any m, whose steps t have t0 t2 = t1 t1 modulo m."""
    if capture.repeats.first:
        return None
    for kind in ("<u2", ">u2", "<u4", ">u4", "<u8", ">u8"):
        size = np.dtype(kind).itemsize
        words = capture.rows(size)[-_WORDS:].view(kind).ravel().tolist()
        if len(set(words)) < _WORDS:
            continue
        steps = [later - word for word, later in itertools.pairwise(words)]
        # A factor of every word would pass for a modulus.
        factor = math.gcd(*steps)
        steps = [step // factor for step in steps]
        triples = zip(steps, steps[1:], steps[2:], strict=False)
        modulus = factor * math.gcd(*(a * c - b * b for a, b, c in triples)) or 256**size
        if modulus > max(words):
            modulus = min(modulus, 256**size)
            bits = (modulus - 1).bit_length()
            problem = (
                f"Deterministic: each {size}-byte word is a linear function of the one before, "
                f"modulo {f'2^{bits}' if modulus == 2**bits else f'{modulus:,}'}. The hidden "
                f"state is {bits} bits."
            )
            weight = (_WORDS - 3) * math.log(modulus)
            return Model(Finding("deterministic", problem, _REMEDY), weight)
    return None


def shift_register(capture: Capture) -> Model | None:
    found = capture.patterns.recurrence
    lane = capture.bits[found.start :: found.stride][2 * found.complexity : found.length]
    if found.complexity < MIN_STATE or (
        lane.size > 1 and np.diff(lane).astype(bool).mean() < MIN_CHANGES
    ):
        return None
    which = "the bits follow"
    if found.stride > 1:
        which = f"one bit in every {found.stride} follows"
    # The search reports any one of its windows, so the start is tried for itself.
    first = linear_complexity(capture.data, found.stride, found.start % found.stride)
    is_late = first.length < first.window or first.complexity != found.complexity
    where = f" near byte {capture.place(found.start // 8):,}" * is_late
    problem = (
        f"Deterministic: {which} a linear recurrence with a hidden state of "
        f"{found.complexity:,} bits, which gives {found.length:,} in a row{where}."
    )
    return Model(Finding("deterministic", problem, _REMEDY), nats(found.p_value))


def truncated(capture: Capture) -> Model | None:
    """Part of a state modulo a power of two. Copies and echoes show best in first differences."""
    found = capture.patterns.difference
    if found.order < 2 or found.lag < MIN_LAG:
        return None
    problem = (
        f"Deterministic: differences of order {found.order} between bytes {found.lag:,} apart "
        "follow a pattern, as in a congruential generator whose modulus is a power of two."
    )
    return Model(Finding("deterministic", problem, _REMEDY), nats(found.p_value))

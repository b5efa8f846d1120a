"""Where the health tests raise their alarms, for a claimed entropy."""

import functools
import math
from typing import NamedTuple

WINDOW = 512
"""Bytes. SP 800-90B, 4.4.2, sets it for samples wider than a bit."""

_ALARM_BITS = 60
"""Each test raises a false alarm with a chance of about 2**-60 a trial."""

_COMPARISON_BITS = 16
"""A window, or a reply, is compared with at most 2**16 earlier stretches of bytes."""

_MILDLY_BIASED = -8 * math.log2(0.6)
"""Min-entropy of a byte with 60 % ones. Repairing that much is the debiasing stage's job."""


class Cutoffs(NamedTuple):
    run: int
    """Equal bytes in a row."""
    proportion: int
    """Bytes of a window that equal its first."""
    stuck_windows: int
    """Windows in a row through which a bit keeps its value."""
    match: int
    """Bytes in a row that equal earlier ones."""
    fixed_bits: int


@functools.lru_cache
def cutoffs_for(entropy: float, fixed_bits: int) -> Cutoffs:
    entropy = min(entropy, _MILDLY_BIASED)
    return Cutoffs(
        run=run_cutoff(entropy, _ALARM_BITS),
        proportion=proportion_cutoff(entropy, _ALARM_BITS),
        stuck_windows=math.ceil(run_cutoff(entropy / 8, _ALARM_BITS) / WINDOW),
        match=math.ceil((_ALARM_BITS + _COMPARISON_BITS) / entropy),
        fixed_bits=fixed_bits,
    )


def run_cutoff(entropy: float, alarm_bits: int) -> int:
    """The repetition count test's C, from SP 800-90B, 4.4.1."""
    return 1 + math.ceil(alarm_bits / entropy)


def proportion_cutoff(entropy: float, alarm_bits: int) -> int:
    """The adaptive proportion test's C, from SP 800-90B, 4.4.2: a binomial quantile."""
    chance = 2.0**-entropy
    log_odds = math.log((1 - chance) / chance)
    count, log_term, tail = WINDOW, WINDOW * math.log(chance), 0.0
    while (tail := tail + math.exp(log_term)) <= 2.0**-alarm_bits:
        log_term += log_odds + math.log(count / (WINDOW - count + 1))
        count -= 1
    return count + 1

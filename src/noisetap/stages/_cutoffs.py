"""Where the health tests raise their alarms, for a claimed entropy."""

import functools
import math
from typing import NamedTuple

from noisetap.source import Info
from noisetap.stages._stage import claimed_entropy, max_entropy

WINDOW = 512
"""Bytes. SP 800-90B, 4.4.2, sets it for samples wider than a bit."""

_BINARY_WINDOW = 1024
"""Samples of one bit, from the same section."""

_ALARM_BITS = 60
"""Each test raises a false alarm with a chance of about 2**-60 a trial."""

_COMPARISON_BITS = 16
"""A window, or a reply, is compared with at most 2**16 earlier stretches of bytes."""

_MILDLY_BIASED = -8 * math.log2(0.6)
"""Min-entropy of a byte with 60 % ones. Repairing that much is the debiasing stage's job."""

_STUCK_SHORTFALL = 0.25
"""An alarm is raised if the number of a sample's bits that vary is this far below its claimed
entropy. Over a window the shortfall is 127 bits: enough for `_ALARM_BITS`, plus 64 because any
subset of the bits may be the stuck one."""

_START_UP_SHARE = 0.75
"""The share of the claim that the start-up test holds the commonest byte to. A source that is only
a little short of its claim is left to the continuous tests."""

_NEVER = 1 << 31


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


class SampleCutoffs(NamedTuple):
    bits: int = 0
    """The width of a sample, or 0 if the bytes are the samples."""
    window: int = 0
    run: int = 0
    proportion: int = 0
    stuck_bits: int = 0
    """Bits that keep their values through a window of samples."""


def all_cutoffs(info: Info) -> tuple[Cutoffs, SampleCutoffs]:
    """The cutoffs for a source's bytes, and for the samples that are packed in them."""
    claim, width = claimed_entropy(info), info.sample_bits
    if width == 8 and info.sample_range is None:
        return cutoffs_for(claim, info.fixed_bits), SampleCutoffs()
    entropy = min(claim, _MILDLY_BIASED * max_entropy(info) / 8)
    window = _BINARY_WINDOW if width == 1 else WINDOW
    of_samples = SampleCutoffs(
        bits=width,
        window=window,
        run=run_cutoff(entropy * width / 8, _ALARM_BITS),
        # The window's first sample always matches, which matters where matches are rare.
        proportion=1 + proportion_cutoff(entropy * width / 8, _ALARM_BITS, window),
        stuck_bits=math.ceil(width * (1 - claim / 8) + _STUCK_SHORTFALL),
    )
    # The tests of bytes apply only where each byte is sure to have its share of the claim.
    is_full = of_samples.stuck_bits == 1 and info.sample_range is None
    of_bytes = cutoffs_for(entropy, info.fixed_bits if is_full else 0xFF)
    if 8 % width != 0:
        of_bytes = of_bytes._replace(match=of_bytes.match + 2 * math.ceil(width / 8))
        if not (is_full and width % 8 == 0):
            of_bytes = of_bytes._replace(run=_NEVER, proportion=_NEVER, fixed_bits=0xFF)
    return of_bytes, of_samples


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


def start_up_cutoff(entropy: float, size: int) -> int:
    """How often any one byte may come among the first `size`.

    The adaptive proportion test watches one byte a window, so it needs many windows to find a
    skewed source, and a seed is drawn from the first. This watches all 256, with room to spare.
    """
    allowed = _START_UP_SHARE * min(entropy, _MILDLY_BIASED)
    return proportion_cutoff(allowed, _ALARM_BITS + 8, size)


def run_cutoff(entropy: float, alarm_bits: int) -> int:
    """The repetition count test's C, from SP 800-90B, 4.4.1."""
    return 1 + math.ceil(alarm_bits / entropy)


def proportion_cutoff(entropy: float, alarm_bits: int, window: int = WINDOW) -> int:
    """The adaptive proportion test's C, from SP 800-90B, 4.4.2: a binomial quantile."""
    chance = 2.0**-entropy
    log_odds = math.log((1 - chance) / chance)
    count, log_term, tail = window, window * math.log(chance), 0.0
    while (tail := tail + math.exp(log_term)) <= 2.0**-alarm_bits:
        log_term += log_odds + math.log(count / (window - count + 1))
        count -= 1
    return count + 1

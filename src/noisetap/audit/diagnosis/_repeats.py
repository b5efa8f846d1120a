"""`repeats`: stretches that are copies of earlier ones."""

import math

import numpy as np

from noisetap._util import format_size
from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis._bell import find_bell
from noisetap.audit.diagnosis._capture import Capture, covering
from noisetap.audit.diagnosis._constant import MIN_RAW_LENGTH
from noisetap.audit.diagnosis._model import Model, nats
from noisetap.stats.standard import GRAM, collision_entropy

# Low entropy makes short matches by chance. Only this share of its rough estimate is counted on.
TRUSTED_ENTROPY = 0.85
# From this many bits a byte, matches of `GRAM` bytes are as rare as in ideal data.
_FULL_ENTROPY = 7.65
# Copies have a period if this many matches, and most of all, are at one distance.
MIN_REGULAR = 4
# Text and unpacked bits have short repeats anyway, but none of this length.
PLAIN_LOOP = 100_000


def propose(capture: Capture) -> Model | None:
    counts, found = capture.counts, capture.repeats
    # A constant run matches itself, and is a fault of its own.
    if found.first is None or found.longest <= counts.run.length > GRAM:
        return None
    if found.longest < MIN_RAW_LENGTH and find_bell(capture):
        return None
    moving = sum(2 * run.length < counts.size for run in counts.bit_runs)
    entropy = min(collision_entropy(counts), moving)
    bits = max(0.1, TRUSTED_ENTROPY * entropy) * found.longest
    weight = bits * math.log(2) - math.log(counts.size**2 / 2)
    if entropy > _FULL_ENTROPY:
        weight = max(weight, nats(found.p_value(counts.size)))
    # Matches between pieces are not measured, so only their number can speak for them.
    if found.longest >= counts.size / 2 or (_period(capture) and found.longest == GRAM):
        weight = max(weight, found.size)
    is_all = 2 * found.size > counts.size
    return Model(_describe(capture), weight, None if is_all else lambda: _undo(capture))


def loop(capture: Capture) -> Finding | None:
    """A repeat that is plain whatever the format of the data."""
    is_plain = capture.repeats.longest >= min(capture.counts.size / 2, PLAIN_LOOP)
    return _describe(capture) if is_plain and capture.repeats.first else None


def _period(capture: Capture) -> int | None:
    distance, matches = capture.repeats.distances[0]
    return distance if matches >= MIN_REGULAR and 2 * matches > capture.repeats.matches else None


def _describe(capture: Capture) -> Finding:
    first, total = capture.repeats.first, capture.counts.size
    assert first is not None
    size, later = min(capture.repeats.size, total), capture.place(first.later)
    percent = 100 * size / total
    amount = f"{percent:.0f} %" if percent > 2 else format_size(size)
    # A few blocks that are copied from one distance make no period.
    if (period := _period(capture)) and 2 * size >= period:
        return Finding(
            "repeats",
            f"Repeats with a period of {period:,} bytes: about {amount} of the data is a copy, "
            f"starting near byte {later:,}.",
            "A buffer is being replayed, or a generator has cycled; no debiasing helps. Check the "
            "firmware and driver, and replace any key made from it.",
        )
    length = f"{first.length:,} bytes" if first.length > GRAM else "bytes"
    return Finding(
        "repeats",
        f"Repeated blocks: about {amount} of the data is a copy. The {length} at {later:,} "
        f"already occurred at {capture.place(first.earlier):,}.",
        "Outputs are being reused, as by a stale buffer or a reset generator; no debiasing helps. "
        "Check the firmware and driver, and replace any key made from it.",
    )


def _undo(capture: Capture) -> Capture:
    """Cuts out each stretch of 16 bytes that has occurred before."""
    size = capture.data.size
    words = np.ndarray((max(0, size - 7),), "<u8", capture.data.tobytes(), strides=(1,))
    keys = words[:-8] * np.uint64(0x9E3779B97F4A7C15) ^ words[8:]
    is_copy = np.ones(keys.size, bool)
    is_copy[np.unique(keys, return_index=True)[1]] = False
    starts = np.flatnonzero(is_copy)
    return capture.without(covering(starts, starts + 16, size))

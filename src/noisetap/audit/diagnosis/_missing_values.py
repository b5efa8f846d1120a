"""`missing-values`: values that never occur, though the others are as common as they should be."""

import math

import numpy as np

from noisetap.audit._finding import Finding, listed
from noisetap.audit.diagnosis._capture import Capture, Floats, Mask, stretches
from noisetap.audit.diagnosis._model import Model
from noisetap.audit.diagnosis._remedies import address
from noisetap.stats.standard import BITS, expected_values

# What a terminal line discipline or software flow control swallows or translates.
_TTY_VALUES = {0x0D, 0x11, 0x13}
# A terminal acts on about a dozen control characters, so more losses have another cause.
MAX_TTY_LOSSES = 16
# The share of the bytes that may be out of place, as where a few lost values became others.
MAX_STRAYS = 0.03


def propose(capture: Capture) -> Model | None:
    counts = capture.counts
    absent = counts.values == 0
    present = BITS[~absent]
    # Stuck bits account for every value that has them the other way.
    possible = 2 ** int((present.min(0) != present.max(0)).sum())
    is_range = stretches(~absent)[0].size == 1 and len(present) > 2
    if len(present) == possible or (2 * len(present) < 256 and not is_range):
        return None
    for expected in (np.full(256, counts.size / 256), expected_values(counts)):
        lost = absent & (expected > 0)
        rest = np.where(lost, 0, expected) * counts.size / expected[~lost].sum()
        strays = np.maximum(0, np.abs(counts.values - rest) - 3 * np.sqrt(rest)).sum()
        if lost.any() and strays < MAX_STRAYS * counts.size:
            return _model(capture, lost & (expected > min(expected[lost].max() / 2, 20)), expected)
    return None


def _model(capture: Capture, lost: Mask, expected: Floats) -> Model:
    values = [int(value) for value in np.flatnonzero(lost)]
    present = np.flatnonzero(~lost)
    names = listed([f"0x{value:02X}" for value in values])
    problem = f"Missing byte values: {names} never occur{'s' * (len(values) == 1)}."
    remedy = "Something between source and file drops, escapes or rescales them; find and mend it."
    if _TTY_VALUES.intersection(values) and len(values) < MAX_TTY_LOSSES:
        remedy = (
            "A tty that is not in raw mode loses these. Run `stty raw -echo -F PORT` first, or "
            "read it as serial:PORT."
        )
    elif np.ptp(present) == present.size - 1 and not capture.info.live:
        source = address(capture.info, range=f"{present[0]}..{present[-1]}")
        remedy += f" If they are meant to be numbers in that range, run `noisetap audit {source}`"
        problem += f" All bytes are from {present[0]} to {present[-1]}."
    weight = float(expected[lost].sum()) - math.log(math.comb(256, len(values)))
    # The loss itself moves the share of ones, and only a greater bias is a fault of its own.
    is_biased = abs(capture.share - 0.5) > len(values) / present.size / 2
    share = capture.share if is_biased else 0.5
    return Model(
        Finding("missing-values", problem, remedy),
        weight,
        lambda: capture.holding(capture.equalised(capture.data, share)),
    )

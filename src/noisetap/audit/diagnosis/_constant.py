"""`constant`: one byte value, for longer than anything else explains."""

import math

import numpy as np

from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis._bell import find_bell
from noisetap.audit.diagnosis._capture import Capture, covering, stretches
from noisetap.audit.diagnosis._model import SURE_NATS, Model

# Beyond this share of one run, the few other bytes say nothing of the format.
MOSTLY = 0.9
# In bytes. Raw samples dwell on a value or a rail, and repeat short passages, by nature.
MIN_RAW_LENGTH = 1024
# How many bytes on each side of a run show whether it lies within a burst.
SURROUNDINGS = 32


def is_mostly_constant(capture: Capture) -> bool:
    return capture.counts.run.length > MOSTLY * capture.counts.size


def propose(capture: Capture) -> Model | None:
    run, size = capture.counts.run, capture.counts.size
    rate = _rate(capture) if run.length < size else 1 / 256
    weight = -(run.length - 1) * math.log(rate) - math.log(size - run.length + 1)
    if run.length == size > 1:
        # However short it is, no other model describes one value throughout any better.
        weight = max(weight, SURE_NATS)
    if weight <= 0 or (run.length < MIN_RAW_LENGTH and find_bell(capture)):
        return None
    start = capture.place(run.start)
    if run.length == size:
        extent = f"all {size:,} bytes are 0x{run.value:02X}"
    elif run.stop == size:
        extent = f"from byte {start:,} to the end, every byte is 0x{run.value:02X}"
    else:
        extent = f"{run.length:,} bytes in a row are 0x{run.value:02X}, from byte {start:,}"
    finding = Finding(
        "constant",
        f"Constant output: {extent}.",
        "The source is stuck, or gaps are being padded; no debiasing helps. Check its power, cable "
        "and driver, and use none of this data.",
    )
    return Model(finding, weight, None if 2 * run.length > size else lambda: _undo(capture, rate))


def _rate(capture: Capture) -> float:
    """The highest chance that the run's value would follow itself, were the source not stuck."""
    counts, run = capture.counts, capture.counts.run
    chances = [1 / 256]
    if run.stop <= capture.data.size:
        # Runs as long as half of this one are the same fault again.
        starts, stops = stretches(capture.data == run.value)
        lengths = (stops - starts)[2 * (stops - starts) <= run.length]
        chances.append((lengths.sum() - lengths.size) / (lengths.sum() + 1))
        before = capture.data[max(0, run.start - SURROUNDINGS) : run.start]
        around = np.append(before, capture.data[run.stop : run.stop + SURROUNDINGS])
        chances.append((1 - np.unpackbits(around ^ np.uint8(run.value)).mean()) ** 8)
    else:
        again = max(0, counts.pairs[run.value, run.value] - run.length // 2)
        chances.append(again / (max(again, counts.pairs[run.value].sum() - run.length // 2) + 1))
    # The part of the input whose bias suits the value best.
    ones, bits = counts.timeline()
    shares = (ones / bits)[~counts.overlaps(run) & (bits >= 8 * 2 * SURROUNDINGS)]
    set_bits = run.value.bit_count()
    chances.append((shares**set_bits * (1 - shares) ** (8 - set_bits)).max(initial=0))
    return float(max(chances))


def _undo(capture: Capture, rate: float) -> Capture:
    """Cuts out every run that chance would hardly make."""
    data = capture.data
    starts, stops = stretches(data[1:] == data[:-1])
    long = stops - starts >= min(math.log(data.size, 1 / rate), capture.counts.run.length - 1)
    return capture.without(covering(starts[long], stops[long] + 1, data.size))

"""`unpacked-bits`: each byte holds one narrow sample."""

import math

import numpy as np

from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis import _repeats
from noisetap.audit.diagnosis._bell import find_bell
from noisetap.audit.diagnosis._capture import Capture
from noisetap.audit.diagnosis._constant import is_mostly_constant
from noisetap.audit.diagnosis._model import Model

# Seven bits would look just the same with the top one stuck, which is likelier.
MAX_WIDTH = 6
# Fewer of the width's values are a range, such as a die's six of eight.
MIN_FILLED = 0.75


def propose(capture: Capture) -> Model | None:
    present = np.flatnonzero(capture.counts.values)
    width = int(present.max()).bit_length()
    if capture.info.sample_bits != 8 or width > MAX_WIDTH or present.size <= MIN_FILLED * 2**width:
        return None
    if is_mostly_constant(capture) or (width > 2 and find_bell(capture)):
        return None
    finding = Finding(
        "unpacked-bits",
        f"Unpacked bits: no byte is above {2**width - 1}, so each seems to hold one "
        f"{width}-bit sample.",
        f"Read it with --sample-bits {width}. If a device should fill the byte, its upper bits "
        "are stuck at 0.",
    )
    weight = (8 - width) * capture.counts.size * math.log(2)
    return Model(finding, weight, beside=_repeats.loop(capture))

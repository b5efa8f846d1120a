"""What a rule proposes, and the one scale on which all proposals are weighed.

Evidence is in nats: minus the logarithm of the chance that data without the fault fits the model
so well, after allowing for every choice that the rule made in fitting it.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from noisetap.audit._finding import SURE, Finding
from noisetap.audit.diagnosis._capture import Capture, Floats
from noisetap.stats import chi_square_tail

SURE_NATS = -math.log(SURE)


@dataclass(frozen=True)
class Model:
    finding: Finding
    evidence: float
    undo: Callable[[], Capture] | None = None
    """Gives the data as it would be without the fault. None if it spoils most of it."""
    beside: Finding | None = None
    """A second fault that is plain even though this one cannot be undone."""


def strongest(models: Iterable[Model | None]) -> Model | None:
    return max(filter(None, models), key=lambda model: model.evidence, default=None)


def nats(p_value: float) -> float:
    """The evidence of a p-value. One that has underflowed counts as the least there is."""
    return -math.log(p_value or math.ulp(0))


def evidence(gain: float, parameters: int = 1, choices: float = 1) -> float:
    """From a log-likelihood ratio, of which twice is chi-square by Wilks's theorem."""
    half = parameters / 2
    if gain <= half or not parameters:
        return 0.0
    tail = chi_square_tail(2 * gain, parameters)
    # Where the tail underflows, its leading term is as good.
    total = -math.log(tail) if tail else gain - (half - 1) * math.log(gain) + math.lgamma(half)
    return total - math.log(choices)


def steady(capture: Capture, in_head: Model | None, in_whole: Model | None = None) -> Model | None:
    """A steady fault's model from the head, if that shows it, or else from the whole survey."""
    if in_head and in_head.evidence >= SURE_NATS:
        return replace(in_head, evidence=in_head.evidence * capture.scale)
    return strongest([in_head, in_whole])


def coin_gain(ones: ArrayLike, trials: ArrayLike, chance: ArrayLike) -> Floats:
    """The log-likelihood ratio of the observed share of ones to the share `chance`."""
    expected = np.multiply(trials, np.clip(chance, 1e-300, 1 - 1e-12))
    gain: Floats = special.rel_entr(ones, expected) + special.rel_entr(
        np.subtract(trials, ones), trials - expected
    )
    return gain

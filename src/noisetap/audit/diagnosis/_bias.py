"""`bias`: independent bits with too many ones or zeros, overall or at some positions."""

import math

import numpy as np
from scipy import special

from noisetap.audit._finding import SURE, Finding, counted
from noisetap.audit.diagnosis._capture import Capture
from noisetap.audit.diagnosis._model import (
    Model,
    coin_gain,
    evidence,
    nats,
    steady,
    strongest,
)
from noisetap.audit.diagnosis._positions import name_bit, widths
from noisetap.audit.diagnosis._remedies import NO_ENTROPY, condition
from noisetap.stats.standard import near_half

# The share of the entropy whose loss most uses would never notice.
HARMLESS = 0.001


def overall(capture: Capture) -> Model | None:
    share, bits = capture.counts.share_of_ones, 8 * capture.counts.size
    entropy = math.log2(1 / max(share, 1 - share))
    problem = f"Biased: the share of ones is {near_half(share)}, not 0.5"
    if entropy > 1 - HARMLESS:
        cost = f"{100 * HARMLESS:g} % of the entropy"
        problem += f", which costs under {cost} and is harmless for most uses."
    else:
        problem += f", which leaves at most {entropy:.3f} bits of min-entropy a bit."
    remedy = "Remove it with --debias von-neumann (or peres, which keeps more), or recalibrate."
    if capture.info.origin == "pseudo":
        remedy = NO_ENTROPY

    weight = evidence(float(coin_gain(share * bits, bits, 0.5)))
    chances = np.full(1, capture.share, np.float32)
    return Model(Finding("bias", problem, remedy), weight, lambda: capture.moved(chances, 0.5))


def is_steady_bias(capture: Capture) -> bool:
    """Whether the bias stands out from its own scatter over time, whatever causes that."""
    ones, bits = capture.counts.timeline(8)
    excess = (ones / bits - 0.5)[bits == bits[0]]
    if excess.size < 2:
        return False
    needed = -special.stdtrit(excess.size - 1, SURE / 2)
    return bool(abs(excess.mean()) * math.sqrt(excess.size) > needed * excess.std(ddof=1))


def by_position(capture: Capture) -> Model | None:
    found = capture.patterns.word_bit
    tried, in_whole = widths(capture), None
    if not capture.is_packed and found.p_value < 1:
        tried = sorted({*tried, 8 * found.size})
        # The survey measures a bit against one half, and the overall bias is a model of its own.
        words = capture.counts.size / found.size
        gain = coin_gain(found.share * words, words, capture.counts.share_of_ones)
        finding = _describe(capture, 8 * found.size, 8 * found.byte + 7 - found.bit, found.share, 0)
        weight = evidence(float(gain), choices=8 * found.size * len(tried))
        in_whole = Model(finding, min(weight, nats(found.p_value)), capture.head)
    models = [_fit(capture, width, len(tried)) for width in tried if width <= capture.bits.size]
    return steady(capture, strongest(models), in_whole)


def _fit(capture: Capture, width: int, tries: int) -> Model:
    size = math.lcm(width, 8) // 8
    rows = capture.rows(size)
    ones = np.stack([np.count_nonzero(rows & (0x80 >> bit), axis=0) for bit in range(8)], axis=1)
    ones, words = ones.reshape(-1, width).sum(0), max(1, rows.size * 8 // width)
    gains = coin_gain(ones, words, ones.mean() / words)
    weight = max(
        evidence(float(gains.max()), choices=2 * tries * width),
        evidence(float(gains.sum()), width - 1, 2 * tries),
    )
    shares = ones / words
    worst = int(np.abs(shares - 0.5).argmax())
    others = int((np.abs(shares - 0.5) > 5 * 0.5 / math.sqrt(words)).sum()) - 1
    finding = _describe(capture, width, worst, float(shares[worst]), others)

    def undo() -> Capture:
        # Each position is brought to the least of their biases, which is all that they share.
        common = float(np.clip(0.5, shares.min(), shares.max()))
        chances = np.tile(shares.astype(np.float32), capture.bits.size // width + 1)
        return capture.moved(chances[: capture.bits.size], common)

    return Model(finding, weight, undo)


def _describe(capture: Capture, width: int, column: int, share: float, others: int) -> Finding:
    problem = (
        f"Biased by bit position: {name_bit(capture, width, column)} has a share of ones of "
        f"{near_half(share)}, not 0.5 (all bits: {near_half(capture.counts.share_of_ones)})."
    )
    if others > 0:
        problem += f" The bias also shows at {counted(others, 'other position')}."
    suspect = (
        "Suspect one data line, channel or converter bit; von Neumann debiasing cannot cure it."
    )
    return Finding("bias", problem, f"{suspect} {condition(capture.info)}")

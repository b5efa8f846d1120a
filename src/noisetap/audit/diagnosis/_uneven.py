"""`uneven`: independent bytes or samples, of which some values are too common."""

import numpy as np
from scipy import special

from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis._capture import Capture, Floats, Integers
from noisetap.audit.diagnosis._model import Model, coin_gain, evidence, steady, strongest
from noisetap.audit.diagnosis._remedies import condition
from noisetap.stats.standard import STANDARD_MIN_BYTES, near_half

# Wider samples are judged by this many bits at each end.
_MAX_BITS = 12


def propose(capture: Capture) -> Model | None:
    counts = capture.counts
    if counts.size < STANDARD_MIN_BYTES:
        return None
    if capture.is_packed:
        return steady(capture, _of_samples(capture))
    gain, weight = _weigh(counts.values, counts.share_of_ones)
    # Uneven values bring some bias with them. Only a greater one is a fault of its own.
    bits = 8 * counts.size
    is_biased = coin_gain(counts.share_of_ones * bits, bits, 0.5) > gain
    share = capture.share if is_biased else 0.5
    return Model(
        _describe(capture, "byte values", counts.values, "0x{:02X}"),
        weight,
        lambda: capture.holding(capture.equalised(capture.data, share)),
    )


def _of_samples(capture: Capture) -> Model | None:
    width, samples = capture.info.sample_bits, capture.values
    bits, models = min(width, _MAX_BITS), []
    for shift in sorted({0, width - bits}):
        codes = (samples >> shift).astype(np.int64) & (1 << bits) - 1
        values = np.bincount(codes, minlength=1 << bits)
        noun = "sample values" if bits == width else f"values of bits {shift}-{shift + bits - 1}"
        finding, weight = _describe(capture, noun, values, "{}"), _weigh(values, capture.share)[1]
        models.append(Model(finding, weight, lambda: capture.ranking(samples)))
    return strongest(models)


def _weigh(values: Integers, share: float) -> tuple[float, float]:
    """The gain and the evidence, beyond what the overall bias explains."""
    ones, width = np.bitwise_count(np.arange(values.size)), values.size.bit_length() - 1
    expected: Floats = values.sum() * share**ones * (1 - share) ** (width - ones)
    # Pearson's statistic overstates a few full cells, and the likelihood ratio many sparse ones.
    pearson = ((values - expected) ** 2 / expected.clip(1e-300)).sum()
    gain = float(min(pearson / 2, special.kl_div(values, expected.clip(1e-300)).sum()))
    one = float(coin_gain(values, values.sum(), expected / values.sum()).max())
    return gain, max(evidence(gain, values.size - 1, 2), evidence(one, choices=2 * values.size))


def _describe(capture: Capture, noun: str, values: Integers, form: str) -> Finding:
    ratios = values / values.mean()
    return Finding(
        "uneven",
        f"Uneven {noun}: {form.format(ratios.argmax())} has {ratios.max():.4g} times its share and "
        f"{form.format(ratios.argmin())} has {ratios.min():.4g}, which no bias of single bits "
        f"explains (share of ones {near_half(capture.counts.share_of_ones)}).",
        "Suspect a converter's uneven codes or a scaling step; von Neumann debiasing cannot cure "
        f"it. {condition(capture.info)}",
    )

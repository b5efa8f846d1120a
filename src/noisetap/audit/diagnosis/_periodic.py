"""`periodic`: hum or a tone, which shows as narrow lines in the spectrum."""

import math

import numpy as np

from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis._capture import Capture, Floats, Integers
from noisetap.audit.diagnosis._model import SURE_NATS, Model, nats, steady
from noisetap.audit.diagnosis._remedies import condition

# Fewer cycles in the data cannot be told from drift.
MIN_CYCLES = 4
# A line's height over the median around it. The highest bin of a smooth hump reaches about 12.
MIN_CONTRAST = 20
# A line may spread over this share of its frequency on each side, as an oscillator wanders.
WANDER = 0.02
# Biased positions in words make lines too. A tone at such a period has one that holds this share.
MIN_PURITY = 0.9
_WORD_BITS = 192
# Harmonics and further tones.
_MAX_LINES = 16
# A tone between two bins leaks all but 2 % of its power into this many on each side.
_LEAKAGE = 10


def propose(capture: Capture) -> Model | None:
    in_whole = None
    line = capture.patterns.line
    # A line of the slowest bins may be drift, and one at a word's period a biased position.
    is_tone = line.period * line.resolution * MIN_CYCLES < 1 and not _fits_words(
        capture, line.period
    )
    if capture.scale > 1 and is_tone and 2 * line.contrast > 1 + line.power:
        finding = _describe(capture, line.period, line.amplitude)
        in_whole = Model(finding, nats(line.p_value), capture.head)
    return steady(capture, _fit(capture), in_whole)


def _fit(capture: Capture) -> Model | None:
    power = np.abs(capture.spectrum) ** 2
    length = 2 * (power.size - 1)
    lines: list[tuple[int, Integers, float]] = []
    rest = power.copy()
    while len(lines) < _MAX_LINES and (peak := int(rest.argmax())) >= MIN_CYCLES:
        reach = min(peak // MIN_CYCLES, max(_LEAKAGE, int(WANDER * peak)))
        around = power[max(1, peak - 4 * max(_LEAKAGE, reach)) : peak + 4 * max(_LEAKAGE, reach)]
        cost = math.log(power.size)
        if power[peak] < max(MIN_CONTRAST * np.median(around), cost + SURE_NATS * bool(lines)):
            break
        band = np.arange(peak - reach, min(peak + reach + 1, power.size))
        each = 2 + math.log(band.size)
        bins = band[(rest[band] > each) | (band == peak)]
        lines.append((peak, bins, float(rest[bins].sum()) - cost - each * (bins.size - 1)))
        rest[band] = 0
    if not lines:
        return None
    total = sum(weight for *_, weight in lines)
    # Pulses have harmonics that are nearly as strong as their fundamental.
    peak, bins, weight = min(line for line in lines if 2 * line[2] >= lines[0][2])
    period = length / _refined(power, peak)
    if _fits_words(capture, period) and (weight < MIN_PURITY * total or round(period) <= 8):
        return None
    amplitude = 2 * capture.spread * math.sqrt(float(power[bins].sum()) / capture.signal.size)

    def undo() -> Capture:
        kept, chosen = np.zeros_like(capture.spectrum), np.concatenate([line[1] for line in lines])
        kept[chosen] = capture.spectrum[chosen]
        return capture.less(
            np.fft.irfft(kept)[: capture.signal.size] * math.sqrt(capture.signal.size)
        )

    return Model(_describe(capture, period, amplitude), total, undo)


def _refined(power: Floats, peak: int) -> float:
    """A tone between two bins is shared by them, in the ratio of their amplitudes."""
    left, middle, right = np.sqrt(power.take([peak - 1, peak, peak + 1], mode="clip")).tolist()
    return float(peak + (right / (right + middle) if right > left else -left / (left + middle)))


def _fits_words(capture: Capture, period: float) -> bool:
    """Whether a whole number of cycles fills a few words or samples."""
    cycles = (capture.info.sample_bits if capture.is_packed else _WORD_BITS) / period
    is_whole = abs(cycles - round(cycles)) < 2 * _WORD_BITS / capture.signal.size
    return capture.samples is None and round(cycles) > 0 and is_whole


def _describe(capture: Capture, period: float, amplitude: float) -> Finding:
    in_samples = period
    if capture.samples is not None:
        rounded = float(f"{amplitude:.2g}")
        swing, extent = f"the samples swing by {rounded:,.10g}", f"{period:,.5g} samples"
    else:
        swing, in_samples = (
            f"the chance of a one swings by {amplitude:.2g}",
            period / capture.info.sample_bits,
        )
        unit = "samples" if capture.is_packed else "bytes"
        extent = f"{period:,.6g} bits ({period / 8 if unit == 'bytes' else in_samples:,.5g} {unit})"
    rate = capture.info.sample_rate
    pitch = f", which is {rate / in_samples:,.4g} Hz" if rate else ""
    hint = "" if rate else " The sampling rate divided by the period gives its frequency."
    return Finding(
        "periodic",
        f"Periodic: {swing} each way, with a period of {extent}{pitch}.",
        f"Suspect mains hum, supply ripple or a nearby clock: shield and filter the source.{hint} "
        f"{condition(capture.info)}",
    )

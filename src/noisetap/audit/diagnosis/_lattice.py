"""`lattice`: pairs or triples of bytes that lie on a few parallel lines or planes."""

import math

import numpy as np

from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis._capture import Capture
from noisetap.audit.diagnosis._model import Model, nats
from noisetap.audit.diagnosis._remedies import NO_ENTROPY
from noisetap.stats.standard import Wave, autocorrelation, strongest_wave

# Exact planes give a wave of strength 1. Cutting numbers to bytes blurs them, but not below this.
MIN_STRENGTH = 0.3
# Simpler faults make such a wave only if their own is at least this share of it.
MAX_RIVAL = 0.25


def propose(capture: Capture) -> Model | None:
    counts = capture.counts
    for table, tuples, shape in (
        (counts.pairs, "pairs", "lines"),
        (counts.triples, "triples", "planes"),
    ):
        wave = strongest_wave(table)
        crossings = sum(map(abs, wave.normal))
        # Along an axis it is uneven values, and along a diagonal plain correlation.
        is_oblique = crossings > 2 and np.count_nonzero(wave.normal) > 1
        is_strong = wave.strength > MIN_STRENGTH and wave.p_value < 1
        if is_strong and is_oblique and _stands_alone(capture, wave):
            terms = " ".join(
                f"{'-' if k < 0 else '+'} {abs(k) if abs(k) > 1 else ''}{name}"
                for k, name in zip(wave.normal, "xyz", strict=False)
                if k
            )
            finding = Finding(
                "lattice",
                f"Lattice structure: {tuples} of successive bytes lie on about {crossings - 1} "
                f"parallel {shape}, where {terms.removeprefix('+ ')} is near constant modulo 256.",
                f"This is the mark of a linear congruential generator. {NO_ENTROPY}",
            )
            return Model(finding, nats(wave.p_value))
    return None


def _stands_alone(capture: Capture, wave: Wave) -> bool:
    """Uneven values make waves too, and so do bytes that copy one of the last two."""
    counts = capture.counts
    of_values = strongest_wave(counts.values).strength - 4 / math.sqrt(counts.size)
    of_copies = np.abs(autocorrelation(counts)[[7, 15]]).max()
    return bool(max(of_values, of_copies) < MAX_RIVAL * wave.strength)

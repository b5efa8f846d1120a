"""Seeded data, good and spoilt."""

import numpy as np

import noisetap
from noisetap import audit


def good(size=200_000, seed=1):
    return np.random.default_rng(seed).integers(0, 256, size, dtype=np.uint8)


def biased(share, size=200_000, seed=1):
    return np.packbits(np.random.default_rng(seed).random(8 * size) < share)


def run(data, **arguments):
    if isinstance(data, np.ndarray):
        data = data.astype(np.uint8)
    with noisetap.from_bytes(data) as stream:
        return audit.run(stream, **arguments)


def codes(report):
    return [finding.code for finding in report.findings]

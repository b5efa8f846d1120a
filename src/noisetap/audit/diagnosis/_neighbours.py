"""`neighbours`: bytes, words or samples that equal one just before too often, or too seldom."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis._capture import Capture, Integers
from noisetap.audit.diagnosis._model import (
    SURE_NATS,
    Model,
    coin_gain,
    evidence,
    nats,
    steady,
    strongest,
)
from noisetap.audit.diagnosis._remedies import condition

_DISTANCES = (1, 2, 3, 4)
_FAR = 12


def propose(capture: Capture) -> Model | None:
    if capture.samples is not None or capture.is_packed:
        return steady(capture, _of_samples(capture))
    found = capture.patterns.neighbours
    if not found.compared:
        return None
    noun = "bytes" if found.size == 1 else f"{found.size}-byte words"
    chance = _collision(capture.counts.values) ** found.size
    finding = _describe(capture, noun, found.distance, found.equal / found.compared, chance)
    gain = float(coin_gain(found.equal, found.compared, chance))
    in_whole = Model(finding, min(nats(found.p_value), evidence(gain)), capture.head)
    # Bytes that come in fours make equal pairs too, so the smaller word is tried as well.
    shapes = {(1, 0), (found.size, found.offset)}
    return steady(
        capture, strongest(_of_words(capture, *shape) for shape in sorted(shapes)), in_whole
    )


def _collision(counts: Integers) -> float:
    """The chance that two values drawn at random are equal."""
    total = float(counts.sum())
    return float((counts * (counts - 1.0)).sum() + 1 / 256) / (total * (total - 1) + 1)


def _of_words(capture: Capture, size: int, offset: int) -> Model | None:
    rows = capture.rows(size, offset)
    words = (
        np.pad(rows, ((0, 0), (0, 8 - size))).view(np.uint64).ravel() if size > 1 else rows[:, 0]
    )
    chance = float(np.prod([_collision(np.bincount(column, minlength=1)) for column in rows.T]))
    noun = "bytes" if size == 1 else f"{size}-byte words"
    if (fit := _fit(capture, words, chance, noun)) is None:
        return None
    finding, weight, rates = fit

    def undo() -> Capture:
        chosen = _evened(capture, words, chance, rates)
        return capture.taking((offset + size * chosen[:, None] + np.arange(size)).ravel())

    return Model(finding, weight, undo)


def _of_samples(capture: Capture) -> Model | None:
    samples: NDArray[Any] = capture.values if capture.samples is None else capture.samples
    chance = _collision(np.unique(samples, return_counts=True)[1])
    # Samples whose level wanders are also equal further apart, which is correlation.
    if samples.size > _FAR and 2 * chance < (far := (samples[_FAR:] == samples[:-_FAR]).mean()):
        chance = float(far)
    if (fit := _fit(capture, samples, chance, "samples")) is None:
        return None
    finding, weight, rates = fit
    return Model(
        finding, weight, lambda: capture.ranking(samples[_evened(capture, samples, chance, rates)])
    )


def _fit(
    capture: Capture, words: NDArray[Any], chance: float, noun: str
) -> tuple[Finding, float, dict[int, float]] | None:
    """The finding, its evidence, and the rate of equal words at each distance where it is wrong."""
    if words.size <= max(_DISTANCES):
        return None
    rates = {each: float((words[each:] == words[:-each]).mean()) for each in _DISTANCES}
    weights = {
        each: evidence(float(coin_gain(rate * words.size, words.size, chance)), choices=20)
        for each, rate in rates.items()
    }
    worst = max(weights, key=weights.__getitem__)
    wrong = {each: rates[each] for each in rates if weights[each] >= min(SURE_NATS, weights[worst])}
    # A word that comes three times is equal at two distances, which is one fault.
    weight = weights[worst] if rates[worst] > chance else sum(weights[each] for each in wrong)
    return _describe(capture, noun, worst, rates[worst], chance), weight, wrong


def _evened(
    capture: Capture, words: NDArray[Any], chance: float, rates: dict[int, float]
) -> Integers:
    """The indices of words that are equal as often as chance has it."""
    chosen, kept = np.arange(words.size), np.ones(words.size, bool)
    for distance, rate in rates.items():
        draws, equal = (
            capture.rng.random(words.size - distance),
            words[distance:] == words[:-distance],
        )
        if rate > chance:
            kept[distance:] &= ~equal | (draws < chance * (1 - rate) / rate)
        else:
            chosen[distance:][draws < chance - rate] -= distance
    return chosen[kept]


def _describe(capture: Capture, noun: str, distance: int, rate: float, chance: float) -> Finding:
    earlier = "the one before" if distance == 1 else f"the one {distance} before"
    share = f"{100 * rate:.3g} % of the {noun} equal" if rate else f"none of the {noun} equals"
    cause = "Something drops or avoids equal values."
    if rate > chance:
        cause = "A register is probably read again before it is ready: read it more slowly."
    return Finding(
        "neighbours",
        f"Equal neighbours: {share} {earlier}, where chance gives {100 * chance:.3g} %.",
        f"{cause} {condition(capture.info)}",
    )

"""`drift`: the share of ones, or the mean of raw samples, changes slowly or once."""

from collections.abc import Iterator

import numpy as np

from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis._capture import Capture, Floats
from noisetap.audit.diagnosis._model import Model, coin_gain, evidence
from noisetap.stats.standard import near_half

# Half cycles of the smooth curves that are tried. Anything faster is a tone, or comes and goes.
MAX_TURNS = 8
# How far a fitted curve may fall short of the true extremes, as a share of its range.
FIT_ERROR = 0.25
_REMEDY = "The source is not steady: check its temperature and supply, and let it warm up."
_FOR_BITS = (
    "Von Neumann debiasing copes with slow drift, but a worsening one means a failing device."
)


def propose(capture: Capture) -> Model | None:
    sums, sizes = capture.counts.timeline()
    if sums.size < 4:
        return None
    edges = np.append(0, np.cumsum(sizes) // 8)
    if capture.samples is not None:
        sums, sizes = np.add.reduceat(capture.samples, edges[:-1]), np.diff(edges)
    levels, mean = sums / sizes, float(sums.sum() / sizes.sum())
    times = (edges[1:] + edges[:-1]) / 2

    def weighed(curve: Floats, parameters: int, choices: int) -> tuple[float, Floats]:
        if capture.samples is None:
            curve = curve.clip(0, 1)
            gain = (coin_gain(sums, sizes, mean) - coin_gain(sums, sizes, curve)).sum()
        else:
            gain = (sizes * ((levels - mean) ** 2 - (levels - curve) ** 2)).sum() / 2
            gain /= capture.spread**2
        return evidence(float(gain), parameters, choices), curve

    fits = (weighed(*fit) for fit in _curves(times / edges[-1], levels, sizes / sizes.sum()))
    weight, curve = max(fits, key=lambda fit: fit[0])
    ends = sorted([int(curve.argmin()), int(curve.argmax())])
    if np.unique(curve).size == 2:
        # A step is told by where it is, and not by two places on either side.
        ends = [ends[1] - 1, ends[1]]
    shown = [near_half(curve[at]) if capture.samples is None else f"{curve[at]:.5g}" for at in ends]
    first, last = (
        f"{text} around {capture.unit} {capture.place(int(times[at])):,}"
        for text, at in zip(shown, ends, strict=True)
    )
    subject = "share of ones" if capture.samples is None else "mean of the samples"
    remedy = f"{_REMEDY} {_FOR_BITS}" if capture.samples is None else _REMEDY
    problem = f"Drift: the {subject} moves from {first} to {last}, and is {mean:.4g} overall."
    finding = Finding("drift", problem, remedy)

    def undo() -> Capture:
        course = (curve + (levels - curve) / 2).repeat(np.diff(edges.clip(0, capture.data.size)))
        if capture.samples is not None:
            return capture.less((course - mean) / capture.spread)
        # What is left is the bias that the source has at its best.
        margin = FIT_ERROR * np.ptp(curve)
        best = float(np.clip(0.5, curve.min() - margin, curve.max() + margin))
        return capture.moved(course.astype(np.float32).repeat(8), best)

    return Model(finding, weight, undo)


def _curves(times: Floats, levels: Floats, weights: Floats) -> Iterator[tuple[Floats, int, int]]:
    """Each fitted curve, with its parameters and the number of curves that it was chosen from."""

    def fitted(*shapes: Floats) -> Floats:
        basis, roots = np.stack([np.ones_like(times), *shapes], axis=1), np.sqrt(weights)
        terms = np.linalg.lstsq(basis * roots[:, None], levels * roots, rcond=None)[0]
        curve: Floats = basis @ terms
        return curve

    yield fitted(times), 1, 4
    for turns in sorted({min(each, times.size // 4) for each in (2, MAX_TURNS // 2, MAX_TURNS)}):
        yield (
            fitted(times, *(np.cos(np.pi * k * times) for k in range(1, turns + 1))),
            turns + 1,
            12,
        )
    # Warming up, and dying.
    for pace in 2.0 ** np.arange(2, 8):
        yield fitted(np.exp(-pace * times)), 1, 48
        yield fitted(np.exp(-pace * (1 - times))), 1, 48
    before = np.cumsum(weights)[:-1]
    steps = np.cumsum(weights * (levels - levels @ weights))[:-1] ** 2 / (before * (1 - before))
    yield fitted(1.0 * (times > times[steps.argmax()])), 1, 4 * times.size

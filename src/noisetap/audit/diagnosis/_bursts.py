"""`bursts`: a fault that comes and goes, in stretches that can be placed or too often for that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from noisetap.audit._finding import Finding, counted, listed
from noisetap.audit.diagnosis._capture import Capture, Floats, Integers, covering, stretches
from noisetap.audit.diagnosis._model import Model, coin_gain, evidence, nats, steady, strongest
from noisetap.audit.diagnosis._remedies import condition
from noisetap.stats.standard import near_half

# Bursts are placed to within this many bytes or samples.
_BLOCK = 8
# The capture is cut in this many parts, whose median is its usual state.
_PARTS = 15
# In bits or samples. A level that changes faster than this is correlation.
MIN_DWELL = 64
# The usual state must last this share of a burst's length, both before and after it.
MIN_CLEARANCE = 0.25
_REMEDY = "Look for what happens meanwhile: a dip in the supply, a radio, a loose contact."


@dataclass(frozen=True)
class _Track:
    """A count for each block, of which the share should be steady."""

    subject: str
    hits: Integers
    trials: int


def placed(capture: Capture) -> Model | None:
    if capture.data.size < _BLOCK * _PARTS:
        return None
    return strongest([*(_segmented(capture, track) for track in _tracks(capture)), _late(capture)])


def _tracks(capture: Capture) -> Iterator[_Track]:
    def count(marks: Integers) -> Integers:
        words = marks[: marks.size // _BLOCK * _BLOCK].view(np.uint64)
        return np.bitwise_count(words).astype(np.int32)

    data = capture.data
    if capture.samples is not None:
        yield _Track("samples above the median", count(data >> 7), _BLOCK)
        yield _Track("samples between the quartiles", count((data >> 7 ^ data >> 6) & 1), _BLOCK)
        return
    before = np.roll(data, 1)
    yield _Track("ones", count(data), 8 * _BLOCK)
    yield _Track(
        "bits that differ from the last", count(data ^ (data >> 1 | before << 7)), 8 * _BLOCK
    )
    yield _Track("bits that differ from the last byte's", count(data ^ before), 8 * _BLOCK)


def _segmented(capture: Capture, track: _Track) -> Model | None:
    hits, trials = track.hits, track.trials
    usual = float(np.median([part.mean() for part in np.array_split(hits, _PARTS)])) / trials
    if not 0 < usual < 1:
        return None
    cost = math.log(hits.size) + 2
    # A burst that straddles a node of one tree may lie within a node of the other.
    signs = _partition(hits, trials, usual, cost)
    shift = hits.size // 3
    other = np.roll(_partition(np.roll(hits, shift), trials, usual, cost), -shift)
    signs = np.where(signs, signs, other)
    totals = np.append(0, np.cumsum(hits))
    spans = [span for sign in (1, -1) for span in zip(*stretches(signs == sign), strict=True)]
    if not spans:
        return None
    starts, stops = np.array(sorted(spans)).T
    starts, stops = _refined(totals - usual * trials * np.arange(totals.size), starts, stops)
    found, sizes = totals[stops] - totals[starts], trials * (stops - starts)
    gains = coin_gain(found, sizes, usual)
    # A change that lasts to near an end of the data has not been seen to come and go.
    is_inner = np.minimum(starts, hits.size - stops) > MIN_CLEARANCE * (stops - starts)
    if 2 * gains[is_inner].sum() < gains[~is_inner].sum():
        return None
    worst = int(gains.argmax())
    places = [f"{capture.place(_BLOCK * int(start)):,}" for start in starts[:3]]
    places += [f"{starts.size - 3:,} more"] * (starts.size > 3)
    length = _BLOCK * int(np.median(stops - starts))
    problem = (
        f"Bursts: in {counted(starts.size, 'stretch').replace('hs', 'hes')} of about "
        f"{counted(length, capture.unit)} the share of {track.subject} leaves its usual "
        f"{usual:.3f}, to {found[worst] / sizes[worst]:.3f} in the clearest. They start near "
        f"{capture.unit} {listed(places)}."
    )
    spoilt = covering(_BLOCK * (starts - 1), _BLOCK * (stops + 1), capture.data.size)
    weight = float((gains - cost - np.log(stops - starts)).sum())
    return Model(_finding(capture, problem), weight, lambda: capture.without(spoilt))


def _partition(hits: Integers, trials: int, usual: float, cost: float) -> Integers:
    """The sign of each block's burst, in the best choice of the nodes of a binary tree."""
    excess = hits - usual * trials
    best, levels = np.zeros(hits.size), []
    while excess.size > 2:
        # Only a node that is far out can pay its cost, so the rest are spared the logarithms.
        own = np.zeros(excess.size)
        far = np.flatnonzero(excess**2 > cost * trials * min(usual, 1 - usual) / 2)
        own[far] = coin_gain((excess[far] + usual * trials).clip(0, trials), trials, usual) - cost
        levels.append(np.where(own > best, np.sign(excess), 0).astype(np.int8))
        pairs = np.arange(0, excess.size, 2)
        excess, best = (np.add.reduceat(each, pairs) for each in (excess, np.maximum(own, best)))
        trials *= 2
    signs = levels.pop()
    for level in reversed(levels):
        above = signs.repeat(2)[: level.size]
        signs = np.where(above, above, level)
    return signs


def _refined(walk: Floats, starts: Integers, stops: Integers) -> tuple[Integers, Integers]:
    """Moves each edge to where the running excess turns, without passing a neighbour."""
    starts, stops = starts.copy(), stops.copy()
    for at in range(starts.size):
        start, stop = int(starts[at]), int(stops[at])
        slope, middle = (walk[stop] - walk[start]) / (stop - start), (start + stop) // 2
        low = max(2 * start - stop, int(stops[at - 1]) if at else 0)
        high = min(2 * stop - start, int(starts[at + 1]) if at + 1 < starts.size else walk.size - 1)
        tilted = np.sign(slope) * (walk[low : high + 1] - slope / 2 * np.arange(high + 1 - low))
        starts[at] = low + tilted[: middle - low + 1].argmin()
        stops[at] = middle + 1 + tilted[middle + 1 - low :].argmax()
    return starts, stops


def _late(capture: Capture) -> Model | None:
    """The worst burst of a long input, if it lies beyond the head."""
    found, counts = capture.patterns.burst, capture.counts
    if found.start < capture.data.size or found.start + found.size >= counts.size:
        return None
    changes = int(counts.differences[0]) / (8 * counts.size)
    usual = counts.share_of_ones if found.measure == "ones" else changes
    gain = float(coin_gain(8 * found.size * found.share, 8 * found.size, usual))
    problem = (
        f"Bursts: the share of {found.measure} leaves its usual {usual:.3f}, to "
        f"{near_half(found.share)} in the {found.size:,} bytes from byte {found.start:,}."
    )
    return Model(_finding(capture, problem), evidence(gain, choices=counts.size / 2), capture.head)


def patch(capture: Capture) -> Model | None:
    """A stretch of uneven byte values, in data that is mostly without them."""
    found = capture.patterns.patch
    if not found.size or 4 * found.size > capture.counts.size or capture.is_packed:
        return None
    problem = (
        f"Bursts: the byte values are uneven in the {found.size:,} bytes from byte "
        f"{capture.place(found.start):,} (G {found.deviance:,.0f}, ideal 255)."
    )
    # Unevenness of the whole is in every window, and by luck up to twice as much in the worst.
    usual = special.rel_entr(capture.counts.values / capture.counts.size, 1 / 256).sum()
    gain = found.deviance / 2 - 2 * found.size * max(0, usual - 255 / 2 / capture.counts.size)
    weight = evidence(gain, 255, capture.counts.size / found.size)
    start = np.array([found.start])
    spoilt = covering(start, start + found.size, capture.data.size)
    return Model(_finding(capture, problem), weight, lambda: capture.without(spoilt))


def switching(capture: Capture) -> Model | None:
    """A level that changes at random, so that sums of blocks vary more than they should."""
    in_whole, found = None, capture.patterns.spread
    if capture.scale > 1 and found.ratio > 1:
        finding = _describe_switching(capture, found.block, found.ratio)
        in_whole = Model(finding, nats(found.p_value), capture.head)
    signal, block, models = capture.signal, MIN_DWELL, []
    sums = signal[: signal.size // block * block].reshape(-1, block).sum(1)
    while sums.size >= 4 * _PARTS:
        models.append(_scattered(capture, sums, block))
        sums, block = sums[:-1:2] + sums[1::2], 2 * block
    return steady(capture, strongest(models), in_whole)


def _scattered(capture: Capture, sums: Floats, block: int) -> Model:
    # Taking each part by itself leaves out drift, and their median leaves out single bursts.
    parts = sums[: sums.size // _PARTS * _PARTS].reshape(_PARTS, -1)
    variances = parts.var(1, ddof=1) / block
    ratio = float(min(variances.mean(), np.median(variances) * (1 + 1 / math.sqrt(parts.shape[1]))))
    gain = (parts.size - _PARTS) / 2 * (ratio - 1 - math.log(ratio)) if ratio > 1 else 0.0

    def undo() -> Capture:
        course = (sums * (1 - ratio**-0.5) / block).repeat(block)
        return capture.less(np.pad(course, (0, capture.signal.size - course.size)))

    return Model(_describe_switching(capture, block, ratio), evidence(gain, choices=16), undo)


def _describe_switching(capture: Capture, block: int, ratio: float) -> Finding:
    swing = capture.spread * math.sqrt(max(0, ratio - 1) / block)
    subject, unit = ("chance of a one", "bits") if capture.samples is None else ("mean", "samples")
    return _finding(
        capture,
        f"Bursts: all through the data the {subject} moves up and down by about {swing:.2g}, in "
        f"spells of the order of {block:,} {unit}.",
    )


def _finding(capture: Capture, problem: str) -> Finding:
    return Finding("bursts", problem, f"{_REMEDY} {condition(capture.info)}")

"""`correlation`: each bit, byte or sample depends on some before it."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from noisetap.audit._finding import Finding, counted, listed
from noisetap.audit.diagnosis._capture import Capture, Floats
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
from noisetap.stats.standard import (
    LAGS,
    autocorrelation,
    coarsened,
    expected_tuples,
    misfit,
)

# How many lags a linear model may take.
_MAX_LAGS = 8
# Of lags that are this nearly as strong as the strongest, the shortest causes the others.
NEARLY = 0.9
# In bits. A circuit that remembers so far back, and nothing nearer, is a digital one.
DISTANT = 256
_NOT_PHYSICAL = (
    "Physical noise does not depend on one distant bit alone, so suspect a generator or a reused "
    "buffer, which a hash would only hide. Check the firmware, and audit the noise itself."
)
# The bits before each bit of a byte, as far as they lie in the byte before, and then that bit.
_WINDOWS = np.arange(1 << 16)[:, None] >> np.arange(7, -1, -1)


def propose(capture: Capture) -> Model | None:
    lags = _autocorrelation(capture)
    if not lags.size:
        return None
    models = [steady(capture, _linear(capture, lags), _in_whole(capture))]
    if capture.samples is None:
        models.append(_parity(capture))
    if capture.samples is None and not capture.is_packed:
        models += [steady(capture, _by_context(capture, lags)), _by_table(capture)]
    return strongest(models)


def _autocorrelation(capture: Capture) -> Floats:
    """From lag 0. Of packed samples, only whole samples apart count."""
    size = capture.signal.size
    lags: Floats = np.fft.irfft((np.abs(capture.spectrum) ** 2).astype(np.complex64))[: size // 4]
    if capture.is_packed and capture.samples is None:
        lags[np.arange(lags.size) % capture.info.sample_bits > 0] = 0
    return lags if lags.size > 8 else lags[:0]


def _main_lag(lags: Floats) -> int:
    sizes = np.abs(lags[1:])
    return 1 + int((sizes >= NEARLY * sizes.max()).argmax())


def _linear(capture: Capture, lags: Floats) -> Model:
    """An autoregression on the lags that add most, one after another."""
    size, main = capture.signal.size, _main_lag(lags)
    sizes = np.abs(lags)
    sizes[0] = 0
    highest = np.flatnonzero(sizes >= max(sizes.max() / 8, 4 / math.sqrt(size)))
    highest = highest[np.argsort(-sizes[highest], kind="stable")[: 4 * _MAX_LAGS]]
    candidates = {main, *highest.tolist(), *range(1, 9)}

    def fit(chosen: list[int]) -> tuple[float, list[int], Floats]:
        at = np.array(chosen)
        terms = np.linalg.lstsq(lags[np.abs(at[:, None] - at)], lags[at], rcond=1e-6)[0]
        gain = size * min(1.0, float(terms @ lags[at])) / 2
        choices = sum(math.log(2 * (LAGS if lag <= LAGS else lags.size)) for lag in chosen)
        return evidence(gain, len(chosen)) - choices, chosen, terms

    best = fit([main])
    while len(best[1]) < _MAX_LAGS and best[0] > SURE_NATS:
        tries = [fit([*best[1], lag]) for lag in sorted(candidates - set(best[1]))]
        better = max(tries, key=lambda each: each[0], default=best)
        if better[0] <= best[0]:
            break
        best = better
    weight, chosen, terms = best

    def undo() -> Capture:
        predicted = np.zeros(size, np.float32)
        for lag, term in zip(chosen, terms.tolist(), strict=True):
            predicted[lag:] += term * capture.signal[:-lag]
        return capture.less(predicted)

    return Model(_at_lag(capture, main, float(lags[main]) * size / (size - main)), weight, undo)


def _in_whole(capture: Capture) -> Model | None:
    if capture.scale == 1 or capture.samples is not None:
        return None
    near = np.append(0, autocorrelation(capture.counts)[:LAGS])
    lag, far = _main_lag(near), capture.patterns.far_echo
    weight = evidence(8 * capture.counts.size * near[lag] ** 2 / 2, choices=LAGS)
    return strongest(
        [
            Model(_at_lag(capture, lag, near[lag]), weight, capture.head),
            Model(_at_lag(capture, far.lag, far.correlation), nats(far.p_value), capture.head),
        ]
    )


def _by_context(capture: Capture, lags: Floats) -> Model | None:
    """A table of the chance of a one after each pattern of the last few bits."""
    pairs = capture.pairs
    # For each bit of a byte, the counts of the nine bits that end in it.
    windows = np.stack([pairs.reshape(-1, 512, 1 << 7 - bit).sum((0, 2)) for bit in range(8)])
    main = _main_lag(lags[:9])
    finding = _at_lag(capture, main, float(lags[main]))

    def model(order: int, is_phased: bool) -> Model:
        table = windows.reshape(8, -1, 1 << order, 2).sum(1)
        table = table if is_phased else table.sum(0, keepdims=True)
        ones, trials = table[..., 1], table.sum(2)
        usual = ones.sum(1, keepdims=True) / trials.sum(1, keepdims=True)
        weight = evidence(float(coin_gain(ones, trials, usual).sum()), ones.size - len(ones), 10)

        def undo() -> Capture:
            chances = np.broadcast_to((ones + usual) / (trials + 1), (8, 1 << order))
            by_pair = chances[np.arange(8), _WINDOWS >> 1 & (1 << order) - 1].astype(np.float32)
            codes = np.roll(capture.data, 1).astype(np.uint16) << 8 | capture.data
            return capture.moved(by_pair[codes].ravel(), capture.share)

        return Model(finding, weight, undo)

    # Bits that are read twice depend on the last only at every second position.
    models = [*(model(order, False) for order in range(1, 9)), model(1, True)]
    return strongest(models)


def _parity(capture: Capture) -> Model | None:
    found = capture.patterns.parity
    strength = 2 * found.agreement - 1
    # Biased bits have a lopsided XOR by themselves.
    beyond = abs(strength) - abs(2 * capture.share - 1) ** (len(found.lags) + 1)
    if beyond <= 0 or (capture.is_packed and max(found.lags) < capture.info.sample_bits):
        return None
    finding = Finding(
        "correlation",
        f"Correlated: each bit depends on the XOR of those at lags "
        f"{listed([str(lag) for lag in found.lags])}, with a correlation of {strength:+.2g}.",
        "A linear whitener, such as a CRC, is letting a weak source show through: audit its input "
        f"if you can. {condition(capture.info)}",
    )

    def undo() -> Capture:
        odd = np.bitwise_xor.reduce([np.roll(capture.bits, lag) for lag in found.lags])
        return capture.less((2 * odd.astype(np.float32) - 1) * strength)

    weight = evidence(found.compared * beyond**2 / 2, choices=math.comb(32, 3))
    return Model(finding, weight, undo)


def _by_table(capture: Capture) -> Model | None:
    """Bytes that depend on the last one or two in any way at all."""
    return strongest(
        _table(capture, table) for table in (capture.counts.pairs, capture.counts.triples)
    )


def _table(capture: Capture, table: NDArray[np.int64]) -> Model:
    cells = coarsened(table)
    expected = expected_tuples(cells)
    statistic, df = misfit(cells, expected)
    # Pearson's statistic overstates a few full cells, and the likelihood ratio many sparse ones.
    gain = min(statistic / 2, float(special.rel_entr(cells, expected).sum()))
    problem = (
        f"Correlated: each byte depends on the {'byte' if table.ndim == 2 else 'two bytes'} before "
        f"it, though no one lag shows it (chi-square {statistic:,.0f}, ideal {df:,})."
    )

    def undo() -> Capture:
        data = capture.data
        contexts = np.roll(data, 1).astype(np.int32)
        if table.ndim == 3:
            contexts = contexts >> 3 << 5 | np.roll(data, 2) >> 3
        # Within each context, fresh bytes take the order of the old.
        fresh = capture.rng.integers(0, 256, data.size)
        ranked = np.empty_like(data)
        order = np.argsort(256 * contexts + data + capture.rng.random(data.size))
        ranked[order] = np.sort(256 * contexts + fresh) & 0xFF
        return capture.holding(ranked)

    return Model(Finding("correlation", problem, _remedy(capture)), evidence(gain, df, 2), undo)


def _at_lag(capture: Capture, lag: int, value: float) -> Finding:
    unit, width = "bit", capture.info.sample_bits if capture.is_packed else 8
    if capture.samples is not None:
        unit, extent = "sample", ""
    else:
        whole = counted(lag // width, "sample" if capture.is_packed else "byte")
        extent = "" if lag % width else f" ({whole})"
    is_digital = capture.samples is None and lag >= DISTANT and capture.info.origin != "pseudo"
    return Finding(
        "correlation",
        f"Correlated: each {unit} depends on the one at lag {lag:,}{extent}, with a correlation "
        f"of {value:+.2g}.",
        _NOT_PHYSICAL if is_digital else _remedy(capture),
    )


def _remedy(capture: Capture) -> str:
    advice = "Von Neumann debiasing cannot cure this; sampling more slowly may."
    return f"{advice} {condition(capture.info)}"

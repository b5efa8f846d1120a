"""The estimators that predict each sample from those before it (6.3.7 to 6.3.10)."""

import math
from collections.abc import Callable
from functools import partial

from noisetap._native import contexts, recent
from noisetap.stats._sp800_90b._estimate import Estimate, min_entropy, solve, upper_bound
from noisetap.stats._sp800_90b._samples import Bytes, Sequence

_CONFIDENCE = 0.99


def multi_mcw(sequence: Sequence) -> Estimate | None:
    return _estimate(recent.multi_mcw, sequence, unpredicted=63) if sequence.size > 4095 else None


def lag(sequence: Sequence) -> Estimate | None:
    return _estimate(recent.lag, sequence, unpredicted=1)


def multi_mmc(sequence: Sequence) -> Estimate | None:
    return _estimate(contexts.multi_mmc, sequence, unpredicted=2)


def lz78y(sequence: Sequence) -> Estimate | None:
    return _estimate(contexts.lz78y, sequence, unpredicted=17)


def _estimate(
    predict: Callable[[Bytes, int], tuple[int, int]], sequence: Sequence, unpredicted: int
) -> Estimate | None:
    trials = sequence.size - unpredicted
    if trials < 2:
        return None
    correct, longest_run = predict(sequence.symbols, sequence.kinds)
    share, run = correct / trials, longest_run + 1
    bound = upper_bound(share, trials) if correct else 1 - (1 - _CONFIDENCE) ** (1 / trials)
    details = {"C": correct, "r": run, "N": trials, "P_global": share, "P_global'": bound}
    least = max(bound, 1 / sequence.kinds)
    p = solve(partial(_log_chance_of_no_run, run, trials), math.log(_CONFIDENCE), least)
    if p > least:
        details["P_local"] = p
    return Estimate(min_entropy(p), details)


def _log_chance_of_no_run(run: int, trials: int, p: float) -> float:
    """Feller's approximation. Its root x is kept as x - 1, which a double can resolve."""
    q, excess = 1 - p, 0.0
    if q * (run + 1) <= 1:
        # The iteration would find the false root 1 / p, and such a run is likely anyway.
        return -math.inf
    for _ in range(66):
        excess = q * math.exp(run * math.log(p) + (run + 1) * math.log1p(excess))
    factor = (q - p * excess) / ((1 - run * excess) * q)
    return math.log(factor) - (trials + 1) * math.log1p(excess)

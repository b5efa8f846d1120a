"""The estimators that count repeated tuples (6.3.5 and 6.3.6)."""

import numpy as np
from numpy.typing import NDArray

from noisetap._native import tuples
from noisetap.stats._sp800_90b._estimate import Estimate, min_entropy, upper_bound
from noisetap.stats._sp800_90b._samples import Sequence

_COMMON = 35


def overlaps(sequence: Sequence) -> NDArray[np.int32]:
    """How many symbols each suffix, in sorted order, shares with the one before."""
    result = np.empty(sequence.size, np.int32)
    # Good data has no repeat as long as a word, and words sort several times faster than suffixes.
    width = (sequence.kinds - 1).bit_length()
    prefixes = np.empty(sequence.size, np.uint64)
    tuples.pack_prefixes(sequence.symbols, width, prefixes)
    prefixes.sort()
    if not tuples.overlap_prefixes(prefixes, width, result):
        del prefixes
        tuples.overlap_suffixes(sequence.symbols, result)
    return result


def tuple_counts(sequence: Sequence) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The count of the commonest tuple, and the pairs of equal ones, at lengths from 1 on."""
    shared = overlaps(sequence)
    commonest, pairs = np.zeros((2, shared.max() + 1), np.int64)
    tuples.count(shared, commonest, pairs)
    return commonest[1:], pairs[1:]


def t_tuple_and_lrs(sequence: Sequence) -> tuple[Estimate | None, Estimate | None]:
    commonest, pairs = tuple_counts(sequence)
    t, v = int(np.count_nonzero(commonest >= _COMMON)), pairs.size
    lengths = np.arange(1.0, v + 1)
    places = sequence.size + 1 - lengths
    t_tuple = lrs = None
    if t > 0:
        p = _highest_root(commonest[:t] / places[:t], lengths[:t])
        bound = upper_bound(p, sequence.size)
        t_tuple = Estimate(min_entropy(bound), {"t": t, "p-hat_max": p, "p_u": bound})
    if v > t:
        p = _highest_root(2 * pairs[t:] / (places[t:] * (places[t:] - 1)), lengths[t:])
        bound = upper_bound(p, sequence.size)
        lrs = Estimate(min_entropy(bound), {"u": t + 1, "v": v, "p-hat": p, "p_u": bound})
    return t_tuple, lrs


def _highest_root(shares: NDArray[np.floating], lengths: NDArray[np.floating]) -> float:
    return min(1.0, float(np.exp((np.log(shares) / lengths).max())))

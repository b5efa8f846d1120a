"""The estimators that count values and distances (6.3.1 to 6.3.4). All but the first take bits."""

import math

import numpy as np

from noisetap._native import permutation
from noisetap.stats._sp800_90b._estimate import Estimate, Z, min_entropy, solve, upper_bound
from noisetap.stats._sp800_90b._samples import Sequence

_BLOCK_BITS = 6
_BLOCK_VALUES = 1 << _BLOCK_BITS
_START_UP_BLOCKS = 1000


def most_common_value(sequence: Sequence) -> Estimate:
    count = int(sequence.counts.max())
    share = count / sequence.size
    bound = upper_bound(share, sequence.size)
    return Estimate(min_entropy(bound), {"Mode count": count, "p-hat": share, "p_u": bound})


def collision(bits: Sequence) -> Estimate | None:
    count, total, _ = permutation.collisions(bits.symbols)
    if count < 2:
        return None
    # Each collision takes two bits or three.
    twos, threes = 3 * count - total, total - 2 * count
    mean, deviation = total / count, math.sqrt(twos * threes / (count * (count - 1)))
    bound = max(2.0, mean - Z * deviation / math.sqrt(count))
    p = 0.5 + math.sqrt(max(0.0, 1.25 - bound / 2))
    figures = {"X-bar": mean, "sigma-hat": deviation, "X-bar'": bound, "p": p}
    return Estimate(min_entropy(p), {"v": count, "Sum t_i": total, **figures})


def markov(bits: Sequence) -> Estimate:
    pairs = 2 * bits.symbols[:-1] + bits.symbols[1:]
    n00, n01, n10, n11 = (int(np.count_nonzero(pairs == pair)) for pair in range(4))
    p00, p01 = (count / max(1, n00 + n01) for count in (n00, n01))
    p10, p11 = (count / max(1, n10 + n11) for count in (n10, n11))
    p0, p1 = (int(count) / bits.size for count in bits.counts)
    likeliest = max(
        p0 * p00**127,
        p0 * p01**64 * p10**63,
        p0 * p01 * p11**126,
        p1 * p10 * p00**126,
        p1 * p10**64 * p01**63,
        p1 * p11**127,
    )
    steps = {"P_{0,0}": p00, "P_{0,1}": p01, "P_{1,0}": p10, "P_{1,1}": p11}
    entropy = min_entropy(max(likeliest, 2.0**-128)) / 128
    return Estimate(entropy, {"P_0": p0, "P_1": p1, **steps, "p-hat_max": likeliest})


def compression(bits: Sequence) -> Estimate | None:
    blocks = bits.size // _BLOCK_BITS
    tested = blocks - _START_UP_BLOCKS
    if tested < 2:
        return None
    logs = np.log2(_distances(bits, blocks)[_START_UP_BLOCKS:])
    mean = float(logs.mean())
    deviation = 0.5907 * math.sqrt(float(np.square(logs).sum()) / (tested - 1) - mean**2)
    bound = mean - Z * deviation / math.sqrt(tested)

    distances = np.arange(1.0, blocks + 1)
    weights = np.log2(distances) / tested
    later_blocks = blocks - np.maximum(distances, _START_UP_BLOCKS)
    repeats, firsts = weights * later_blocks, weights * (distances > _START_UP_BLOCKS)

    def contribution(chance: float) -> float:
        """What a block value of this chance adds to the mean log distance."""
        decay = math.log1p(-chance)
        # Terms below e^-60 of the first are lost in rounding.
        terms = min(blocks, int(-60 / decay) + 2)
        misses = np.exp(decay * np.arange(terms))
        return chance * float((misses * (chance * repeats[:terms] + firsts[:terms])).sum())

    def expected(p: float) -> float:
        others = _BLOCK_VALUES - 1
        return contribution(p) + others * contribution((1 - p) / others)

    p = solve(expected, bound, 1 / _BLOCK_VALUES) if bound > 0 else 1.0
    details = {"X-bar": mean, "sigma-hat": deviation, "X-bar'": bound, "p": p}
    return Estimate(min_entropy(p) / _BLOCK_BITS, details)


def _distances(bits: Sequence, blocks: int) -> np.ndarray:
    """From each block back to the latest equal one, or to the start."""
    values = np.zeros(blocks, np.uint8)
    for column in bits.symbols[: blocks * _BLOCK_BITS].reshape(blocks, _BLOCK_BITS).T:
        values += values + column
    order = np.argsort(values, kind="stable")
    grouped = values[order]
    distances = np.arange(1.0, blocks + 1)
    distances[order[1:]] -= (order[:-1] + 1) * (grouped[1:] == grouped[:-1])
    return distances

"""What each bit of a sample holds, and which eight the estimators get (SP 800-90B, 6.4)."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from noisetap import stats
from noisetap.audit._samples import STANDARD_BITS
from noisetap.audit.assessment._capture import Capture

_RANKED_SAMPLES = 100_000

# Estimates of equally good bits scatter, so a lower bit is preferred unless it is clearly worse.
_AS_GOOD_SHARE, _AS_GOOD_BITS = 0.6, 0.02


def estimate_each_bit(capture: Capture, executor: Executor | None) -> list[stats.NonIidResult]:
    """The estimates for each bit position alone, from the lowest."""
    with stats.workers(executor) as pool:
        return [
            stats.non_iid(capture.bit(position, _RANKED_SAMPLES), 1, executor=pool)
            for position in range(capture.info.sample_bits)
        ]


@dataclass(frozen=True)
class Reduction:
    """The bits of a sample that the estimators see."""

    bits: tuple[int, ...]
    executor: Executor | None

    @classmethod
    def choose(
        cls, capture: Capture, by_bit: list[stats.NonIidResult], executor: Executor | None
    ) -> Self:
        """Takes one bit at a time: the best alone, unless it only repeats those taken.

        The high bits of signed noise are all the sign, and each of them looks ideal alone.
        """
        if len(by_bit) <= STANDARD_BITS:
            return cls(tuple(range(len(by_bit))), executor)
        alone = [_steady_estimate(result) for result in by_bit]
        # Bits below the lowest that holds anything are padding, and come last.
        lowest = next((bit for bit, entropy in enumerate(alone) if entropy), 0)
        order = [*range(lowest, len(by_bit)), *range(lowest)]
        left = {bit: capture.bit(bit, _RANKED_SAMPLES) for bit in order}
        taken: list[int] = []
        joint = np.zeros_like(left[lowest])
        while len(taken) < STANDARD_BITS:
            known = shannon_entropy(joint)
            gains = {
                bit: min(alone[bit], shannon_entropy(2 * joint + column) - known)
                for bit, column in left.items()
            }
            enough = _AS_GOOD_SHARE * max(gains.values()) - _AS_GOOD_BITS
            taken.append(next(bit for bit, gain in gains.items() if gain >= enough))
            joint = 2 * joint + left.pop(taken[-1])
        return cls(tuple(sorted(taken)), executor)

    def symbols(self, capture: Capture) -> NDArray[np.uint8]:
        symbols = np.zeros(capture.size, np.uint8)
        for place, bit in enumerate(self.bits):
            symbols |= capture.bit(bit) << place
        return symbols

    def estimate(self, samples: Capture | NDArray[np.uint8]) -> stats.NonIidResult:
        symbols = self.symbols(samples) if isinstance(samples, Capture) else samples
        return stats.non_iid(symbols, len(self.bits), executor=self.executor)


def _steady_estimate(result: stats.NonIidResult) -> float:
    """The lowest estimate but compression's, which scatters too much to rank bits by."""
    estimates = [figure for name, figure in result.literal.items() if name != "compression"]
    return min((figure for figure in estimates if figure is not None), default=0.0)


def shannon_entropy(symbols: NDArray[np.uint8] | NDArray[np.uint16]) -> float:
    counts = np.bincount(symbols)
    shares = counts[counts > 0] / symbols.size
    return float(-(shares * np.log2(shares)).sum())

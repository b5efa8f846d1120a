"""The samples that the first audited bytes were packed from, at any width."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisetap.source import Info

# SP 800-90B asks for this many samples, and takes this many bits of each at most.
STANDARD_SAMPLES, STANDARD_BITS = 1_000_000, 8
# Its estimators hold their input in memory.
_MAX_SAMPLES = 2_000_000


def head_size(info: Info) -> int:
    """The first bytes to keep, which hold enough samples for SP 800-90B."""
    return max(_MAX_SAMPLES, math.ceil((STANDARD_SAMPLES + 8) * info.sample_bits / 8))


@dataclass(frozen=True)
class Samples:
    """The input of SP 800-90B: the low `bits` of samples of this `width`, as its 6.4 allows."""

    values: NDArray[np.uint8]
    bits: int
    width: int

    def in_bytes(self, count: int) -> int:
        return math.ceil(count * self.width / 8)


def for_estimators(data: bytes, info: Info, leftover: str) -> tuple[Samples, float]:
    """The input of SP 800-90B, and the entropy that the source claims for 8 bits of it.

    `leftover` is the digits of any last bits that filled no byte.
    """
    claim, width = 8.0 if info.yields else info.entropy, info.sample_bits
    if width < STANDARD_BITS:
        digits = np.unpackbits(np.frombuffer(data, np.uint8))
        digits = np.append(digits, np.array(list(leftover), np.uint8))
        count = min(_MAX_SAMPLES, digits.size // width)
        rows = digits[: count * width].reshape(count, width)
        return Samples(np.packbits(np.pad(rows, ((0, 0), (8 - width, 0)))), width, width), claim
    # The little-endian words of a generator's dump are no readings, and are estimated as bytes.
    if width == STANDARD_BITS or info.sample_byte_order == "little":
        return Samples(np.frombuffer(data[:_MAX_SAMPLES], np.uint8), 8, 8), claim
    # The low byte of a sample lies in the byte where the sample ends, and in the one before.
    padded = np.frombuffer(data + int(leftover.ljust(8, "0"), 2).to_bytes(1), np.uint8)
    ends = np.arange(width, 8 * len(data) + len(leftover) + 1, width, dtype=np.int32)
    pairs = padded[ends // 8 - 1].astype(np.uint16) << 8 | padded[ends // 8]
    low = (pairs >> (8 - ends % 8)).astype(np.uint8)
    # The bits that are left out may hold a whole bit of the claim each.
    left = max(0.0, claim * width / 8 - (width - STANDARD_BITS))
    return Samples(low, STANDARD_BITS, width), left

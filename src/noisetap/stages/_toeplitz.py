"""Toeplitz hashing, with an output as long as the leftover hash lemma allows."""

import math
import os
import re
from collections import Counter
from typing import ClassVar

from noisetap._native import toeplitz
from noisetap._util import convert, unused_name
from noisetap.errors import InputError, UsageError
from noisetap.source import Info, Source
from noisetap.stages._debias import Debiaser, Options
from noisetap.stages._stage import claimed_entropy

_ERROR_BITS = 64.0
_MAX_ERROR_BITS = 1024

_BLOCK_BITS = 4096
_MAX_BLOCK_BITS = 1 << 20

_MAX_LOSS = 0.25
"""The default block is doubled until the lemma costs at most this share of its entropy."""

_PUBLIC_SEED_LABEL = b"noisetap toeplitz"

_SEED_SURPRISE_BITS = 40
"""A uniform seed is refused with a chance below 2**-40."""


def _parse_error(value: object) -> float:
    """The error as a count of bits: 64 for 2^-64."""
    if power := re.fullmatch(r"2(?:\^|\*\*)-(\d+(?:\.\d+)?)", str(value)):
        bits = float(power[1])
    else:
        error = convert("toeplitz_error", value, float)
        bits = -math.log2(error) if error > 0 else 0
    if not 0 < bits <= _MAX_ERROR_BITS:
        raise UsageError(
            f"toeplitz_error must be below 1 and at least 2^-{_MAX_ERROR_BITS}, not {value}; "
            "write it as 2^-64 or 1e-20"
        )
    return bits


def _parse_block(value: object) -> int:
    bits: int = convert("toeplitz_block", value, int)
    if bits % 64 or not 0 < bits <= _MAX_BLOCK_BITS:
        raise UsageError(
            f"toeplitz_block is in bits, a multiple of 64 up to {_MAX_BLOCK_BITS}, not {bits}"
        )
    return bits


def _read_seed(value: object) -> bytes:
    path = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    # A device or a pipe would give another seed each time, or none.
    if path is None or not os.path.isfile(path):
        raise UsageError(
            f"toeplitz_seed must name a file of random bytes; {_seed_remedy(2 * _BLOCK_BITS // 8)}"
        )
    try:
        with open(path, "rb") as file:
            return file.read(2 * _MAX_BLOCK_BITS // 8)
    except OSError as error:
        raise InputError(
            f"the seed {path} cannot be read ({error.strerror}); check its permissions"
        ) from None


def _seed_remedy(size: int) -> str:
    return f"make one with `noisetap read os -n {size} -o {unused_name('seed.bin')}`"


class Toeplitz(Debiaser):
    name = "toeplitz"
    removes_correlation = True
    options: ClassVar[Options] = {"error": _parse_error, "block": _parse_block, "seed": _read_seed}

    def __init__(
        self,
        upstream: Source,
        *,
        error: float = _ERROR_BITS,
        block: int | None = None,
        seed: bytes | None = None,
    ) -> None:
        """A block of `block` bits comes out within 2**-`error` of uniform."""
        super().__init__(upstream)
        info, loss = upstream.info, 2 * error
        default = _BLOCK_BITS
        while _entropy_of(default, info) * _MAX_LOSS < loss and default < _MAX_BLOCK_BITS:
            default *= 2
        block = block or default
        entropy = _entropy_of(block, info)
        output_size = math.floor(entropy - loss) // 8
        if output_size < 1:
            raise UsageError(
                f"a block of {block:,} bits holds {entropy:.0f} bits of entropy, and an error of "
                f"2^-{error:g} costs {loss:g} of them, which leaves no byte; "
                + (f"use toeplitz_block={default}" if block < default else "allow a larger error")
            )
        self.block_size = block // 8
        self.cost = self.block_size / output_size
        self._error = error
        self._seed = _seed_of(self.block_size + output_size, seed)
        # The seed runs down the first column, and then along the first row from its end.
        first_row = int.from_bytes(self._seed[output_size:]) >> 1
        diagonals = first_row << 8 * output_size | int.from_bytes(self._seed[:output_size])
        self._diagonals = (diagonals << 1).to_bytes(len(self._seed))

    def over(self, upstream: Source) -> Source:
        return Toeplitz(upstream, error=self._error, block=8 * self.block_size, seed=self._seed)

    def _extract(self, data: memoryview) -> bytes:
        output = toeplitz.hash_blocks(data, self._diagonals, self.block_size)
        self._bytes_in += len(data)
        self._bits_out += 8 * len(output)
        return output


def _entropy_of(block: int, info: Info) -> float:
    """The entropy of the samples that are sure to lie wholly in a block."""
    width = info.sample_bits
    samples = block // width - (block % width != 0)
    return max(samples, 0) * width * claimed_entropy(info) / 8


def _seed_of(size: int, given: bytes | None) -> bytes:
    if given is None:
        from hashlib import shake_128

        return shake_128(_PUBLIC_SEED_LABEL).digest(size)
    if len(given) < size:
        raise UsageError(
            f"toeplitz_seed has {len(given):,} bytes, and this matrix needs {size:,}; "
            + _seed_remedy(size)
        )
    if _is_biased(given[:size]):
        raise UsageError(
            "toeplitz_seed must be raw random bytes, and it looks like text or biased data; "
            + _seed_remedy(size)
        )
    return given[:size]


def _is_biased(seed: bytes) -> bool:
    """Whether a bit position is further from half ones than Hoeffding's bound allows."""
    counts = Counter(seed)
    bound = math.sqrt(len(seed) / 2 * math.log(16 * 2**_SEED_SURPRISE_BITS))
    ones = (sum(count for byte, count in counts.items() if byte >> bit & 1) for bit in range(8))
    return any(abs(count - len(seed) / 2) > bound for count in ones)

"""Each counting kernel beside its definition, on strings of 0 and 1."""

from collections import Counter
from functools import cache
from itertools import accumulate
from math import log2

import numpy as np
import pytest

from noisetap._native import sp800_22 as kernel
from noisetap.stats._sp800_22._sequence import Bits, integers


def packed(bits):
    return np.packbits(bits).tobytes()


rng = np.random.default_rng(22)
INPUTS = {
    **{f"{size} bytes": rng.bytes(size) for size in (0, 1, 2, 7, 9, 63, 125, 128, 1161)},
    "257 blocks": rng.bytes(16_063),
    "zeros": bytes(1300),
    "ones": b"\xff" * 1300,
    "alternating": b"\x55" * 1300,
    "periodic": rng.bytes(13) * 100,
    "sparse": packed(rng.random(20_000) < 0.004),
    "dense": packed(rng.random(20_000) < 0.75),
    "a late one": packed(np.arange(4000) % 500 == 499),
}


@pytest.fixture(params=INPUTS)
def data(request, kernel_path):
    # An array of its own, so that a sanitizer sees a read one byte past the end.
    return np.frombuffer(INPUTS[request.param], np.uint8).copy().data


def text(data):
    return "".join(f"{byte:08b}" for byte in data)


def blocks(bits, size):
    return [bits[i : i + size] for i in range(0, len(bits) - size + 1, size)]


def nonzero(table):
    return {int(i): int(integers(table)[i]) for i in np.flatnonzero(integers(table))}


def test_cyclic_windows(data):
    bits = text(data)
    around = bits * 3
    expected = Counter(int(around[i : i + 16], 2) for i in range(len(bits)))
    assert nonzero(kernel.cyclic_windows(data)) == expected


def test_block_windows(data):
    expected = Counter(
        512 * number + int(block[i : i + 9], 2)
        for number, block in enumerate(blocks(text(data), len(data) or 1))
        for i in range(len(block) - 8)
    )
    assert nonzero(kernel.block_windows(data)) == expected


@pytest.mark.parametrize("size", [1, 16, 1250])
def test_longest_runs(data, size):
    longest = (max(map(len, block.split("0"))) for block in blocks(text(data), 8 * size))
    assert nonzero(kernel.longest_runs(data, size)) == Counter(min(run, 16) for run in longest)


@pytest.mark.parametrize("width", [6, 7, 9, 12])
def test_log_distances(data, width):
    latest, total = {}, 0
    for number, word in enumerate(blocks(text(data), width), start=1):
        if number > 10 * 2**width:
            total += log2(number - latest.get(word, 0))
        latest[word] = number
    assert integers(kernel.log_distances(data, width))[0] / 2**24 == pytest.approx(total, abs=1e-6)


def test_walk(data):
    sums = list(accumulate(2 * int(bit) - 1 for bit in text(data)))
    ends = [i + 1 for i, value in enumerate(sums) if value == 0 or i + 1 == len(sums)]
    cycles = [Counter(sums[start:end]) for start, end in zip([0, *ends], ends, strict=False)]
    visits = [sums.count(state) for state in range(-9, 10)]
    classes = [
        sum(min(cycle[state], 5) == k for cycle in cycles)
        for state in range(-4, 5)
        for k in range(6)
    ]
    expected = [min([0, *sums]), max([0, *sums]), *visits, *classes]
    assert integers(kernel.walk(data)).tolist() == expected


def plain_rank(matrix):
    basis = []
    for row in (int(row, 2) for row in blocks(matrix, 32)):
        for vector in basis:
            row = min(row, row ^ vector)
        basis += [row] if row else []
    return len(basis)


def test_ranks(data):
    assert nonzero(kernel.ranks(data)) == Counter(map(plain_rank, blocks(text(data), 1024)))


@cache
def plain_complexity(bits):
    current, previous, length, changed, history = 1, 1, 0, -1, 0
    for n, bit in enumerate(bits):
        history = history << 1 | int(bit)
        if (current & history).bit_count() % 2:
            current, before = current ^ previous << n - changed, current
            if 2 * length <= n:
                length, changed, previous = n + 1 - length, n, before
    return length


def test_linear_complexities(data):
    expected = Counter(map(plain_complexity, blocks(text(data), 500)))
    assert nonzero(kernel.linear_complexities(data)) == expected


@pytest.mark.parametrize("size", [125, 128, 997, 1300, 16_063])
def test_the_split_transform_counts_as_the_whole_one(size):
    for name in "257 blocks", "zeros", "alternating", "periodic", "dense":
        values = np.frombuffer(INPUTS[name][:size], np.uint8)
        moduli = np.abs(np.fft.fft(np.unpackbits(values) * 2.0 - 1))[: 4 * len(values)]
        for limit in np.sqrt(8 * len(values) * np.array([0.11, 0.71, 2.995732274])):
            assert Bits(values.data).moduli_below(limit) == np.count_nonzero(moduli < limit)


@pytest.mark.parametrize("width", [-1, 0, 13])
def test_a_width_out_of_range_is_refused(kernel_path, width):
    with pytest.raises(ValueError, match="from 1 to 12"):
        kernel.log_distances(bytes(100), width)

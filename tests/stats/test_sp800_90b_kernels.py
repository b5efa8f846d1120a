"""The SP 800-90B kernels against plain definitions."""

import itertools
from collections import Counter, defaultdict
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisetap import stats
from noisetap._native import contexts, permutation, recent, tuples
from noisetap.stats._sp800_90b import _predictors
from noisetap.stats._sp800_90b._samples import Sequence
from noisetap.stats._sp800_90b._tuples import overlaps, tuple_counts
from tests.stats.inputs import generated

UNIFORM = np.frombuffer(generated("uniform"), np.uint8)
INPUTS = {
    "bits": UNIFORM[:4400] & 1,
    "five values": UNIFORM[:4400] % 5,
    # The first samples return after LZ78Y's dictionary is full, and so do those that filled it.
    "bytes that return": UNIFORM[32_000:][np.r_[:4500, :40, :40, 4300:4500]],
    "never two ones": UNIFORM[:900] & ~UNIFORM[1:901] & 1,
    "rare values": UNIFORM[:900] * (UNIFORM[900:1800] < 20),
    "period 2": np.arange(300) % 2,
    "period 128": np.resize(UNIFORM[:128], 640),
    "changing period": np.r_[np.arange(200) % 7, np.arange(500) % 65, np.arange(300) % 3],
    "late start": np.r_[np.zeros(200, int), UNIFORM[:200] & 1],
    "tiny": np.array([0, 1, 1]),
}
short_texts = st.builds(
    lambda pieces, kinds: np.array([v % kinds for piece, n in pieces for v in piece * n], np.uint8),
    st.lists(
        st.tuples(st.binary(min_size=1, max_size=12), st.integers(1, 12)), min_size=1, max_size=5
    ),
    st.sampled_from([2, 3, 256]),
)


def outcome(results):
    """The correct predictions and their longest run, which None does not end."""
    made = [result for result in results if result is not None]
    return sum(made), max((sum(run) for _, run in itertools.groupby(made)), default=0)


def scoreboard(text, guesses_at, no_guess=False):
    scores, leader = Counter(), 0
    for i, symbol in enumerate(text):
        guesses = guesses_at(i)
        yield guesses[leader] == symbol if leader < len(guesses) else no_guess
        for player, guess in enumerate(guesses):
            if guess == symbol:
                scores[player] += 1
                if scores[player] >= scores[leader]:
                    leader = player


def favourite(counts):
    return max((count, symbol) for symbol, count in counts.items())


def multi_mcw(text):
    def mode(window):
        counts = np.bincount(np.frombuffer(window, np.uint8))
        return max(np.flatnonzero(counts == counts.max()).tolist(), key=window.rfind)

    return scoreboard(
        text, lambda i: [mode(text[i - w : i]) for w in (63, 255, 1023, 4095) if w <= i]
    )


def lag(text):
    return scoreboard(text, lambda i: text[max(0, i - 128) : i][::-1])


def multi_mmc(text):
    """Without the limit on pairs, which has a test of its own."""
    successors = defaultdict(Counter)

    def guesses_at(i):
        for order in range(1, min(17, i)):
            successors[text[i - 1 - order : i - 1]][text[i - 1]] += 1
        latest = (text[i - order : i] for order in range(1, min(17, i)))
        return [favourite(successors[c])[1] for c in itertools.takewhile(successors.get, latest)]

    return scoreboard(text, guesses_at, no_guess=None)


def lz78y(text):
    successors = defaultdict(Counter)
    for i in range(17, len(text)):
        for context in (text[i - 1 - length : i - 1] for length in range(16, 0, -1)):
            if context in successors or len(successors) < 65_536:
                successors[context][text[i - 1]] += 1
        latest = (text[i - length : i] for length in range(16, 0, -1))
        guesses = [favourite(successors[context]) for context in latest if context in successors]
        yield bool(guesses) and max(guesses, key=lambda guess: guess[0])[1] == text[i]


PREDICTORS = {
    multi_mcw: recent.multi_mcw,
    lag: recent.lag,
    multi_mmc: contexts.multi_mmc,
    lz78y: contexts.lz78y,
}


@cache
def defined(predictor, text):
    return outcome(predictor(text))


@pytest.mark.parametrize("name", INPUTS)
@pytest.mark.parametrize("predictor", PREDICTORS)
def test_predictors(predictor, name, kernel_path):
    sequence = Sequence.literal(INPUTS[name].astype(np.uint8))
    ours = PREDICTORS[predictor](sequence.symbols, sequence.kinds)
    assert ours == defined(predictor, sequence.symbols.tobytes())


@pytest.mark.parametrize(
    ("first", "expected"),
    [(UNIFORM[:110_000], 0.0187659153989), (np.unpackbits(UNIFORM)[:300_000], 0.869743396025)],
    ids=["bytes", "bits"],
)
def test_multi_mmc_stops_learning_where_nists_tool_does(first, expected, kernel_path):
    echo = first.copy()
    echo[::500] = 0
    estimate = _predictors.multi_mmc(Sequence.literal(np.r_[first, echo, echo]))
    assert estimate.entropy == pytest.approx(expected, abs=1e-9)


def sorted_overlaps(text):
    suffixes = [b"", *sorted(text[start:] for start in range(len(text)))]
    return [
        next((i for i, symbol in enumerate(earlier) if symbol != later[i]), len(earlier))
        for earlier, later in itertools.pairwise(suffixes)
    ]


def test_overlaps_and_tuple_counts(kernel_path):
    @given(short_texts.filter(lambda symbols: np.ptp(symbols) > 0))
    def check(symbols):
        sequence = Sequence.literal(symbols)
        text = sequence.symbols.tobytes()
        expected = sorted_overlaps(text)
        by_suffix_array = np.empty(len(text), np.int32)
        tuples.overlap_suffixes(sequence.symbols, by_suffix_array)
        assert overlaps(sequence).tolist() == by_suffix_array.tolist() == expected

        commonest, pairs = tuple_counts(sequence)
        assert len(pairs) == max(expected)
        for length in range(1, len(pairs) + 1):
            counts = Counter(text[i : i + length] for i in range(len(text) - length + 1)).values()
            assert commonest[length - 1] == max(counts)
            assert pairs[length - 1] == sum(count * (count - 1) // 2 for count in counts)

    check()


def test_the_suffix_array_recurses_to_any_depth(kernel_path):
    shorter, text = b"\0", b"\0\1"
    while len(text) < 2000:
        shorter, text = text, text + shorter
    expected = sorted_overlaps(text)
    assert overlaps(Sequence.literal(np.frombuffer(text, np.uint8))).tolist() == expected


def test_sequential_statistics(kernel_path):
    @given(st.binary(max_size=60), st.sampled_from([1, 7, 255]))
    def check(data, mask):
        samples = np.frombuffer(data, np.uint8) & mask
        values = samples.tolist()
        strays = (len(values) * sum(values[:i]) - i * sum(values) for i in range(len(values) + 1))
        assert permutation.excursion(samples) == max(map(abs, strays))

        runs = [len(list(run)) for _, run in itertools.groupby(values)]
        assert permutation.runs(samples) == (len(runs), max(runs, default=0))

        lengths, seen = [], set()
        for value in values:
            if value in seen:
                lengths.append(len(seen) + 1)
            seen = set() if value in seen else seen | {value}
        assert permutation.collisions(samples) == (
            len(lengths),
            sum(lengths),
            max(lengths, default=0),
        )

    check()


def test_the_shuffle_is_fisher_yates_on_xoshiro(kernel_path):
    def words(a, b, c, d):
        def rotated(word, by):
            return (word << by | word >> 64 - by) % 2**64

        while True:
            yield (rotated((a + d) % 2**64, 23) + a) % 2**64
            a, b, c, d = a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 17) % 2**64, rotated(d ^ b, 45)

    # The small seed's first words are rejected.
    for seed in ([1, 2, 3, 5], [2**64 - 1, 2**63, 12345, 2**40 + 1]):
        samples, expected, source = UNIFORM[:300].copy(), UNIFORM[:300].tolist(), words(*seed)
        for left in range(300, 1, -1):
            products = ((word >> 32) * left for word in source)
            chosen = next(p >> 32 for p in products if p % 2**32 >= 2**32 % left)
            expected[chosen], expected[left - 1] = expected[left - 1], expected[chosen]
        permutation.shuffle(samples, seed)
        assert samples.tolist() == expected


def test_every_order_is_as_likely():
    orders = Counter()
    for seed in np.random.default_rng(1).integers(0, 2**63, (4800, 4)).tolist():
        samples = np.arange(4, dtype=np.uint8)
        permutation.shuffle(samples, seed)
        orders[samples.tobytes()] += 1
    assert len(orders) == 24
    assert stats.chi_square(list(orders.values())).p_value > 0.001


def test_wrong_sizes_are_refused(kernel_path):
    symbols, words, shared = np.zeros(4, np.uint8), np.zeros(3, np.uint64), np.zeros(2, np.int32)
    for kernel, *arguments in (
        (recent.lag, symbols, 1),
        (contexts.lz78y, symbols, 257),
        (tuples.pack_prefixes, symbols, 1, words),
        (tuples.pack_prefixes, symbols[:3], 0, words),
        (tuples.overlap_prefixes, words, 1, shared),
        (tuples.overlap_suffixes, symbols, shared),
        (tuples.count, shared, words[:1], words[:2]),
    ):
        with pytest.raises(ValueError, match=r"kinds|out of range"):
            kernel(*arguments)

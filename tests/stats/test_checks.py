"""The checks are conservative on good data, and still catch faults."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import binom, dirichlet_multinomial, multinomial, nbinom

from noisetap import stats
from noisetap.stats._check import CAUTION
from noisetap.stats._ent import _bit_checks
from noisetap.stats._sp800_22 import _tables, _tests
from noisetap.stats._sp800_22._sequence import Bits
from tests.stats.inputs import e_bits, pi_bits

LEVELS = [0.1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10]
SEQUENCE = 125_000


def failing(result, alpha=0.001):
    ran = [check for check in result.checks if check.p_value is not None]
    return {check.name.split("/")[1]: check for check in ran if check.p_value <= alpha / len(ran)}


def worst_excess(p_values, chances):
    return max(chances[p_values <= level].sum() / level for level in LEVELS)


@pytest.mark.parametrize(
    ("chances", "fewest"),
    [
        (_tables.LONGEST_RUN[128][2], 16),
        (_tables.LONGEST_RUN[6272][2], 49),
        (_tables.LONGEST_RUN[750_000][2], 75),
        (_tables.RANK, 38),
        (_tables.OVERLAPPING, 71),
        (_tables.LINEAR_COMPLEXITY, 200),
        (_tables.Chances(_tables.EXCURSIONS.exact[0]), 500),
    ],
)
def test_far_tails_of_class_counts(chances, fewest):
    # Importance sampling: draw from a wider distribution, and weigh each draw.
    rng, exact, draws = np.random.default_rng(1), chances.exact / chances.exact.sum(), 20_000
    wider = exact * fewest / 8 + 0.3
    counts = rng.multinomial(fewest, rng.dirichlet(wider, draws))
    odds = multinomial.logpmf(counts, fewest, exact)
    weights = np.exp(odds - dirichlet_multinomial.logpmf(counts, wider, fewest)) / draws
    outcome = _tests._fit(counts, chances, corrected=True)
    assert worst_excess(outcome.tail**CAUTION, weights) < 1.05
    assert worst_excess(outcome.p_value, weights) > 10


def test_far_tails_of_the_visits_to_a_state():
    bits, visits, reached = Bits(memoryview(b"")), np.arange(2500), np.arange(1, 501)[:, None]
    bits.walk = bits.walk._replace(visits=visits[:, None], cycles=500)
    outcome = _tests.random_excursions_variant(bits, corrected=True)
    for state in 1, 4, 9:
        # Each cycle that reaches the state stays for a geometric number of visits.
        leave = 1 / (2 * state)
        joint = binom.pmf(reached, 500, leave) * nbinom.pmf(visits - reached, reached, leave)
        assert worst_excess(outcome.tail[:, 8 + state] ** CAUTION, joint.sum(axis=0)) < 1
    assert worst_excess(outcome.p_value[:, -1], joint.sum(axis=0)) > 1000


def test_bit_changes_around_a_circle():
    changes = np.arange(0, 105, 2)
    p_values = np.array([_bit_checks(104, 52, 52 - k // 2)[1].p_value for k in changes.tolist()])
    chances = 2 * binom.pmf(changes, 104, 0.5)
    assert all(chances[p_values <= p].sum() <= p * (1 + 1e-9) for p in p_values)


@pytest.mark.slow
def test_good_data_passes():
    good = np.random.default_rng(1).bytes(20 * SEQUENCE)
    for function, data in product((stats.ent, stats.fips, stats.sp800_22), (good, pi_bits())):
        assert not failing(function(data))


@pytest.mark.slow
def test_discrete_p_values_do_not_add_up_to_a_failure():
    result = stats.sp800_22(np.random.default_rng(2).bytes(125 * 2000), sequence_bits=1000)
    assert result.rows["dft"].uniformity_p < 1e-100
    assert not failing(result)


def test_a_bias_too_slight_for_one_sequence_shows_in_twenty():
    data = np.packbits(np.random.default_rng(3).random(2_000_000) < 0.503)
    assert not failing(stats.sp800_22(data[:12_500]))
    effect = failing(stats.sp800_22(data, sequence_bits=100_000))["frequency"].effect
    assert effect.startswith(f"{np.unpackbits(data).mean():.6f} of the bits are ones")


def test_one_bad_spot_is_found_and_named():
    data = bytearray(np.random.default_rng(4).bytes(500 * 500))
    data[500 * 317 : 500 * 317 + 20] = bytes(20)
    effect = failing(stats.sp800_22(data, sequence_bits=4000))["block_frequency"].effect
    assert effect.endswith("in the sequence at byte 158,500")


def test_sequences_that_are_too_even_fail():
    halves = np.frombuffer(np.random.default_rng(5).bytes(12 * 6250), np.uint8).reshape(12, -1)
    result = stats.sp800_22(np.hstack([halves, ~halves]), sequence_bits=100_000)
    assert "12 of 12 sequences" in failing(result)["frequency"].effect


def test_a_shift_register_fails_for_its_linearity():
    bits = np.unpackbits(np.frombuffer(e_bits(), np.uint8))
    for i in range(127, len(bits) - 64, 63):
        bits[i : i + 63] = bits[i - 127 : i - 64] ^ bits[i - 63 : i]
    assert "linear_complexity" in failing(stats.sp800_22(np.packbits(bits)))


@pytest.mark.parametrize(
    ("function", "tests"),
    [
        (stats.ent, {"bit_changes", "chi_square"}),
        (stats.fips, {"runs", "poker"}),
        (stats.sp800_22, {"runs", "approximate_entropy", "non_overlapping_template", "serial"}),
    ],
)
def test_correlated_bits_fail(function, tests):
    bits = np.cumsum(np.random.default_rng(6).random(8 * SEQUENCE) < 0.475) % 2
    assert tests <= set(failing(function(np.packbits(bits))))

import itertools
import math

import numpy as np
import pytest
import scipy.stats

from noisetap import UsageError, stats


def test_the_textbook_die():
    result = stats.chi_square([15, 7, 9, 20, 26, 19])
    assert (result.statistic, result.df) == (16, 5)
    assert result.p_value == pytest.approx(0.006844, abs=1e-6)
    assert (result.verdict(0.05), result.verdict()) == ("uneven", "pass")


def test_unequal_probabilities_agree_with_scipy():
    counts, shares = np.array([52, 31, 17]), np.array([0.5, 0.3, 0.2])
    result, expected = stats.chi_square(counts, shares), scipy.stats.chisquare(counts, 100 * shares)
    assert (result.statistic, result.p_value) == pytest.approx(tuple(expected))


def test_too_even_counts_are_flagged_only_where_chance_cannot_give_them():
    assert stats.chi_square([100] * 20).verdict() == "too-even"
    assert stats.chi_square([50, 50]).verdict() == "pass"


@pytest.mark.parametrize("counts", [[0, 0, 0], [14, 0, 0]])
def test_too_little_data_is_reported(counts):
    result = stats.chi_square(counts)
    assert (result.verdict(), result.needed) == ("inconclusive", 15)
    assert math.isfinite(result.statistic)


@pytest.mark.parametrize(
    ("count", "shares"),
    [(10, [0.5] * 2), (401, [0.5] * 2), (500, [0.01, 0.99]), (15, [1 / 3] * 3), (20, [0.25] * 4)],
)
def test_the_two_sided_p_value_is_valid_by_enumeration(count, shares):
    heads = itertools.product(range(count + 1), repeat=len(shares) - 1)
    outcomes = [(*head, count - sum(head)) for head in heads if sum(head) <= count]
    chances = scipy.stats.multinomial.pmf(outcomes, count, shares)
    p_values = np.array([stats.chi_square(each, shares).two_sided_p_value for each in outcomes])
    for level in np.unique(p_values[p_values > 1e-12]):
        assert chances[p_values <= level].sum() <= level * (1 + 1e-9)


def test_a_cycle_has_even_values_but_fails_the_serial_test():
    cycle = (np.arange(1000) % 5 + 0.5) / 5
    assert stats.serial(cycle, 5, dimension=1).p_value == 1
    assert stats.serial(cycle, 5).verdict() == "uneven"


def test_randu_fails_on_triples_only_and_pcg64_passes():
    states = itertools.accumulate(range(90_000), lambda x, _: x * 65539 % 2**31, initial=65539)
    randu, pcg64 = np.array(list(states)) / 2**31, np.random.default_rng(1).random(90_000)
    assert stats.serial(randu, 16, 2).verdict() == "pass"
    assert stats.serial(randu, 16, 3).verdict() == "uneven"
    assert stats.serial(pcg64, 16, 3).verdict() == "pass"


def test_serial_counts_disjoint_tuples_however_they_arrive():
    uniforms = np.random.default_rng(2).random(1001)
    counts = np.histogramdd(uniforms[:999].reshape(-1, 3), 3, [(0, 1)] * 3)[0]
    expected = stats.chi_square(counts)
    for given in (uniforms, uniforms.tolist(), iter(np.array_split(uniforms, 13)), iter(uniforms)):
        result = stats.serial(given, 3, 3)
        assert (result.statistic, result.df) == (pytest.approx(expected.statistic), 26)


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: stats.chi_square([5]), "two or more"),
        (lambda: stats.chi_square([5, -1]), "negative"),
        (lambda: stats.chi_square([0.5, 0.5]), "whole"),
        (lambda: stats.chi_square(["a", "b"]), "numbers"),
        (lambda: stats.chi_square([5, 5], [1]), "as many"),
        (lambda: stats.chi_square([5, 5], [0.5, 0.6]), "add up"),
        (lambda: stats.chi_square([5, 5]).verdict(0), "alpha"),
        (lambda: stats.serial([0.5, 2], 4), "between 0 and 1"),
        (lambda: stats.serial([0.5, math.nan], 4), "between 0 and 1"),
        (lambda: stats.serial(b"ab", 4), "array"),
        (lambda: stats.serial([0.5], 1), "cells"),
        (lambda: stats.serial([0.5], 4, 0), "dimension"),
        (lambda: stats.serial([0.5], 1000, 10**9), "at most"),
    ],
)
def test_bad_arguments_are_named(call, word):
    with pytest.raises(UsageError, match=word):
        call()

import itertools
import math
import pickle
from http import HTTPStatus

import numpy as np
import pytest
from scipy import stats

import noisetap
from noisetap import UsageError
from noisetap.simulate import (
    Alias,
    BoxMuller,
    Composition,
    Convolution,
    Empirical,
    Inversion,
    Norta,
    Polar,
    Rejection,
    Table,
)
from tests.simulate.support import (
    LARGEST,
    SMALLEST,
    assert_continuous,
    assert_counts,
    assert_discrete,
    seeded,
    stream_of,
)

EXPON, UNIFORM, NORM, BETA = stats.expon(), stats.uniform(), stats.norm(), stats.beta(4, 3)
SAMPLERS = {
    "table": lambda: Table("abc", [0.2, 0.3, 0.5]),
    "alias": lambda: Alias([1.5, 2, 7], [0.2, 0.3, 0.5]),
    "resample": lambda: Empirical([3, 1, 4, 1, 5]),
    "interpolate": lambda: Empirical([3, 1, 4, 1, 5], "interpolate"),
    "replay": lambda: Empirical(np.arange(100.0), "replay"),
    "composition": lambda: Composition([EXPON, Convolution([NORM] * 3)], [0.4, 0.6]),
    "uneven composition": lambda: Composition([EXPON, Polar()], [0.4, 0.6]),
    "convolution": lambda: Convolution([EXPON] * 9 + [stats.poisson(2)]),
    "uneven convolution": lambda: Convolution([EXPON, BoxMuller()]),
    "rejection": lambda: Rejection(BETA, UNIFORM, 2.1),
    "box-muller": BoxMuller,
    "polar": Polar,
    "norta": lambda: Norta([EXPON, NORM, stats.poisson(3)], 0.4),
    "antithetic": lambda: Convolution([EXPON] * 2).antithetic(),
}


@pytest.mark.parametrize("make", SAMPLERS.values(), ids=SAMPLERS)
def test_values_and_bytes_used_do_not_depend_on_how_draws_are_grouped(make):
    sampler, whole, pieces = make(), seeded(), seeded()
    expected = sampler.sample(whole, 25).tolist()
    values = [np.asarray(sampler.sample(pieces)).tolist() for _ in range(13)]
    for size in (0, 3, 1, 0, 8):
        values += sampler.sample(pieces, size).tolist()
    assert values == expected
    assert pieces.position == whole.position
    assert pickle.loads(pickle.dumps(sampler)).sample(seeded(), 25).tolist() == expected
    assert sampler.sample(seeded(), (2, 3)).shape[:2] == (2, 3)


def test_the_worked_table():
    table = Table(range(4), [0.1, 0.2, 0.5, 0.2])
    assert table.sample(stream_of([0.27, 0.54, 0.06, 0.89, 0.15]), 5).tolist() == [1, 2, 0, 3, 1]


@pytest.mark.parametrize("kind", [Table, Alias])
def test_listed_values_get_exactly_their_share_of_the_uniforms(kind):
    chances = seeded().numpy().dirichlet(np.ones(50))
    chances[[0, 7, 49]] = 0
    chances /= chances.sum()
    grid = np.append((np.arange(200_000) + 0.5) / 200_000, [SMALLEST, LARGEST])
    counts = np.bincount(kind(range(50), chances).sample(stream_of(grid), grid.size), minlength=50)
    np.testing.assert_allclose(counts / grid.size, chances, atol=5e-5)
    assert not counts[[0, 7, 49]].any()


@pytest.mark.parametrize("kind", [Table, Alias])
@pytest.mark.parametrize("values", [[1, "a"], [(1, 2), (3, 4)], [None, print], [True, False]])
def test_listed_values_come_back_as_they_were(kind, values):
    sampler, stream = kind(values, [0.5, 0.5]), stream_of([0.2, 0.7] * 2)
    assert [sampler.sample(stream), sampler.sample(stream)] == values
    assert sampler.sample(stream, 2).tolist() == values


def test_resampling_and_interpolation():
    data = [7, 1, 2, 2, 11]
    values, counts = np.unique(Empirical(data).sample(seeded(), 5000), return_counts=True)
    assert values.tolist() == [1, 2, 7, 11]
    assert_counts(counts, [0.2, 0.4, 0.2, 0.2])
    between = Empirical(data, "interpolate").sample(seeded(), 500)
    np.testing.assert_allclose(between, np.quantile(data, seeded().uniform(500)))
    for method in ("resample", "interpolate"):
        ends = Empirical(data, method).sample(stream_of([SMALLEST, LARGEST]), 2)
        np.testing.assert_allclose(ends, [1, 11])


def test_replay_starts_afresh_for_each_stream_and_never_wraps():
    trace, stream = Empirical([3, 1, 2], "replay"), seeded()
    assert trace.sample(stream, 2).tolist() == [3, 1]
    assert trace.sample(seeded()) == 3
    with pytest.raises(noisetap.EndOfStream, match="end after 3 values, and 4 are needed"):
        trace.sample(stream, 2)
    assert trace.sample(stream) == 2
    assert stream.position == 0


def test_laplace_by_composition():
    sampler, stream = Composition([EXPON, stats.weibull_max(1)], [0.5, 0.5]), seeded()
    assert_continuous(sampler.sample(stream, 20_000), stats.laplace.cdf)
    assert stream.position == 20_000 * 16


def test_an_uneven_mixture():
    values = Composition([Polar(5), EXPON], [0.3, 0.7]).sample(seeded(), 2000)
    assert_continuous(values, lambda x: 0.3 * NORM.cdf(x - 5) + 0.7 * EXPON.cdf(x))


def test_convolutions():
    def draw(part, terms):
        return Convolution([part] * terms).sample(seeded(), 5000)

    assert_continuous(draw(EXPON, 3), stats.erlang(3).cdf)
    assert_continuous(draw(stats.chi2(1), 4), stats.chi2(4).cdf)
    assert_discrete(draw(stats.bernoulli(0.3), 12), stats.binom(12, 0.3))
    assert_discrete(draw(Table([False, True], [0.7, 0.3]), 12), stats.binom(12, 0.3))
    assert_discrete(draw(stats.geom(0.4, loc=-1), 3), stats.nbinom(3, 0.4))


@pytest.mark.parametrize(
    ("target", "proposal", "bound", "exact", "rate"),
    [
        (BETA, UNIFORM, 2.0736, BETA, 0.4823),
        (stats.beta(2, 4), UNIFORM, 2.11, stats.beta(2, 4), 1 / 2.11),
        (lambda x: x**3 * (1 - x) ** 2, UNIFORM, 2.0736 / 60, BETA, 0.4823),
        (lambda x: math.exp(-x * x / 2), stats.laplace(), 2 * math.exp(0.5), NORM, 0.7602),
    ],
)
def test_rejection_and_its_rate(target, proposal, bound, exact, rate):
    sampler, stream = Rejection(target, proposal, bound), seeded()
    assert math.isnan(sampler.rate)
    assert_continuous(sampler.sample(stream, 20_000), exact.cdf)
    assert sampler.rate == pytest.approx(rate, abs=0.01)
    assert stream.position == 16 * sampler.trials


def test_discrete_rejection():
    target = stats.binom(10, 0.4)
    assert_discrete(Rejection(target, stats.randint(0, 11), 3).sample(seeded(), 5000), target)


def test_a_gap_in_the_envelope_that_only_a_draw_finds():
    sampler = Rejection(lambda x: np.where(abs(x - 0.3) < 1e-7, 5, 1 - x), UNIFORM, 2)
    with pytest.raises(UsageError, match=r"too low: at 0\.3 the target is 5 times"):
        sampler.sample(stream_of([0.3, 0.5]))


@pytest.mark.parametrize("sampler", [Polar(), Rejection(BETA, UNIFORM, 2.1)])
def test_a_stuck_source_does_not_hang(sampler):
    with pytest.raises(noisetap.HealthError, match="in a row were rejected"):
        sampler.sample(noisetap.from_bytes(bytes(100_000)), 20)


@pytest.mark.parametrize(("kind", "uniforms"), [(BoxMuller, 1), (Polar, 4 / math.pi)])
def test_normals_in_pairs(kind, uniforms):
    stream = seeded()
    values = kind(loc=3, scale=2).sample(stream, 40_000)
    assert_continuous(values, stats.norm(3, 2).cdf)
    assert_continuous((((values - 3) / 2) ** 2).reshape(-1, 2).sum(axis=1), stats.chi2(2).cdf)
    assert stream.position / 8 / values.size == pytest.approx(uniforms, rel=0.01)


def test_the_formulas_for_normals():
    radius = math.sqrt(-2 * math.log(0.25))
    pair = BoxMuller().sample(stream_of([0.25, 1 / 6]), 2)
    np.testing.assert_allclose(pair, [radius / 2, radius * math.sqrt(3) / 2])
    pair = Polar().sample(stream_of([0.99, 0.01, 0.65, 0.3]), 2)
    np.testing.assert_allclose(pair, [0.3 * 2 * radius, -0.4 * 2 * radius])


def test_norta_has_its_marginals_and_correlations():
    wanted = np.array([[1, 0.6, -0.4], [0.6, 1, 0], [-0.4, 0, 1]])
    values = Norta([EXPON, UNIFORM, stats.poisson(1)], wanted).sample(seeded(), 200_000)
    np.testing.assert_allclose(np.corrcoef(values.T), wanted, atol=0.006)
    assert_continuous(values[:5000, 0], EXPON.cdf)
    assert_continuous(values[:5000, 1], UNIFORM.cdf)
    assert_discrete(values[:, 2].astype(int), stats.poisson(1))


@pytest.mark.parametrize(
    ("marginal", "solution"),
    [
        (NORM, lambda r: r),
        (UNIFORM, lambda r: 2 * math.sin(math.pi * r / 6)),
        (stats.lognorm(1), lambda r: math.log1p(r * (math.e - 1))),
        (Table([0, 1], [0.5, 0.5]), lambda r: math.sin(math.pi * r / 2)),
    ],
)
def test_norta_solves_the_cases_with_a_closed_form(marginal, solution):
    for wanted in (-0.3, 0.5, 0.95):
        solved = Norta([marginal] * 2, wanted).normal_correlation[0, 1]
        assert solved == pytest.approx(solution(wanted), abs=2e-4)


def test_numpy_supplies_multinomials_normal_vectors_and_permutations():
    rng = seeded().numpy()
    assert_discrete(rng.multinomial(10, [0.2, 0.3, 0.5], 5000)[:, 1], stats.binom(10, 0.3))
    covariance = [[4, 1], [1, 1]]
    vectors = rng.multivariate_normal([0, 0], covariance, 50_000, method="cholesky")
    np.testing.assert_allclose(np.cov(vectors.T), covariance, atol=0.06)
    orders = [tuple(rng.permutation(3)) for _ in range(1200)]
    assert_counts([orders.count(each) for each in itertools.permutations(range(3))], [1 / 6] * 6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Table([1, 2], [0.5, 0.4]), "probabilities must sum to 1, not 0.9"),
        (lambda: Alias([1, 2], [1.5, -0.5]), "probabilities must be at least 0"),
        (lambda: Table([1, 2], [1]), "as many as the 2 values, not 1"),
        (lambda: Table([1, 2], [math.nan, 1]), r"probabilities\[0\] is nan"),
        (lambda: Table({1, 2}, [0.5, 0.5]), "values must be a list or array, not set"),
        (lambda: Empirical([]), "data must have a length of at least 1"),
        (lambda: Empirical([1], "interpolate"), "at least 2"),
        (lambda: Empirical([1, 2], "smooth"), "method must be resample"),
        (lambda: Empirical([[1, 2]]), "one dimension"),
        (lambda: Composition([EXPON], [0.5, 0.5]), "as many as the 1 parts"),
        (lambda: Convolution(EXPON), "parts must be a list"),
        (lambda: BoxMuller(scale=0), "scale must be above 0"),
        (lambda: Polar().antithetic(), "antithetic draws need inversion"),
        (lambda: Alias([1], [1]).antithetic(), "antithetic draws need inversion"),
        (lambda: Rejection(BETA, UNIFORM, 2.07359), r"too low: at 0\.6 the target is 2\.0736 "),
        (lambda: Rejection(stats.cauchy(), NORM, 1000), "too low"),
        (lambda: Rejection(EXPON, UNIFORM, 10), "is inf times the proposal"),
        (lambda: Rejection(BETA, UNIFORM, 1e9), "must accept at least"),
        (lambda: Rejection(lambda x: 0, UNIFORM, 1), "must accept at least"),
        (lambda: Rejection(lambda x: x - 0.5, UNIFORM, 1), "target must be at least 0"),
        (lambda: Rejection(stats.poisson(1), EXPON, 9), "both be continuous"),
        (lambda: Rejection(BETA, Inversion(UNIFORM), 3), "must be one of SciPy's"),
        (lambda: Norta([EXPON] * 2, -0.7), r"between -0\.645 and 1\.000"),
        (lambda: Norta([NORM] * 2, math.nan), "must be between"),
        (lambda: Norta([NORM] * 3, -0.6), "not positive definite"),
        (lambda: Norta([NORM] * 2, [[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: Norta([NORM] * 2, np.eye(3)), "2 by 2 matrix"),
        (lambda: Norta([NORM, stats.cauchy()], 0.1), r"marginals\[1\] must have a finite variance"),
        (lambda: Norta([NORM, stats.t(2)], 0.1), "finite variance"),
        (lambda: Norta([NORM, Polar()], 0.1), "must invert one uniform"),
        (lambda: Norta([NORM, Table([2, 1], [0.5, 0.5])], 0.1), "in rising order"),
    ],
)
def test_bad_arguments_name_the_rule(make, message):
    with pytest.raises(UsageError, match=message):
        make()


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32])
def test_a_sum_of_narrow_numbers_is_the_same_in_bulk(dtype):
    data = np.array([200.1], dtype)
    for part in Table(data, [1]), Alias(list(data), [1]), Empirical(data):
        total = Convolution([part] * 200)
        assert total.sample(seeded(), 1).item() == total.sample(seeded())
        assert total.sample(seeded()) == pytest.approx(200 * data.item())


@pytest.mark.parametrize("values", [[-1, 2**63 + 1], [0.5, 2**53 + 1], list(HTTPStatus)[:2]])
def test_a_table_gives_its_values_unchanged(values):
    drawn = Table(values, [0.5, 0.5]).sample(stream_of([SMALLEST, LARGEST]), 2)
    assert repr(drawn.tolist()) == repr(values)


@pytest.mark.parametrize("numbers", [stats.norm(), Polar()])
def test_numbers_mixed_with_text_stay_numbers(numbers):
    mixture = Composition([Table(["none"], [1]), numbers], [0.5, 0.5])
    stream = seeded()
    singly = [mixture.sample(stream) for _ in range(20)]
    assert set(map(type, singly)) == {str, float}
    assert mixture.sample(seeded(), 20).tolist() == singly

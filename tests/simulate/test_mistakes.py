"""Mistakes that give plausible numbers are warned of, and correct programs are not."""

import multiprocessing
import os
import pickle
import random
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import joblib
import pytest
from scipy import stats

import noisetap
from noisetap import simulate
from noisetap.recording import _provenance
from noisetap.simulate import compare, replicate
from tests.fakes import in_child, noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*fork:DeprecationWarning")
# Forking is quicker, where there is a choice.
CONTEXT = multiprocessing.get_context("fork" if hasattr(os, "fork") else "spawn")


def seeded():
    return noisetap.open("pcg64:1")


def capture():
    return noisetap.from_bytes(noise(200_000))


def said(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(each.message) for each in caught if each.category is UserWarning]


def from_random(stream):
    return stream.uniform() + random.random()


def from_scipy(stream):
    return stream.uniform() + stats.norm.rvs()


class TestEscapes:
    @pytest.mark.parametrize("make", [seeded, capture])
    def test_a_model_that_draws_nothing(self, make):
        scenarios = {"good": lambda s: s.substream("a").uniform(), "idle": lambda s: 1.0}
        with pytest.warns(UserWarning, match="'idle' drew nothing") as caught:
            compare(scenarios, make(), 5)
        assert [each.filename for each in caught] == [__file__]

    @pytest.mark.parametrize(
        ("model", "name"), [(from_random, "`random`"), (from_scipy, "`numpy.random`")]
    )
    def test_a_model_that_uses_a_global_generator(self, model, name):
        with ProcessPoolExecutor(1, CONTEXT) as pool:
            for executor in (None, pool):
                with pytest.warns(UserWarning, match=name):
                    replicate(model, seeded(), 200, atol=9, executor=executor)

    @pytest.mark.parametrize("make", [seeded, capture])
    def test_an_experiment_within_a_model_counts_as_drawing(self, make):
        outer = replicate(lambda s: replicate(lambda t: t.uniform(), s, 3).mean, make(), 20)
        assert len(set(outer.values)) == 20


class TestReopening:
    @pytest.mark.parametrize("make", [seeded, capture])
    @pytest.mark.parametrize(
        "draw",
        [
            lambda s: s.substream("arrivals").uniform(),
            lambda s: s.substream("arrivals").numpy().exponential(),
            lambda s: s.substream("queue").substream("arrivals").stdlib().random(),
        ],
    )
    def test_in_a_loop(self, make, draw):
        def model(stream):
            return sum(draw(stream) for _ in range(30))

        for run in (lambda: replicate(model, make(), 1), lambda: model(make())):
            (message,) = said(run)
            assert "substream('arrivals') has been opened" in message

    def test_correct_patterns(self):
        def model(stream):
            pair = [stream.substream("tasks").uniform() for _ in range(2)]
            each = [stream.substream("customers").substream(n).uniform() for n in range(20)]
            return sum(pair + each)

        stream = seeded()
        assert len({replicate(model, stream, 3).mean for _ in range(12)}) == 1
        assert len({stream.substream("scenario").read(100) for _ in range(12)}) == 1
        assert len({part.substream("a").uniform() for part in capture().split(12)}) == 12


def draw(rng):
    return rng.random()


def draw_and_listen(stream):
    return said(stream.uniform)


def draw_from_a_substream(stream, key):
    return said(stream.substream(key).uniform)


class TestWorkers:
    @pytest.mark.parametrize("adapter", ["numpy", "stdlib"])
    def test_one_generator_for_all(self, adapter):
        rng = getattr(seeded(), adapter)()
        with CONTEXT.Pool(2) as pool, pytest.warns(UserWarning, match=r"stream\.substream\(i\)"):
            assert len(set(pool.map(draw, [rng] * 4, chunksize=1))) == 1

    def test_joblib(self):
        parallel = joblib.Parallel(2, backend="multiprocessing", batch_size=1)
        stream = seeded()
        rng = stream.numpy()
        with pytest.warns(UserWarning, match="same numbers"):
            parallel(joblib.delayed(draw)(rng) for _ in range(4))
        jobs = (joblib.delayed(draw)(stream.substream(i).numpy()) for i in range(4))
        assert len(set(parallel(jobs))) == 4

    def test_one_stream_for_all(self):
        stream = seeded()
        stream.numpy()
        with ProcessPoolExecutor(1, CONTEXT) as pool:
            assert [len(each) for each in pool.map(draw_and_listen, [stream] * 3)] == [0, 1, 1]
            assert not any(pool.map(draw_from_a_substream, [stream] * 3, range(3)))

    def test_one_stream_inherited_by_all(self):
        shared, own = seeded(), capture().split(3)
        assert [len(in_child(lambda: said(shared.uniform))) for _ in range(3)] == [0, 1, 1]
        assert not any(in_child(lambda part=part: said(part.uniform)) for part in own)

    def test_checkpoints(self):
        rng = seeded().numpy()
        for _ in range(3):
            assert pickle.loads(pickle.dumps(rng)).random() == rng.random()


class TestReplay:
    @staticmethod
    def run(stream, *, n=3, days=5, names="ab", own=2):
        stream.uniform(own)
        return replicate(
            lambda s: sum(s.substream(x).uniform(days).sum() for x in names), stream, n
        )

    @pytest.fixture
    def path(self, tmp_path):
        with noisetap.open("os", record=tmp_path / "run.ntap") as stream:
            self.run(stream)
        return tmp_path / "run.ntap"

    @pytest.mark.parametrize(
        ("change", "where"),
        [
            ({"n": 2}, "never opened"),
            ({"names": "a"}, "never opened"),
            ({"days": 4}, 'substream [0,"a"] and others'),
            ({"own": 1}, "the stream itself"),
        ],
    )
    def test_draws_left_unused(self, path, change, where):
        def replay():
            with noisetap.open(path) as stream:
                self.run(stream, **change)

        for action in (replay, lambda: self.run(noisetap.open(path), **change)):
            (message,) = said(action)
            assert where in message

    def test_a_whole_replay_and_a_look_at_the_bytes_are_quiet(self, path):
        with noisetap.open(path) as stream:
            assert self.run(stream, n=1, own=0).n + self.run(stream).n == 4
        with noisetap.open(path) as stream:
            assert len(stream.read(1)) == 1

    @pytest.mark.parametrize(
        ("library", "use"),
        [
            ("SciPy", simulate.Inversion(stats.gamma(2)).sample),
            ("SciPy", lambda s: s.numpy()),
            ("Python", lambda s: s.stdlib()),
        ],
    )
    def test_other_versions(self, library, use, tmp_path, monkeypatch):
        monkeypatch.setattr(_provenance, "_versions", lambda: {library.lower(): "1.0.0"})
        with noisetap.open("os", record=tmp_path / "run.ntap") as stream:
            stream.read(100)
        with noisetap.open(tmp_path / "run.ntap") as stream:
            (message,) = said(lambda: [use(stream), use(stream)])
        assert f"{library} 1.0.0" in message


def test_a_replay_that_meets_its_target_is_quiet_though_threads_recorded_more(tmp_path):
    def run(stream, executor=None):
        return replicate(lambda s: s.uniform(), stream, 5000, atol=0.04, executor=executor)

    with ThreadPoolExecutor(4) as pool, noisetap.open("pcg64:1", record=tmp_path / "r") as stream:
        recorded = run(stream, pool)
        stream.substream(recorded.n).uniform()
    with noisetap.open(tmp_path / "r") as stream:
        assert run(stream).mean == recorded.mean

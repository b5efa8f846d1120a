import multiprocessing
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import noisetap
from noisetap import UsageError
from noisetap.simulate import compare, replicate, stratify
from tests.cluster import KillsAWorker, LosesFetchedResults, cluster  # noqa: F401
from tests.simulate.models import fails_awkwardly, fails_when_small, mixed_calls, one_uniform
from tests.simulate.support import seeded

KINDS = ["generator", "recording", "capture"]
TARGET = {"atol": 0.12}


@pytest.fixture(scope="module")
def addresses(tmp_path_factory):
    """The recording holds just the replications that `TARGET` needs, so a worker runs off it."""
    folder = tmp_path_factory.mktemp("sources")
    (folder / "capture.bin").write_bytes(seeded(3).read(1_000_000))
    with noisetap.open("sim:quantis,seed=1", record=folder / "run.ntap") as stream:
        replicate(mixed_calls, stream, 1000, **TARGET)
    return dict(zip(KINDS, ["pcg64:1", folder / "run.ntap", folder / "capture.bin"], strict=True))


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


class Watching(Executor):
    """Runs each task when its result is asked for, from a pickle, and notes what it was sent."""

    def __init__(self, workers):
        self._max_workers = workers
        self.sizes, self.pending, self.max_pending = [], set(), 0

    def submit(self, function, /, *arguments):
        sent, future = pickle.dumps((function, arguments)), Future()
        self.sizes.append(len(sent))
        self.pending.add(future)
        self.max_pending = max(self.max_pending, len(self.pending))
        future.add_done_callback(self.pending.remove)

        def result(timeout=None):
            function, arguments = pickle.loads(sent)
            future.set_result(function(*arguments))
            return Future.result(future)

        future.result = result
        return future


def assert_matches_the_serial_run(address, executor):
    with noisetap.open(address) as stream:
        serial = replicate(mixed_calls, stream, 1000, **TARGET)
        parallel = replicate(mixed_calls, stream, 1000, executor=executor, **TARGET)
    assert 100 < serial.n < 1000
    np.testing.assert_equal(parallel.values, serial.values)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("workers", [1, 5])
def test_threads_match_the_serial_run(addresses, kind, workers):
    with ThreadPoolExecutor(workers) as pool:
        assert_matches_the_serial_run(addresses[kind], pool)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_processes_match_the_serial_run(addresses, kind, processes):
    assert_matches_the_serial_run(addresses[kind], processes)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_matches_the_serial_run(addresses, kind, cluster, tmp_path):  # noqa: F811
    # Tasks grow with the machine's speed, but this one is always among the first 100 replications.
    executor = KillsAWorker(cluster, tmp_path / "killed", task=12)
    assert_matches_the_serial_run(addresses[kind], executor)
    assert executor.killed


@pytest.mark.slow
def test_a_result_lost_while_it_is_fetched_is_computed_again(addresses):
    executor = LosesFetchedResults()
    assert_matches_the_serial_run(addresses["recording"], executor)
    assert executor.lost


@pytest.mark.slow
def test_a_dask_client_serves_as_it_is(cluster):  # noqa: F811
    result = replicate(lambda stream: stream.uniform(), seeded(), 30, executor=cluster)
    assert result.values.tolist() == replicate(one_uniform, seeded(), 30).values.tolist()
    with pytest.raises(ZeroDivisionError, match="in replication"):
        replicate(fails_when_small, seeded(), 200, executor=cluster)
    with noisetap.open("os", cache=":memory:") as live, pytest.raises(UsageError, match="Thread"):
        replicate(one_uniform, live, 3, executor=cluster)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_comparisons_and_strata_match_too(addresses, kind, processes):
    scenarios = {"a": mixed_calls, "b": mixed_calls}
    strata = {"a": (0.3, mixed_calls), "b": (0.7, mixed_calls)}

    def run(executor):
        with noisetap.open(addresses[kind]) as stream:
            comparison = compare(scenarios, stream, 20, executor=executor)
            stratified = stratify(strata, stream, 40, allocation="optimal", executor=executor)
        return comparison["a"].values, comparison["b"].values, stratified.values

    np.testing.assert_equal(run(processes), run(None))


@pytest.mark.parametrize("kind", KINDS)
def test_workers_get_references_and_few_tasks_wait(addresses, kind):
    executor = Watching(workers=2)
    assert_matches_the_serial_run(addresses[kind], executor)
    assert executor.sizes[0] < 2000
    assert max(executor.sizes) < 100_000
    assert executor.max_pending == 6
    assert not executor.pending


def test_threads_share_a_live_source_and_the_recording_replays(tmp_path):
    with noisetap.open("os", record=tmp_path / "run.ntap") as stream, ThreadPoolExecutor(4) as pool:
        live = replicate(mixed_calls, stream, 60, executor=pool)
    with noisetap.open(tmp_path / "run.ntap") as stream:
        np.testing.assert_equal(replicate(mixed_calls, stream, 60).values, live.values)
    assert np.unique(live["sum"].values).size == 60


def test_a_live_source_cannot_go_to_processes(processes):
    with noisetap.open("os", cache=":memory:") as stream:
        with pytest.raises(UsageError, match="use a ThreadPoolExecutor, or record first"):
            replicate(one_uniform, stream, 10, executor=processes)
        assert replicate(one_uniform, stream, 10).n == 10


def test_a_worker_reports_the_same_failure_as_the_serial_run(processes):
    notes = []
    for executor in (None, processes):
        with pytest.raises(ZeroDivisionError) as caught:
            replicate(fails_when_small, seeded(), 500, executor=executor)
        notes.append(caught.value.__notes__)
    assert notes[1][0] == notes[0][0]
    assert "in fails_when_small" in notes[1][1]


def test_what_cannot_be_pickled_is_explained_and_the_pool_survives(processes):
    with pytest.raises(noisetap.NoisetapError, match=r"this and that\nin replication 0"):
        replicate(fails_awkwardly, seeded(), 5, executor=processes)
    with pytest.raises(UsageError, match="define it at the top level"):
        replicate(lambda stream: 1, seeded(), 5, executor=processes)
    assert replicate(one_uniform, seeded(), 5, executor=processes).n == 5

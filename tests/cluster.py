"""A real dask.distributed cluster of local processes, and a way to lose a worker midway.

Import the fixture into a test module: `from tests.cluster import cluster  # noqa: F401`.
"""

import asyncio
import itertools
import logging
import os
import signal
from concurrent.futures import Executor, Future
from functools import partial
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client of two one-thread worker processes. A worker that dies is replaced."""
    import dask
    from distributed import Client, LocalCluster

    settings = {
        "temporary-directory": str(tmp_path_factory.mktemp("dask")),
        "distributed.worker.multiprocessing-method": "forkserver",
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.limit": "1h",
    }
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


class KillsAWorker(Executor):
    """Dask's executor, but the worker that first starts task number `task` gets SIGKILL.

    `killed` says whether that happened. `marker` is a path that does not exist yet.
    """

    def __init__(self, client, marker, task=3):
        self._executor = client.get_executor()
        self._marker = marker
        self._tasks_to_go = task

    @property
    def killed(self):
        return self._marker.exists()

    def submit(self, function, /, *arguments, **keywords):
        if self._tasks_to_go == 0:
            function = partial(_die_once, str(self._marker), function)
        self._tasks_to_go -= 1
        return self._executor.submit(function, *arguments, **keywords)


class LosesFetchedResults(Executor):
    """Dask's own relay, meeting every third result just as the worker that held it is lost."""

    def __init__(self):
        self.lost = 0
        self._statuses = itertools.cycle(["lost", "finished", "finished"])

    def submit(self, function, /, *arguments):
        from distributed.cfexecutor import _cascade_future

        async def fetch(raiseit):
            return function(*arguments)

        async def relay():
            await _cascade_future(SimpleNamespace(_result=fetch, status=status), future)

        status, future = next(self._statuses), Future()
        self.lost += status == "lost"
        asyncio.run(relay())
        return future


def _die_once(marker, function, *arguments, **keywords):
    try:
        os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return function(*arguments, **keywords)
    os.kill(os.getpid(), signal.SIGKILL)

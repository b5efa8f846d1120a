"""Where the work runs."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager

CORES = os.cpu_count() or 1


@contextmanager
def workers(executor: Executor | None) -> Iterator[Executor]:
    """The caller's executor, or a thread for each core, whose queue an interrupt empties."""
    threads = ThreadPoolExecutor(CORES)
    try:
        yield executor or threads
    finally:
        threads.shutdown(cancel_futures=True)

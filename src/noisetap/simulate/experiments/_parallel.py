"""Replications on an executor, delivered in order, so that they match the serial run."""

import pickle
import time
import traceback
import uuid
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, NoReturn

from noisetap._util import Submitted
from noisetap.errors import NoisetapError, UsageError
from noisetap.simulate.experiments._escapes import EscapeCheck
from noisetap.simulate.experiments._replication import Models, Replication
from noisetap.simulate.experiments._row import Row

_TASK_SECONDS = 0.1
_LONGEST_TASK = 1000
_TASKS_FOR_EACH_WORKER = 3
_ASSUMED_WORKERS = 32


def run_on(
    executor: Executor,
    models: Models,
    replications: Iterator[Replication],
    count: int,
    escapes: EscapeCheck,
) -> Generator[list[Row]]:
    """The rows of the next `count` replications. Closing this cancels those not yet begun.

    A failure is raised in its turn, so one past the point where the caller stops is never seen.
    """
    max_pending = _TASKS_FOR_EACH_WORKER * _workers(executor)
    pending: deque[Submitted[_TaskResult]] = deque()
    size = 1
    try:
        while count or pending:
            while count and len(pending) < max_pending:
                share = list(islice(replications, min(size, -(-count // max_pending))))
                pending.append(Submitted(executor, _run, _Task(models, share)))
                count -= len(share)
            outcome = _result(pending[0])
            pending.popleft()
            escapes.add(outcome.escapes)
            yield from outcome.rows
            if outcome.error is not None:
                raise outcome.error
            # Quick replications travel together, or sending them would take longer than they do.
            fitting = int(_TASK_SECONDS * len(outcome.rows) / max(outcome.seconds, 1e-6))
            size = max(1, min(fitting, 4 * len(outcome.rows), _LONGEST_TASK))
    except KeyboardInterrupt:
        while pending:
            pending.pop().cancel()
        raise
    finally:
        # The caller may close the stream next, which threads must have finished with.
        for running in [future for future in reversed(pending) if not future.cancel()]:
            running.wait()


def _workers(executor: Any) -> int:
    """The interface does not tell, so this knows the standard pools and Dask by sight."""
    if hasattr(executor, "_max_workers"):
        return int(executor._max_workers)
    if hasattr(getattr(executor, "_client", None), "nthreads"):
        return int(sum(executor._client.nthreads().values())) or _ASSUMED_WORKERS
    return _ASSUMED_WORKERS


@dataclass
class _TaskResult:
    rows: list[list[Row]]
    seconds: float
    escapes: EscapeCheck
    error: Exception | None

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error and _portable(self.error)
        return _TaskResult, (self.rows, self.seconds, self.escapes, error)


@dataclass
class _Task:
    models: Models
    replications: list[Replication]
    # Dask merges tasks that look the same, though a model may have changed between them.
    identity: uuid.UUID = field(default_factory=uuid.uuid4)

    def __call__(self) -> _TaskResult:
        start, rows, escapes, failure = time.perf_counter(), [], EscapeCheck(), None
        try:
            with escapes.watching():
                for replication in self.replications:
                    rows.append(replication.run(self.models, escapes))
        except Exception as error:
            failure = error
        return _TaskResult(rows, time.perf_counter() - start, escapes, failure)

    def __reduce__(self) -> tuple[Any, ...]:
        # Only pickling shows that an executor leaves the process, and each mangles an error
        # raised here in its own way. So the task travels, and refuses on arrival.
        if not self.replications[0].cursor.source.repeatable:
            return partial, (_refuse_live_stream,)
        return _Task, (self.models, self.replications, self.identity)


def _run(task: _Task) -> _TaskResult:
    return task()


def _refuse_live_stream() -> NoReturn:
    raise UsageError(
        "a live or recording stream cannot be sent to other processes; use a ThreadPoolExecutor, "
        "or record first and open the recording"
    )


def _result(future: Submitted[_TaskResult]) -> _TaskResult:
    try:
        return future.result()
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise UsageError(
            f"the model cannot be sent to other processes ({error}); define it at the top level "
            "of a module, and give it arguments with functools.partial"
        ) from error


def _portable(error: Exception) -> Exception:
    """An error that will survive the way back from a worker, with its traceback as a note."""
    trace = "".join(traceback.format_exception(error)).rstrip()
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = NoisetapError("".join(traceback.format_exception_only(error)).strip())
    copy.add_note(f"On the worker:\n{trace}")
    return copy

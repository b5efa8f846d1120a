"""Runs an experiment's replications, here or on an executor, and shows how far it is."""

from collections.abc import Generator
from concurrent.futures import Executor
from itertools import islice
from typing import TYPE_CHECKING, Self

from noisetap._util import as_executor, whole_number
from noisetap.errors import UsageError
from noisetap.simulate._checks import check_stream
from noisetap.simulate.experiments._escapes import EscapeCheck
from noisetap.simulate.experiments._parallel import run_on
from noisetap.simulate.experiments._replication import Models, replications
from noisetap.simulate.experiments._row import Row, check_names
from noisetap.stream import Stream

if TYPE_CHECKING:
    from rich.progress import Progress


class Runner:
    """Hands out the `n` replications of a stream, each once, in order."""

    def __init__(
        self,
        stream: Stream,
        n: int,
        executor: Executor | None,
        progress: bool,
        antithetic: bool = False,
    ) -> None:
        check_stream(stream)
        self.n = whole_number("n", n, minimum=1)
        self.done = 0
        self.expected = self.n
        """How many replications the progress bar should count on."""
        self._executor = None if executor is None else as_executor(executor)
        self._replications = replications(stream, self.n, bool(antithetic))
        self._replay = stream._cursor.replay
        self._escapes = EscapeCheck()
        self._names: list[str] | None = None
        self._bar = _progress_bar(self.n) if progress else None

    def __enter__(self) -> Self:
        if self._bar is not None:
            self._bar.start()
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._bar is not None:
            self.expected = self.expected if error else self.done
            self._show()
            self._bar.stop()
        if self.done < self.n:
            # Threads that recorded this run may have gone past the replication that met the target.
            self._replay.stop_counting()
        if error is None:
            self._escapes.warn_of_any()

    def rows(self, models: Models, count: int) -> Generator[list[Row]]:
        """For each of the next `count` replications, the outputs of each model."""
        if self._executor is None:
            results = self._run_here(models, count)
        else:
            results = run_on(self._executor, models, self._replications, count, self._escapes)
        try:
            for rows in results:
                self._check_names(rows)
                self.done += 1
                self._show()
                yield rows
        finally:
            results.close()

    def _run_here(self, models: Models, count: int) -> Generator[list[Row]]:
        with self._escapes.watching():
            for replication in islice(self._replications, count):
                yield replication.run(models, self._escapes)

    def _check_names(self, rows: list[Row]) -> None:
        self._names = self._names or sorted(rows[0])
        for row in rows:
            check_names(row, self._names, self.done)

    def _show(self) -> None:
        if self._bar is None:
            return
        task = self._bar.tasks[0]
        # Each new total restarts the estimate of the time left, so small changes are passed over.
        shown = task.total or 0
        stale = (
            not self.done < shown
            or self.done == self.expected
            or abs(shown / self.expected - 1) > 0.1
        )
        self._bar.update(task.id, completed=self.done, total=self.expected if stale else None)


def check_model(argument: str, model: object, name: object = "") -> None:
    if not isinstance(name, str):
        raise UsageError(f"a model's name must be text, not {name!r}")
    if not callable(model):
        raise UsageError(f"{argument} must be a function that takes a stream, not {model!r}")


def _progress_bar(total: int) -> "Progress":
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        "replications",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        redirect_stdout=False,
    )
    bar.add_task("", total=total)
    return bar

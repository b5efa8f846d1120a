"""Worker processes. They may compute, but a draw in one is refused and reported.

A pool gives its tasks to whichever worker is free, so no replay could give each the same bytes.
"""

import functools
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from noisetap._platform import interrupt_main
from noisetap.adapters.patching import _callers
from noisetap.adapters.patching._keys import Keys, Point
from noisetap.adapters.patching._report import Report
from noisetap.adapters.patching._swaps import Swaps
from noisetap.errors import UsageError

_REMEDY = (
    "run the work in one process (n_jobs=1), in threads that each have a seeded generator, or "
    "draw the numbers first and send them to the workers"
)
_REFUSAL = (
    "a worker process cannot draw from noisetap's source, as no replay could repeat that; "
    + _REMEDY
)
# A pool replaces a worker that fails as it starts, and would do so for ever.
_MAX_REPLACEMENTS = 8


class Refusal:
    """A worker's supply. It leaves word in the file `notes`, as its error may be swallowed."""

    def __init__(self, notes: str) -> None:
        self.keys = Keys()
        self._notes = notes

    def open(self, point: Point) -> NoReturn:
        # Without O_CREAT, so that a worker that outlives the block leaves no file behind.
        with suppress(OSError), open(os.open(self._notes, os.O_WRONLY | os.O_APPEND), "wb") as file:
            file.write(os.fsencode(_callers.place()) + b"\n")
        raise UsageError(_REFUSAL)

    def keep(self, key: str, unread: bytes) -> None:
        pass

    def check_versions(self, *libraries: str) -> None:
        pass


class Workers:
    """Has each new worker call `install` with the path of the notes, before it imports anything."""

    def __init__(self, report: Report, swaps: Swaps, install: Callable[[str], None]) -> None:
        self._report = report
        self._install = install
        self._notes: str | None = None
        self._owner: int | None = None
        self._replacements = 0
        self._has_ended = threading.Event()
        swaps.callback(self._has_ended.set)
        swaps.callback(self._read_notes)
        swaps.once_imported("multiprocessing.process", functools.partial(self._watch, swaps))

    @property
    def notes(self) -> str:
        if self._notes is None:
            handle, self._notes = tempfile.mkstemp(prefix="noisetap-workers-")
            self._owner = os.getpid()
            os.close(handle)
        return self._notes

    def share(self, notes: str) -> None:
        """In a worker, whose own workers leave word in the same file."""
        self._notes = notes

    def _watch(self, swaps: Swaps, module: Any) -> None:
        _retire_joblib_workers()
        swaps.callback(_retire_joblib_workers)
        if module.active_children():
            self._report.note_escape(
                "worker processes from before the block have generators of their own",
                "",
                "close their pool first",
            )
        ordinary = module.BaseProcess.start

        @functools.wraps(ordinary)
        def start(process: Any) -> None:
            self._stop_endless_replacing()
            name, process._name = process._name, _Name(process._name)
            process._name.on_arrival = functools.partial(self._install, self.notes)
            try:
                ordinary(process)
            finally:
                process._name = name

        swaps.set(module.BaseProcess, "start", start)

    def _stop_endless_replacing(self) -> None:
        if threading.current_thread() is not threading.main_thread() and os.path.getsize(
            self.notes
        ):
            self._replacements += 1
            if self._replacements == _MAX_REPLACEMENTS:
                interrupt_main(_REFUSAL, self._has_ended)

    def _read_notes(self) -> None:
        if self._notes is None or self._owner != os.getpid():
            return
        with suppress(FileNotFoundError), open(self._notes, "rb") as file:
            for place in map(os.fsdecode, file.read().splitlines()):
                self._report.note_escape("a worker process was refused a draw", place, _REMEDY)
        with suppress(OSError):
            os.unlink(self._notes)


class _Name(str):
    """A process's name is the first thing that spawn, forkserver and joblib unpickle in it."""

    on_arrival: Callable[[], None]

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (str(self), self.on_arrival)


def _arrive(name: str, on_arrival: Callable[[], None]) -> str:
    on_arrival()
    return name


def _retire_joblib_workers() -> None:
    """joblib keeps its workers for the next call, which may lie on the block's other side."""
    for name in ("joblib.externals.loky.reusable_executor", "loky.reusable_executor"):
        if (executor := getattr(sys.modules.get(name), "_executor", None)) is not None:
            executor.shutdown()

"""Runs a script or module as `python` would."""

import atexit
import builtins
import importlib.machinery
import importlib.util
import os
import pkgutil
import runpy
import signal
import sys
import threading
from collections.abc import Callable
from types import CodeType, FrameType, ModuleType, TracebackType

from noisetap._platform import EXIT_STATUS_MASK, STOP_SIGNALS
from noisetap.adapters.patching import is_installed
from noisetap.errors import InputError

_RUNNER_MODULES = ("runpy", __name__)


class Program:
    """A program that is known to exist, so that a mistyped name leaves no recording behind."""

    def __init__(self, name: str, arguments: list[str], *, is_module: bool) -> None:
        self.name = name
        self.arguments = arguments
        self.is_module = is_module
        self.file: str | None = None
        """The script's absolute path. A module's is known once it has begun."""
        self._code: CodeType | None = None
        self._main = ModuleType("__main__")
        if is_module:
            self._folder = os.getcwd()
            self._check_module()
        elif pkgutil.get_importer(name) is not None:
            self._folder = os.path.abspath(name)
        else:
            self._folder = os.path.dirname(os.path.realpath(name))
            self._compile()

    def _check_module(self) -> None:
        top = self.name.partition(".")[0]
        if not top or not (
            importlib.machinery.PathFinder.find_spec(top, [self._folder])
            or importlib.util.find_spec(top)
        ):
            raise InputError(
                f"there is no module {self.name}; check its name, and that it is installed for "
                f"{sys.executable}"
            )

    def _compile(self) -> None:
        self.file = os.path.abspath(self.name)
        try:
            with open(self.file, "rb") as file:
                self._code = compile(file.read(), self.file, "exec", dont_inherit=True)
        except OSError as error:
            raise InputError(
                f"cannot read the script {self.name} ({error.strerror}); give a Python file, or "
                "-m and a module's name"
            ) from None
        except (SyntaxError, ValueError) as error:
            sys.excepthook(type(error), error.with_traceback(None), None)
            raise SystemExit(1) from None

    def run(self, finish: Callable[[int], None]) -> None:
        """Gives `finish` the exit status, once threads and exit handlers have made their draws."""
        status, owner = 1, os.getpid()
        # It comes after the program's own handlers, and before the one that closes every stream.
        atexit.register(lambda: finish(status) if os.getpid() == owner else None)
        status = self._run_main()
        if os.getpid() != owner:
            sys.exit(status)
        _shut_down()

    def _run_main(self) -> int:
        # The entry that Python put first is noisetap's folder, or the current one.
        sys.path[: not sys.flags.safe_path] = [self._folder]
        _forget_shadowed(self._folder)
        sys.argv = [self.name, *self.arguments]
        vars(self._main)["__builtins__"] = builtins
        sys.modules["__main__"] = self._main
        _unwind_on_signals()
        try:
            self._execute()
        except SystemExit as exit:
            return _status(exit.code)
        except BaseException as error:
            error.__traceback__ = _without_runner_frames(error.__traceback__)
            sys.excepthook(type(error), error, error.__traceback__)
            return 128 + signal.SIGINT if isinstance(error, KeyboardInterrupt) else 1
        finally:
            self.file = self.file or getattr(self._main, "__file__", None)
        return 0

    def _execute(self) -> None:
        if self._code is None:
            # This is the function that `python -m` calls. The public ones swap __main__ back.
            name = self.name if self.is_module else "__main__"
            runpy._run_module_as_main(name, alter_argv=self.is_module)  # type: ignore[attr-defined]
        else:
            assert self.file is not None
            loader = importlib.machinery.SourceFileLoader("__main__", self.file)
            vars(self._main).update(__file__=self.file, __cached__=None, __loader__=loader)
            exec(self._code, vars(self._main))


def _shut_down() -> None:
    """Waits for the program's threads and calls its exit handlers, as Python does."""
    try:
        threading._shutdown()  # type: ignore[attr-defined]
    finally:
        atexit._run_exitfuncs()


def _forget_shadowed(folder: str) -> None:
    """A model's own `queue.py` must win over the module that noisetap happens to have loaded."""
    for found in pkgutil.iter_modules([folder]):
        origin = getattr(getattr(sys.modules.get(found.name), "__spec__", None), "origin", None)
        own = os.path.normcase(os.path.join(folder, found.name))
        if origin and is_installed(origin) and not os.path.normcase(origin).startswith(own):
            del sys.modules[found.name]


def _status(code: object) -> int:
    if code is None or isinstance(code, int):
        return (code or 0) & EXIT_STATUS_MASK
    print(code, file=sys.stderr)
    return 1


def _without_runner_frames(trace: TracebackType | None) -> TracebackType | None:
    while trace is not None and trace.tb_frame.f_globals.get("__name__") in _RUNNER_MODULES:
        trace = trace.tb_next
    return trace


def _unwind_on_signals() -> None:
    """The recording is then finished. A forked worker dies at once, as its pool expects."""
    owner = os.getpid()

    def unwind(number: int, _: FrameType | None) -> None:
        signal.signal(number, signal.SIG_DFL)
        if os.getpid() != owner:
            signal.raise_signal(number)
        raise SystemExit(128 + number)

    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, unwind)

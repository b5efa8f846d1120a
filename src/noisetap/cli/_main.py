"""Sets the process up, runs the command, and turns each failure into one line and a status."""

import functools
import gc
import os
import signal
import sys
import warnings
from typing import NoReturn

import click

from noisetap._platform import STOP_SIGNALS, is_broken_pipe, prepare_text_output, restart
from noisetap._util import traceback_lines
from noisetap.cli._advice import reword
from noisetap.cli._commands import COMPLETION_VARIABLE, DATA_COMMANDS, complete, overview
from noisetap.cli._console import say
from noisetap.errors import EndOfStream, HealthError, NoisetapError, SourceError

# As a shell reports a death by SIGPIPE, and as EX_SOFTWARE in sysexits.h.
_UNREAD, _BUG = 141, 70


def _fail(message: object, status: int) -> NoReturn:
    say(f"noisetap: {reword(str(message), sys.argv)}")
    sys.exit(status)


def _terminate(*_: object) -> NoReturn:
    """Unwinds as Ctrl-C does, so that recordings are finished. A second request cannot cut in."""
    for number in STOP_SIGNALS:
        # With SIG_IGN, Python prints a traceback for a signal that has come already.
        signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt


def _prepare(arguments: list[str]) -> None:
    # With a descriptor closed, Python's print would put notes among the data.
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
    for number in STOP_SIGNALS:
        # nohup asks for SIGHUP to be ignored.
        if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _terminate)
    if arguments[0] == "run":
        # With another hash of strings, a loop over a set would differ in a replay.
        if "PYTHONHASHSEED" not in os.environ:
            restart(os.environ | {"PYTHONHASHSEED": "0"})
        # The warnings, the encoding and the threads are the script's own.
        return
    prepare_text_output()
    # OpenBLAS starts threads that spin for longer than an audit takes, and nothing here needs them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    say_once = functools.cache(say)
    warnings.showwarning = lambda message, *_, **__: say_once(
        f"noisetap: warning: {reword(str(message), arguments)}"
    )


def _invoke(arguments: list[str]) -> int:
    """Click's own `main` would end a closed pipe and Ctrl-C with 1, which means a failed audit."""
    if instruction := os.environ.get(COMPLETION_VARIABLE):
        return complete(instruction)
    try:
        with overview.make_context("noisetap", list(arguments)) as context:
            # Start-up makes many objects and no garbage, so the collector is kept off them.
            overview.get_command(context, arguments[0])
            gc.freeze()
            gc.enable()
            return overview.invoke(context) or 0
    except click.exceptions.Exit as end:
        return end.exit_code
    finally:
        # A script under `run` may have closed it.
        if not sys.stdout.closed:
            sys.stdout.flush()


def main() -> None:
    gc.disable()
    arguments = sys.argv[1:] or ["--help"]
    _prepare(arguments)
    try:
        sys.exit(_invoke(arguments))
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "noisetap"
        message = error.format_message().rstrip(".")
        _fail(f"{message}{' See' if message.endswith('?') else '; see'} `{command} --help`", 2)
    except (SourceError, HealthError, EndOfStream) as error:
        _fail(error, 3)
    except NoisetapError as error:
        _fail(error, 2)
    except OSError as error:
        if not is_broken_pipe(error):
            _fail(f"{error}; check the path, its permissions and the free space", 2)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # A reader that has had enough data is no failure, but an unread verdict is no pass.
        sys.exit(0 if arguments[0] in DATA_COMMANDS else _UNREAD)
    except Exception as error:
        if isinstance(error, RuntimeError) and isinstance(error.__cause__, KeyboardInterrupt):
            raise
        for line in traceback_lines(error):
            say(line)
        remedy = "send the traceback above to its authors"
        _fail(f"this is a bug in noisetap or in a driver; {remedy}", _BUG)

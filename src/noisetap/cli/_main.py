"""Finds the command, runs it, and turns each expected failure into one line and a status."""

import importlib
import os
import signal
import sys
import warnings
from typing import Annotated, NoReturn

import typer

import noisetap
from noisetap.cli._console import say
from noisetap.errors import EndOfStream, HealthError, NoisetapError, SourceError

# Each is the function `command` of the module `_NAME`.
_COMMANDS = (
    "list",
    "seed",
    "read",
    "record",
    "info",
    "verify",
    "audit",
    "sample",
    "serve",
    "emulate",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"noisetap {noisetap.__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """True randomness from hardware: get seeds, audit a device, record it and replay it.

    With no hardware, try: noisetap audit sim:quantis,bias=0.55

    Exit status: 0 done or passed; 1 audit or verification failed; 2 bad usage or unreadable input;
    3 the source failed or ran out; 4 too little data for a verdict.
    """


def _build(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_overview)
    # Loading only the command that was asked for keeps start-up short.
    for name in [name for name in _COMMANDS if [name] == arguments[:1]] or _COMMANDS:
        app.command(name)(importlib.import_module(f"noisetap.cli._{name}").command)
    return app


def _fail(message: object, status: int) -> NoReturn:
    say(f"noisetap: {message}")
    sys.exit(status)


def main() -> None:
    # A termination request unwinds as Ctrl-C does, so that recordings are finished.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.showwarning = lambda message, *_, **__: say(f"noisetap: warning: {message}")
    try:
        try:
            _build(sys.argv[1:])(prog_name="noisetap")
        finally:
            sys.stdout.flush()
    except (SourceError, HealthError, EndOfStream) as error:
        _fail(error, 3)
    except NoisetapError as error:
        _fail(error, 2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _fail(f"{error}; check the path, its permissions and the free space", 2)

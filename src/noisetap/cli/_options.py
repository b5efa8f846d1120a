"""Arguments and options that mean the same in every command.

Those that shape the stream have the names of `noisetap.open`'s keywords, and are passed on as such.
"""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import click

from noisetap._platform import quote
from noisetap._util import parse_duration, parse_size, unused_name
from noisetap.cli._console import say, set_quiet
from noisetap.errors import UsageError

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for each in reversed(decorators):
            command = each(command)
        return command

    return decorate


def warn_of_name(context: click.Context, _: object, path: str | None) -> str | None:
    """A recording named like a capture would be fed to other tools, database and all."""
    if not path or path in ("-", ":memory:") or os.path.lexists(path) or context.resilient_parsing:
        return path
    stem, ending = os.path.splitext(path)
    if ending.lower() != ".ntap":
        raw = unused_name(stem + (".bin" if ending.lower() == ".raw" else ".raw"))
        say(
            f"noisetap: warning: {path} will be a recording (.ntap), not raw bytes; to get "
            f"those, run `noisetap read {quote(path)} -o {quote(raw)}` afterwards"
        )
    return path


def complete_file(context: object, parameter: object, begun: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    return [CompletionItem(begun, type="file")]


def file_option(*names: str, metavar: str = "FILE", **settings: Any) -> Decorator:
    return click.option(*names, metavar=metavar, shell_complete=complete_file, **settings)


def file_argument(name: str, **settings: Any) -> Decorator:
    return click.argument(name, shell_complete=complete_file, **settings)


def count(help: str) -> Decorator:
    return click.option("-n", "--count", metavar="N", default="1", help=help)


SOURCE_HELP = (
    "A device (quantis, truerng, serial:PORT), os, anu, a generator (pcg64:42), an emulated "
    "device (sim:quantis), a recording or file, or - for standard input. See `noisetap list`."
)

source = file_argument("source", help=SOURCE_HELP)
recording = file_argument("path", metavar="FILE", help="A recording.")
size = click.option("-n", "--size", metavar="SIZE", help="How many bytes: 1000, 10kB, 64KiB.")
duration = click.option(
    "--duration", metavar="TIME", help="Stop at the first bytes after this long: 30s, 5min, 2h."
)
output = file_option("-o", "--output", "output_path", help="Write here, not to standard output.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
html = file_option("--html", help="Also write a report with charts.")
quiet = click.option(
    "-q",
    "--quiet",
    is_flag=True,
    expose_value=False,
    callback=lambda context, parameter, wanted: set_quiet(wanted),
    help="Print only results, warnings and errors.",
)
record = file_option(
    "--record", callback=warn_of_name, help="Also keep the bytes in a new recording."
)
debias = click.option(
    "--debias",
    metavar="STAGE",
    default="auto",
    help="none, von-neumann, peres, sha256, toeplitz, range, or auto for the source's choice.",
)
health = click.option(
    "--health",
    metavar="on|off|auto",
    default="auto",
    help="Health tests on the raw bytes; auto runs them on live sources.",
)
mix = file_option(
    "--mix", metavar="SOURCE", multiple=True, help="XOR in another source; may be repeated."
)
stages = together(debias, health, mix)


def parse_count(text: str, most: int = 10**18) -> int:
    with suppress(ArithmeticError):
        if 1 <= (number := Decimal(text)) <= most and number == int(number):
            return int(number)
    raise UsageError(f"--count (-n) must be a whole number from 1 to {most:,}, not {text[:40]!r}")


def size_in_bytes(size: str | None) -> int | None:
    return None if size is None else parse_size(size)


def in_seconds(duration: str | None) -> float:
    return math.inf if duration is None else parse_duration(duration)

import json
from typing import Any

import click

import noisetap
from noisetap.cli import _options
from noisetap.cli._advice import suggesting_to
from noisetap.cli._console import announce, note
from noisetap.cli._output import held_back, in_decimal, output
from noisetap.cli._reading import with_reading_flags
from noisetap.errors import UsageError
from noisetap.stream import seed_bytes

_MAX_SEEDS = 1_000_000
_NOTATIONS = ("hex", "decimal")


@click.command()
@_options.file_argument(
    "source",
    required=False,
    help=f"{_options.SOURCE_HELP} Default: the one attached device, else the OS.",
)
@click.option("--bits", metavar="N", default=256, help="The width of each seed.")
@_options.count("How many seeds.")
@click.option("--to", metavar="hex|decimal", default="hex", help="How to write each seed.")
@_options.as_json
@_options.output
@_options.record
@_options.stages
@_options.quiet
@with_reading_flags
def command(
    source: str | None,
    bits: int,
    count: str,
    to: str,
    as_json: bool,
    output_path: str | None,
    **keywords: Any,
) -> None:
    """Print seeds in hex or decimal, one a line. Their origin goes to standard error.

    Example: noisetap seed --bits 128 --count 4
    """
    seed_bytes(bits)
    if to not in _NOTATIONS:
        raise UsageError("a seed is written with --to hex or --to decimal; choose one")
    wanted = _options.parse_count(count, _MAX_SEEDS)
    if source is None:
        from noisetap.sources import default_source

        source, reason = default_source()
        note(reason)
    with (
        suggesting_to(source, keywords["format"], _NOTATIONS),
        output(output_path, source, *keywords["mix"]) as file,
        held_back(file) as write,
    ):
        with noisetap.open(source, **keywords) as stream:
            for index in range(wanted):
                seed = _written(stream.seed(bits), bits, to)
                lead = ", " if index else '{"seeds": ['
                write((f'{lead}"{seed}"' if as_json else f"{seed}\n").encode())
            info = stream.info
        announce(info)
        if as_json:
            origin = {"source": info.source, "origin": info.origin, "predictable": info.predictable}
            rest = json.dumps({"bits": bits, **origin, "stages": info.stages})
            write(f"], {rest.removeprefix('{')}\n".encode())


def _written(seed: int, bits: int, to: str) -> str:
    return in_decimal(seed) if to == "decimal" else f"{seed:0{(bits + 3) // 4}x}"

import json
from collections.abc import Iterator
from contextlib import ExitStack

import click

from noisetap._util import printable
from noisetap.cli import _options
from noisetap.cli._console import note, progress, say
from noisetap.cli._output import output, printing_to
from noisetap.errors import UsageError
from noisetap.recording import Verification, verify

_FAULTS_SHOWN = 20


@click.command()
@_options.recording
@_options.file_option(
    "--export", metavar="OUT", help="Write the intact bytes to OUT, raw, track after track."
)
@_options.as_json
@_options.output
@_options.quiet
def command(path: str, export: str | None, as_json: bool, output_path: str | None) -> int:
    """Check a recording's checksums, and say where any damage is.

    Example: noisetap verify run.ntap --export intact.bin
    """
    if export == "-":
        raise UsageError("the report takes standard output; give --export a file name")
    with printing_to(output_path, path):
        result = _verify_and_export(path, export)
        if as_json:
            print(json.dumps(result.to_dict(), indent=2))
        else:
            print(*map(printable, _lines(path, result)), sep="\n")
    if export:
        tell = note if result.ok else say
        tell(f"exported {result.intact_bytes:,} bytes to {export}, without what is damaged")
    elif not result.ok and result.intact_bytes:
        say("restore a copy, or save what is intact with --export OUT")
    return 0 if result.ok else 1


def _verify_and_export(path: str, export: str | None) -> Verification:
    with ExitStack() as stack:
        file = stack.enter_context(output(export, path)) if export else None
        advance = stack.enter_context(progress("verifying", None))

        def on_intact(data: bytes) -> None:
            advance(len(data))
            if file is not None:
                file.write(data)

        return verify(path, on_intact)


def _lines(path: str, result: Verification) -> Iterator[str]:
    yield f"{'OK' if result.ok else 'DAMAGED'}: {path}, {result.intact_bytes:,} bytes intact"
    for damage in result.damage[:_FAULTS_SHOWN]:
        yield f"  {damage}"
    if len(result.damage) > _FAULTS_SHOWN:
        yield f"  and {len(result.damage) - _FAULTS_SHOWN} more; --json gives all"
    if result.cut_short:
        yield f"cut short: {result.cut_short}"

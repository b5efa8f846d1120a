import sys
from typing import Any

import click

import noisetap
from noisetap.cli import _options
from noisetap.cli._advice import suggesting_to
from noisetap.cli._console import announce, progress, report_yields
from noisetap.cli._output import output
from noisetap.cli._reading import with_reading_flags
from noisetap.errors import UsageError
from noisetap.stream import check_enough


@click.command()
@_options.source
@click.argument("distribution", help="Its name in scipy.stats: expon, norm, gamma, poisson, ...")
@click.argument(
    "parameters", metavar="[NAME=VALUE]...", nargs=-1, help="Its parameters, as SciPy names them."
)
@_options.count("How many values: 1000, 1e6.")
@click.option(
    "--truncate", metavar="LOW,HIGH", help="Keep within these limits; either may be left out."
)
@click.option("--antithetic", is_flag=True, help="Invert 1 - u in place of u.")
@click.option("--to", metavar="text|csv|npy", help="The default follows FILE's ending, else text.")
@_options.output
@_options.record
@_options.stages
@_options.quiet
@with_reading_flags
def command(
    source: str,
    distribution: str,
    parameters: tuple[str, ...],
    count: str,
    truncate: str | None,
    antithetic: bool,
    to: str | None,
    output_path: str | None,
    **keywords: Any,
) -> None:
    """Draw values from a SciPy distribution, by inversion.

    Each value takes eight bytes of the source.

    Example: noisetap sample pcg64:42 expon scale=2 -n 1000
    """
    from noisetap.simulate.variates import Export

    export = Export.parse(
        distribution, list(parameters), count, truncate, antithetic, to, output_path
    )
    if export.form == "npy" and output_path is None and sys.stdout.isatty():
        raise UsageError("npy would garble the terminal; add -o FILE or a pipe")
    with (
        output(output_path, source, *keywords["mix"]) as file,
        suggesting_to(source, keywords["format"], ("text", "csv", "npy")),
        noisetap.open(source, **keywords) as stream,
    ):
        announce(stream.info)
        check_enough(stream, export.bytes_needed)
        with progress("sampling", export.bytes_needed, shown=not file.isatty()) as advance:
            for used in export.write(stream, file):
                file.flush()
                advance(used)
        report_yields(stream.info)

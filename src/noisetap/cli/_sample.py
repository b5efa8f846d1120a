from typing import Annotated

import typer

import noisetap
from noisetap.cli import _options
from noisetap.cli._console import announce, progress


def command(
    source: _options.SourceArgument,
    distribution: Annotated[
        str,
        typer.Argument(
            metavar="DISTRIBUTION", help="Its name in scipy.stats: expon, norm, gamma, poisson, ..."
        ),
    ],
    parameters: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="Its parameters, as SciPy names them."),
    ] = None,
    count: Annotated[
        str, typer.Option("-n", "--count", metavar="N", help="How many values: 1000, 1e6.")
    ] = "1",
    truncate: Annotated[
        str | None,
        typer.Option(metavar="LOW,HIGH", help="Keep within these limits; either may be left out."),
    ] = None,
    antithetic: Annotated[
        bool, typer.Option("--antithetic", help="Invert 1 - u in place of u.")
    ] = False,
    to: Annotated[
        str | None,
        typer.Option(metavar="text|csv|npy", help="The default follows FILE's ending, else text."),
    ] = None,
    file: Annotated[
        str | None, typer.Option("-o", "--output", metavar="FILE", help="Write to this file.")
    ] = None,
    record: _options.Record = None,
    debias: _options.Debias = "auto",
    health: _options.Health = "auto",
    mix: _options.Mix = None,
    format: _options.Format = None,
    sample_bits: _options.SampleBits = None,
) -> None:
    """Draw values from a SciPy distribution, by inversion.

    Each value takes eight bytes of the source.

    Example: noisetap sample pcg64:42 expon scale=2 -n 1000
    """
    from noisetap.cli._output import output
    from noisetap.simulate._export import Export

    export = Export.parse(distribution, parameters or [], count, truncate, antithetic, to, file)
    given = {"format": format, "sample_bits": sample_bits}
    options = {name: value for name, value in given.items() if value is not None}
    with (
        output(file, source) as sink,
        noisetap.open(
            source,
            debias=debias,
            health=health,
            record=record,
            cache=None,
            mix=mix or (),
            **options,
        ) as stream,
    ):
        announce(stream.info)
        with progress("sampling", 8 * export.count) as advance:
            for written in export.write(stream, sink):
                advance(8 * written)

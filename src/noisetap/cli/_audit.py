import json
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

import click

from noisetap import audit
from noisetap._platform import join_command
from noisetap._util import redact
from noisetap.cli import INTERRUPTED, _options
from noisetap.cli._console import announce, late_progress, say
from noisetap.cli._output import printing_to
from noisetap.cli._page import page_output
from noisetap.cli._reading import with_reading_flags
from noisetap.errors import EndOfStream, HealthError, NoisetapError, SourceError, UsageError
from noisetap.sources import parse_address, schemes

_BAD_INPUT, _SOURCE_FAILED = 2, 3
_STATUSES = {"pass": 0, "fail": 1, "inconclusive": 4}
# A script must not take part of an audit for the whole.
_STOP_STATUSES = {"interrupt": INTERRUPTED, "failure": _SOURCE_FAILED}
_WORST_FIRST = (INTERRUPTED, _BAD_INPUT, _SOURCE_FAILED, 1, 4, 0)
_COLOURS = {"pass": "green", "fail": "red", "inconclusive": "yellow", "error": "red"}


@click.command()
@_options.file_argument(
    "sources", metavar="SOURCE...", nargs=-1, required=True, help=_options.SOURCE_HELP
)
@_options.size
@_options.duration
@click.option(
    "--battery",
    metavar="NAME",
    multiple=True,
    help=f"{audit.describe_batteries()}. The default is standard; may be repeated.",
)
@click.option(
    "--alpha", metavar="A", default=0.001, help="The false-alarm rate of the whole audit."
)
@_options.as_json
@_options.output
@_options.html
@click.option(
    "--note", metavar="TEXT", help="Words for the report, such as the device and conditions."
)
@click.option(
    "--debias",
    metavar="STAGE",
    help="Audit the output of von-neumann, peres, sha256, toeplitz or auto.",
)
@_options.mix
@_options.record
@click.option(
    "--sequence-bits", metavar="N", default=1_000_000, help="The length of each SP 800-22 sequence."
)
@click.option(
    "--corrected", is_flag=True, help="Give SP 800-22's figures with corrected constants."
)
@click.option(
    "--restart",
    metavar="H_I",
    type=float,
    help="Also run SP 800-90B's restart test on 1000 x 1000 samples, from this estimate.",
)
@_options.quiet
@with_reading_flags
def command(
    sources: Sequence[str],
    size: str | None,
    battery: Sequence[str],
    as_json: bool,
    output_path: str | None,
    html: str | None,
    mix: Sequence[str],
    **keywords: Any,
) -> int:
    """Test a source's raw bytes: one verdict, and what is wrong.

    Without SIZE or a duration it takes all of a file, 1 MB of a device or generator, and 10 kB of a
    remote service. After Ctrl-C, or if the device fails, it reports on what came. Several sources
    are compared, with a row each.

    Exit status: 0 pass, 1 fail, 3 the source failed, 4 inconclusive.

    Example: noisetap audit sim:quantis,bias=0.55 --html report.html
    """
    sources = [match for source in sources for match in _matching(source)]
    if len(sources) > 1 and keywords["record"] is not None:
        raise UsageError("--record keeps one source; audit each in a command of its own")
    if sources.count("-") > 1:
        raise UsageError("standard input can be read only once; name it once")
    wanted, inputs = _options.size_in_bytes(size), [*sources, *mix]

    def run(source: str) -> audit.Report:
        with late_progress("auditing" if len(sources) == 1 else _public(source)) as show_progress:
            return audit.run(
                source,
                wanted,
                battery=list(battery) or "standard",
                progress=show_progress,
                partial=True,
                mix=list(mix) or None,
                **keywords,
            )

    result: audit.Report | audit.Comparison
    with printing_to(output_path, *inputs):
        with page_output(html, *inputs) as page:
            if len(sources) == 1:
                result = run(sources[0])
                status = _conclude(result, as_json)
            else:
                result = audit.Comparison(page is not None, keywords["note"])
                status = _compare(sources, run, result, as_json)
            if page is not None:
                page.write(result.to_html(_command_line(inputs)).encode())
        if as_json:
            print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
        else:
            verdict, colon, rest = str(result).partition(":")
            click.echo(click.style(verdict, _COLOURS[result.verdict], bold=True) + colon + rest)
    return status


def _matching(source: str) -> list[str]:
    """The files that a pattern stands for, as the shells of Windows leave that to the program."""
    if not {"*", "?"} & set(source) or os.path.lexists(source):
        return [source]
    import glob

    return sorted(glob.glob(source)) or [source]


def _conclude(report: "audit.Report", as_json: bool) -> int:
    """Says what belongs on standard error, and returns the exit status."""
    if as_json:
        announce(report.info)
    if report.stopped and report.stopped.cause in _STOP_STATUSES:
        if as_json or report.stopped.cause == "failure":
            say(f"noisetap: {report.stopped.message}")
        return _STOP_STATUSES[report.stopped.cause]
    return _STATUSES[report.verdict]


def _compare(
    sources: Sequence[str],
    run: Callable[[str], "audit.Report"],
    comparison: "audit.Comparison",
    as_json: bool,
) -> int:
    """Gives each source a row, whatever becomes of the others. Returns the worst exit status."""
    statuses: list[int] = []
    errors: list[NoisetapError] = []
    try:
        for source in sources:
            try:
                report = run(source)
            except NoisetapError as error:
                errors.append(error)
                comparison.add_error(_public(source), str(error))
                has_failed = isinstance(error, SourceError | HealthError | EndOfStream)
                statuses.append(_SOURCE_FAILED if has_failed else _BAD_INPUT)
                continue
            comparison.add(report)
            statuses.append(_conclude(report, as_json))
            if statuses[-1] == INTERRUPTED:
                break
    except KeyboardInterrupt:
        if not statuses:
            raise
        statuses.append(INTERRUPTED)
    # A wrong flag is wrong for all alike, and is told once.
    if len(errors) == len(sources) and len(set(map(str, errors))) == 1:
        raise errors[0]
    for source in sources[len(comparison.rows) :]:
        comparison.add_error(_public(source), "Interrupted before it was audited.")
    return min(statuses, key=_WORST_FIRST.index)


def _public(source: str) -> str:
    """The address without its keys."""
    try:
        return str(parse_address(source, schemes(), {}))
    except UsageError:
        return source.partition(",")[0].partition("://")[0]


def _command_line(addresses: list[str]) -> str:
    words = sys.argv[1:]
    for address in sorted(addresses, key=len, reverse=True):
        words = [word.replace(address, _public(address)) for word in words]
    return redact(join_command(["noisetap", *words]))

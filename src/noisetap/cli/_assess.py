import json
from typing import Any

import click

from noisetap import audit
from noisetap.cli import _options
from noisetap.cli._console import announce, late_progress
from noisetap.cli._output import printing_to
from noisetap.cli._page import page_output
from noisetap.cli._reading import with_reading_flags

_STATUSES = {"pass": 0, "fail": 1, "inconclusive": 4}


@click.command()
@_options.source
@_options.size
@_options.duration
@click.option(
    "--claim", metavar="BITS", type=float, help="Fail unless a sample holds this much min-entropy."
)
@_options.as_json
@_options.output
@_options.html
@_options.quiet
@with_reading_flags
def command(
    source: str,
    size: str | None,
    as_json: bool,
    output_path: str | None,
    html: str | None,
    **keywords: Any,
) -> int:
    """Measure the entropy of raw samples, and say how to make good bytes of them.

    It runs SP 800-90B's estimators on SIZE bytes, or a million samples, and compares the rest of a
    file with those. Exit status: 0 done, 1 the claim fails, 4 too few samples.

    Example: noisetap assess sim:infnoise --claim 2 --html report.html
    """
    wanted = _options.size_in_bytes(size)
    with printing_to(output_path, source):
        with page_output(html, source) as page, late_progress("assessing") as show:
            result = audit.assess(source, wanted, progress=show, **keywords)
            if page is not None:
                page.write(result.to_html().encode())
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
    announce(result.info)
    return _STATUSES[result.verdict]

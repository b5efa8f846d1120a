import json
from collections.abc import Iterator
from typing import Any

import click

import noisetap
from noisetap._platform import STANDARD_INPUT_PATHS, exists
from noisetap._util import describe_origin, printable
from noisetap.cli import _options
from noisetap.cli._output import printing_to
from noisetap.cli._reading import with_reading_flags
from noisetap.errors import UsageError
from noisetap.sources import parse_address, schemes

_EVENTS_SHOWN = 10
_BYTES_SHOWN = 64
_SAMPLES_SHOWN = 8


@click.command()
@_options.file_argument("path", metavar="FILE", help="A recording or a capture.")
@_options.as_json
@_options.output
@_options.quiet
@with_reading_flags
def command(path: str, as_json: bool, output_path: str | None, **reading: Any) -> None:
    """Show where a recording came from and what it holds, or how a capture is read.

    Example: noisetap info run.ntap
    """
    from noisetap.recording import describe, is_recording

    address = parse_address(path, schemes(), reading)
    if address.scheme is not None and not is_recording(path):
        raise UsageError(f"{address} is no file; record it first, or see `noisetap list`")
    is_missing = path not in STANDARD_INPUT_PATHS and not exists(path)
    if (is_missing or is_recording(path)) and not address.options:
        facts = describe(path)
        lines = _lines(path, facts)
    else:
        facts = _capture(path, reading)
        lines = _capture_lines(facts)
    table = (f"{label:<10}{printable(value)}" for label, value in lines if value)
    with printing_to(output_path, path):
        print(json.dumps(facts, indent=2) if as_json else "\n".join(table))


def _capture(path: str, reading: dict[str, Any]) -> dict[str, Any]:
    from noisetap.formats import unpack

    with noisetap.open(path, debias="none", **reading) as stream:
        first, size = b"", 0
        for chunk in stream.chunks():
            first, size = first + chunk[: _BYTES_SHOWN - len(first)], size + len(chunk)
        info = stream.info
    samples = unpack(first, info, leftover=info.leftover_bits * (size == len(first)))
    kept = ("sample_bits", "sample_signed", "sample_range", "sample_rate")
    return {
        **{name: getattr(info, name) for name in ("source", "description", "format", *kept)},
        "bytes": size,
        "samples": (8 * size + len(info.leftover_bits)) // info.sample_bits,
        "first_samples": samples[:_SAMPLES_SHOWN].tolist(),
    }


def _capture_lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "file", f"{facts['source']}, {facts['description']}"
    yield "read as", facts["format"]
    sign = ", signed" * facts["sample_signed"]
    bits = "1 bit" if facts["sample_bits"] == 1 else f"{facts['sample_bits']} bits"
    yield "samples", f"{facts['samples']:,} of {bits}{sign}"
    yield "first", " ".join(map(str, facts["first_samples"]))
    yield "bytes", f"{facts['bytes']:,}"


def _lines(path: str, facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    main, substreams = facts["tracks"][0], len(facts["tracks"]) - 1
    yield "file", f"{path} ({describe_origin('recorded', True)}), format {facts['format_version']}"
    yield "state", f"cut short: {facts['cut_short']}" if facts["cut_short"] else "complete"
    more = f", and {facts['bytes'] - main['bytes']:,} in {substreams:,} substreams"
    yield "bytes", f"{main['bytes']:,}{more if substreams else ''}"
    yield "sha256", facts["sha256"]
    for number, run in enumerate(facts["runs"]):
        yields = {stage: f" (yield {share:.1%})" for stage, share in run["yields"].items()}
        yield (
            "extended" if number else "source",
            (f"{run['source']} ({run['origin']}), {run['description']}"),
        )
        yield "device", _pairs(run["device"])
        yield "read as", run["format"]
        yield "claim", f"{run['entropy']:g} bits of min-entropy a byte"
        yield "stages", ", ".join(name + yields.get(name, "") for name in run["stages"]) or "none"
        yield "time", f"{run['started']} to {run['ended'] or 'an unknown end'}"
        if run is not facts["runs"][-1]:
            yield "cut short", run["cut_short"]
        yield "versions", _pairs(run["versions"])
        if len(run["events"]) > _EVENTS_SHOWN:
            yield "events", f"{len(run['events'])}, the last of them below; --json gives all"
        for event in run["events"][-_EVENTS_SHOWN:]:
            yield "event", f"{event['time']} {event['kind']}: {event['message']}"


def _pairs(facts: dict[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in facts.items())

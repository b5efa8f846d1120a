"""What a recording says of each run that wrote to it."""

import functools
import platform
import sqlite3
import uuid
from collections.abc import Mapping
from dataclasses import asdict, fields
from importlib import metadata
from typing import Any

from noisetap.source import Event, Info, now

Run = dict[str, Any]

UNFINISHED = "it was never closed: its writer was killed, ran out of disk, or is still running"


# These tell how a stream is being read, not what its bytes mean, so a replay has its own.
_READER_FIELDS = (
    "source",
    "format",
    "default_debias",
    "metered",
    "stages",
    "yields",
    "substream_bytes",
    "partition_bytes",
)
# These are set when the run begins, or are maintained by the writer.
_NOT_UPDATED = ("device", "events", "cut_short", "versions", "substream_bytes", "partition_bytes")


def new_run(info: Info, *, is_cache: bool) -> Run:
    return {
        "id": uuid.uuid4().hex,
        **_stored(info),
        "substream_bytes": None,
        "partition_bytes": None,
        "versions": dict(_versions()),
        "cache": is_cache,
        "started": now(),
        "ended": None,
        "cut_short": UNFINISHED,
        "substreams": 0,
        "dropped": 0,
    }


def updates(info: Info) -> Run:
    """What a source may have learnt since the run began."""
    return {name: value for name, value in _stored(info).items() if name not in _NOT_UPDATED}


def _stored(info: Info) -> Run:
    stored = {each.name: getattr(info, each.name) for each in fields(info)}
    return (
        stored
        | {"events": [asdict(event) for event in info.events]}
        | {name: dict(value) for name, value in stored.items() if isinstance(value, Mapping)}
    )


def replay_info(runs: list[Run]) -> Info:
    """Every field is as the first run stored it, unless a replay has its own."""
    first, last = _upgraded(runs[0]), runs[-1]
    made = ", ".join([first["origin"], *first["stages"]])
    ending = " that was cut short" if last["cut_short"] else ""
    reaches_end = not (last["cut_short"] or last["dropped"] or last["substreams"])
    restored: dict[str, Any] = {
        name: tuple(first[name]) if isinstance(first[name], list) else first[name]
        for name in (each.name for each in fields(Info))
        if name in first and name not in _READER_FIELDS
    }
    restored |= {
        "origin": "recorded",
        "container": "recording",
        "description": f"a recording of {first['source']} ({made}){ending}",
        "events": tuple(Event(**event) for run in runs for event in run["events"]),
        "cut_short": last["cut_short"],
        "leftover_bits": last.get("leftover_bits", "") if reaches_end else "",
    }
    return Info(**restored)


def holds_only_draws(runs: list[Run]) -> bool:
    """Whether every byte in the file was delivered to one run."""
    return len(runs) == 1 and not runs[0]["cut_short"] and not _upgraded(runs[0])["cache"]


def _upgraded(run: Run) -> Run:
    """Fills in what noisetap 0.1.0 stored in another form, or only implied."""
    is_unchanged_file = run["format"] and set(run["stages"]) <= {"health"}
    return {
        "sample_bits": int(run["device"].get("sample_bits", 8)) if is_unchanged_file else 8,
        # Only `record=` drops bytes.
        "cache": not run["dropped"],
        # Nothing says that the bits are independent, so pairing them may not raise the claim.
        "correlated": run["entropy"] < 8,
    } | run


@functools.cache
def _versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("noisetap", "numpy", "scipy")} | {
        "python": platform.python_version(),
        "sqlite": sqlite3.sqlite_version,
        "platform": f"{platform.system()} {platform.machine()}",
    }

"""What may extend a cache, and from which of its bytes on."""

import warnings
from collections.abc import Sequence
from contextlib import closing

from noisetap.errors import RecordingError, UsageError
from noisetap.recording import _pairing
from noisetap.recording._file_reader import FileReader
from noisetap.recording._format import replaced
from noisetap.recording._provenance import Run, replay_info
from noisetap.recording._reader import Reader
from noisetap.source import Info, Source

_COMPARED_BYTES = 32


def check_request(name: str, runs: list[Run], address: str, debias: str) -> None:
    """The checks that need no open source."""
    held = _debiasers(runs[0]["stages"]) or ["none"]
    if debias not in ("auto", *held) and "xor" not in held:
        raise UsageError(
            f"the cache {name} was made with debias={held[0]}, not {debias}; use another file"
        )
    if all(run["source"] != address for run in runs):
        warnings.warn(
            f"the cache {name} holds bytes of {runs[0]['source']}, which are replayed before any "
            f"of {address}; use another file to keep them apart",
            stacklevel=6,
        )


def check_file(path: str, name: str, identity: str) -> None:
    """The checks that must come before opening for writing, which folds in any log."""
    with closing(FileReader(path, name)) as reader:
        if reader.runs()[0]["id"] != identity:
            raise replaced(name)
        if reader.lacks_log():
            raise _pairing.incomplete(name)


def check_source(cache: Reader, info: Info) -> None:
    runs = cache.runs()
    first = runs[0]
    width = replay_info(runs).sample_bits
    # noisetap 0.1.0 stored a width only where the user gave one.
    if "sample_bits" not in first and "sample_bits" not in first["device"]:
        width = info.sample_bits
    held = _kind(first["origin"], first["stages"], width)
    offered = _kind(info.origin, info.stages, info.sample_bits)
    if held != offered:
        raise RecordingError(
            f"the cache {cache.name} holds bytes of {first['source']} ({held}), and is not "
            f"extended with those of {info.source} ({offered}); use another file"
        )


def starts_over(source: Source) -> bool:
    """Whether opening the source again is taken to give its bytes from their start."""
    return source.repeatable or source.info.origin == "emulated"


def used_before(cache: Reader, source: Source) -> int:
    """How far earlier runs got in a source that gives the same bytes each time it is opened."""
    runs = cache.runs()
    if not _may_repeat(cache, runs, source):
        return 0
    if source.keyed or not cache.count_substreams():
        return cache.size_of(())
    return cache.total_size() + sum(int(run["dropped"]) for run in runs)


def _may_repeat(cache: Reader, runs: list[Run], source: Source) -> bool:
    """Whether the source may give bytes that the cache holds.

    One file can have many addresses, so it counts as new only if its first bytes are new.
    """
    info = source.info
    if info.origin != "recorded":
        return starts_over(source)
    if not source.repeatable or source.keyed or any(run["source"] == info.source for run in runs):
        return True
    with closing(source.rewound()) as rewound:
        first = rewound.fetch(_COMPARED_BYTES)[:_COMPARED_BYTES]
    starts = cache.query("SELECT substr(data, 1, ?) FROM chunks WHERE start = 0", len(first))
    return any(first.startswith(start) for (start,) in starts)


def _kind(origin: str, stages: Sequence[str], sample_bits: int) -> str:
    samples = [] if sample_bits == 8 else [f"{sample_bits}-bit samples"]
    return ", ".join([origin, *_debiasers(stages), *samples])


def _debiasers(stages: Sequence[str]) -> list[str]:
    return [stage for stage in stages if stage != "health"]

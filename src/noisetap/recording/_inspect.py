"""What a recording holds, and whether it is whole."""

import hashlib
import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass
from typing import Any

from noisetap.recording._file_reader import FileReader
from noisetap.recording._format import MAIN_TRACK, VERSION, DamageError
from noisetap.recording._reader import Reader, Track
from noisetap.recording._replay import checked_runs


@dataclass(frozen=True)
class Damage:
    """One fault in a recording. `str()` gives its place and problem.

    Attributes:
        problem: What is wrong, in words.
        track: The key of the damaged track as JSON, or None if the fault is in no one track. It is
            `[]` for the stream itself, and `[3,"a"]` for `substream(3, "a")`.
        start: The offset in the track of the first damaged byte, if it is known.
        stop: The offset just after the last damaged byte, if it is known.
    """

    problem: str
    track: str | None = None
    start: int | None = None
    stop: int | None = None

    def __str__(self) -> str:
        if self.track is None:
            return self.problem
        place = "main track" if self.track == MAIN_TRACK else f"substream {self.track}"
        if self.start is not None and self.stop is not None:
            place += f", bytes {self.start:,} to {self.stop - 1:,}"
        return f"{place}: {self.problem}"


@dataclass(frozen=True)
class Verification:
    """What `verify` found. It is true or false as `ok` is.

    Attributes:
        intact_bytes: How many bytes passed their checksums, in all tracks together.
        damage: Every fault that was found.
        cut_short: Why the recording ended early, if it did.
    """

    intact_bytes: int
    damage: tuple[Damage, ...]
    cut_short: str | None

    @property
    def ok(self) -> bool:
        """Whether all that the recording holds is intact, even if it was cut short."""
        return not self.damage

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """Return `ok` and the fields as a dict that is ready for JSON."""
        return {"ok": self.ok, **asdict(self)}


def describe(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Describe the recording at `path`, as `noisetap info --json` does. It is not verified.

    Returns:
        A dict of `format_version`, `source`, `origin`, `cut_short`, the total of `bytes`, and the
        `sha256` of the stream's own bytes. `runs` lists the provenance of each run that wrote to
        the file. `tracks` lists the `key`, `bytes` and `sha256` of the stream and of each
        substream.

    Raises:
        RecordingError: The file is not a readable recording, or its provenance is damaged.

    Examples:
        >>> from noisetap import recording
        >>> with noisetap.open("os", record="run.ntap") as stream:
        ...     seed = stream.seed()
        >>> facts = recording.describe("run.ntap")
        >>> facts["source"], facts["bytes"]
        ('os', 32)
    """
    with closing(FileReader(os.fspath(path))) as reader:
        runs = checked_runs(reader)
        tracks = [track for key in reader.keys() if (track := reader.track(key))]  # noqa: SIM118
        main = reader.track(MAIN_TRACK)
        assert main is not None
        return {
            "format_version": VERSION,
            "source": runs[0]["source"],
            "origin": runs[0]["origin"],
            "bytes": sum(track.size for track in tracks),
            "sha256": main.sha256,
            "cut_short": runs[-1]["cut_short"],
            "runs": runs,
            "tracks": [
                {"key": track.key, "bytes": track.size, "sha256": track.sha256} for track in tracks
            ],
        }


def programs(path: str) -> list[dict[str, Any]]:
    """What `noisetap run` kept of each program that wrote to a recording."""
    with closing(FileReader(path)) as reader:
        return [run["program"] for run in reader.runs() if "program" in run]


def verify(
    path: str | os.PathLike[str], on_intact: Callable[[bytes], object] | None = None
) -> Verification:
    """Check every checksum and SHA-256 digest in a recording.

    Args:
        path: The recording.
        on_intact: Called with the bytes of each good chunk, track by track, to salvage them.

    Returns:
        What is intact and what is damaged. Damage is reported here, not raised.

    Raises:
        RecordingError: The file cannot be read, is not a recording, or is of a newer format.

    Examples:
        >>> from noisetap import recording
        >>> with noisetap.open("os", record="run.ntap") as stream:
        ...     seed = stream.seed()
        >>> recording.verify("run.ntap")
        Verification(intact_bytes=32, damage=(), cut_short=None)
    """
    damage: list[Damage] = []
    intact = 0
    cut_short = None

    def keep(data: bytes) -> None:
        nonlocal intact
        intact += len(data)
        if on_intact is not None:
            on_intact(data)

    try:
        with closing(FileReader(os.fspath(path))) as reader:
            try:
                cut_short = checked_runs(reader)[-1]["cut_short"]
            except DamageError:
                damage.append(Damage("the provenance is unreadable, or a track is missing"))
            for key in reader.keys():  # noqa: SIM118
                damage += _verify_track(reader, key, keep)
            if not damage and reader.query("PRAGMA integrity_check(1)") != [("ok",)]:
                damage.append(Damage("SQLite's structure is faulty, though every byte is intact"))
    except DamageError:
        damage.append(Damage("the tables are unreadable"))
    return Verification(intact, tuple(damage), cut_short)


def _verify_track(reader: Reader, key: str, keep: Callable[[bytes], None]) -> list[Damage]:
    try:
        track = reader.track(key)
        reader.first_size(key)
    except DamageError:
        track = None
    if track is None:
        return [Damage("its entry fails its checksum", key)]
    damage: list[Damage] = []
    digest = hashlib.sha256()
    offset = 0
    while offset < track.size:
        try:
            data = reader.read(track, offset)
        except DamageError:
            start, offset = offset, _next_chunk(reader, track, offset)
            if damage and damage[-1].stop == start:
                start = damage.pop().start or 0
            damage.append(Damage("missing, or failing the checksum", key, start, offset))
        else:
            if not data:
                break
            digest.update(data)
            keep(data)
            offset += len(data)
    if not damage and track.sha256 not in (None, digest.hexdigest()):
        damage.append(Damage("its SHA-256 is not the one recorded", key))
    return damage


def _next_chunk(reader: Reader, track: Track, offset: int) -> int:
    statement = "SELECT min(start) FROM chunks WHERE track = ? AND start > ?"
    try:
        [(start,)] = reader.query(statement, track.id, offset)
    except DamageError:
        return track.size
    return start if isinstance(start, int) and offset < start < track.size else track.size

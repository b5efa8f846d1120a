"""A recording as a source."""

import os
import warnings
from contextlib import closing
from dataclasses import dataclass, replace

from noisetap.errors import RecordingError
from noisetap.recording._file_reader import FileReader
from noisetap.recording._format import MAIN_TRACK, damaged
from noisetap.recording._provenance import Run, holds_only_draws, replay_info
from noisetap.recording._reader import Reader, Track
from noisetap.source import Info, Key, Source, key_text


@dataclass(frozen=True)
class _Reference:
    """All that a worker needs to find the same recording."""

    path: str
    name: str
    identity: str
    info: Info
    has_substreams: bool
    was_extended: bool

    def open(self) -> Reader:
        reader = FileReader(self.path, self.name)
        try:
            if reader.runs()[0]["id"] != self.identity:
                raise RecordingError(
                    f"{self.name} is no longer the recording that was opened; open it again"
                )
        except BaseException:
            reader.close()
            raise
        return reader


class Replay(Source):
    """One track. Its substreams share its connection, which is opened on first use."""

    def __init__(
        self, reference: _Reference, key: Key, track: Track | None, parent: "Replay | None" = None
    ) -> None:
        self._reference = reference
        self._key = key
        self._track = track
        self._parent = parent
        self._reader: Reader | None = None
        self._offset = 0

    def _opened(self) -> Reader:
        if self._parent is not None:
            return self._parent._opened()
        self._reader = self._reader or self._reference.open()
        return self._reader

    @property
    def info(self) -> Info:
        return self._reference.info

    def fetch(self, size: int) -> bytes:
        data = self._opened().read(self._track, self._offset) if self._track else b""
        self._offset += len(data)
        return data

    def close(self) -> None:
        if self._reader is not None:
            self._reader.close()

    @property
    def repeatable(self) -> bool:
        return True

    def rewound(self) -> Source:
        return Replay(self._reference, self._key, self._track)

    def skip(self, count: int) -> int:
        self._offset += count
        return count

    def length(self) -> int:
        return self._track.size if self._track else 0

    @property
    def keyed(self) -> bool:
        return self._reference.has_substreams

    def derive(self, key: Key) -> Source:
        if not self.keyed:
            return super().derive(key)
        reference, reader, name = self._reference, self._opened(), key_text(key)
        track = reader.track(name)
        if reference.was_extended:
            info = replace(reference.info, partition_bytes=reader.first_size(name))
            reference = replace(reference, info=info)
        return Replay(reference, key, track, self)


def checked_runs(reader: Reader) -> list[Run]:
    """The provenance, once it is known that no track has gone missing."""
    runs = reader.runs()
    if reader.count_substreams() < runs[-1]["substreams"]:
        raise damaged(reader.name, "a substream's track is missing")
    return runs


def open_replay(path: str) -> Source:
    with closing(FileReader(path)) as reader:
        runs = checked_runs(reader)
        info = replay_info(runs)
        if holds_only_draws(runs):
            info = replace(info, substream_bytes=reader.substream_size())
        is_keyed = reader.count_substreams() > 0
        # Substreams are laid out as the first run that extended a non-empty file found them.
        if found := next((run["found"] for run in runs if run.get("found", {}).get("bytes")), None):
            info, is_keyed = replace(info, partition_bytes=found["bytes"]), found["keyed"]
        if found and not is_keyed and reader.substream_size():
            warnings.warn(
                f"{path} was a capture before cache= added substreams to it, and is replayed as "
                "that capture; to get the added substreams, open its source with cache= again",
                stacklevel=1,
            )
        reference = _Reference(
            os.path.abspath(path), path, runs[0]["id"], info, is_keyed, len(runs) > 1
        )
        return Replay(reference, (), reader.track(MAIN_TRACK))

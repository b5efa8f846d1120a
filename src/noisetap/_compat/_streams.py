"""Builds a stream from what release 0.1.0 pickled. Each such pickle imports this first."""

import importlib
import os
import zlib
from contextlib import closing
from typing import Any

from noisetap import stages
from noisetap._core import Cursor, Lanes, Window
from noisetap.errors import InputError
from noisetap.formats import Reading
from noisetap.source import Key, Source
from noisetap.sources.files import open_file

# The release's checksum of a file covers so many of its first bytes.
_CHECKED_BYTES = 1 << 16

# These modules are still there, but their classes have moved or have other names.
vars(importlib.import_module("noisetap.stages._stage"))["Labelled"] = stages.Labelled
_debias = vars(importlib.import_module("noisetap.stages._debias"))
_debias.update({f"_{name}": _debias[name] for name in ("VonNeumann", "Peres", "Sha256")})


class _Attributes:
    """Stands for any class of the release that is gone, such as the decoders of files."""


def __getattr__(name: str) -> type:
    if name.startswith("__"):
        raise AttributeError(name)
    return _Attributes


def _restore(source: Any, lanes: Any, position: int) -> Cursor:
    cursor = Cursor(_upgraded(source))
    partition = cursor.partition
    partition.lanes = Lanes(lanes.count, lanes.owners)
    partition.is_part, partition.width = lanes.is_part, lanes.width
    partition.reserve()
    partition.freeze()
    partition.has_drawn = bool(lanes.owners)
    cursor.__setstate__((position, {}, False))
    return cursor


def _restore_substream(root: Cursor, key: Key, position: int) -> Cursor:
    cursor = root.substream(key)
    cursor.__setstate__((position, {}, False))
    return cursor


def _upgraded(old: Any) -> Source:
    """A source with the same bytes. The old one may have a present class, but lack attributes."""
    state = vars(old)
    match old:
        case Window():
            return Window(_upgraded(state["_whole"]), state["_start"], state["_stop"])
        case stages.mixed():
            return stages.mixed([_upgraded(each) for each in state["_sources"]])
        case stages.Labelled():
            raw = _upgraded(old.upstream)
            is_file = raw.info.container in ("file", "recording")
            return stages.Labelled(raw, is_file=is_file, **state["_fields"])
        case stages.Stage():
            return old.over(_upgraded(old.upstream))
        case _Attributes():
            return _reopened(state["_file"], state["_layout"], state["_ending"].length)
    if "_stretches" in state:
        state["_segments"] = segments = state["_stretches"]
        vars(segments).setdefault("_block_sizes", segments._plot_sizes)
    if "_reference" in state:
        vars(state["_reference"]).setdefault("was_extended", False)
        vars(state["_reference"].info)["container"] = "recording"
    source: Source = old.rewound()
    return source


def _reopened(file: Any, layout: Any, length: int | None) -> Source:
    """The decoders are not kept, so the file is opened again in the format that it had."""
    name, *containers = (each for each in layout.format.split(", ") if "samples" not in each)
    with closing(open_file(file._path, Reading(format="raw"), 0)) as raw:
        checksum = zlib.crc32(raw.fetch(_CHECKED_BYTES)[:_CHECKED_BYTES])
    status = os.stat(file._path)
    if (status.st_size, status.st_mtime_ns, checksum) != (*file._stamp, file._checksum):
        raise InputError(f"{file.name} has changed since its stream was pickled; open it again")
    # Asking for raw would leave a compressed file as it is.
    reading = Reading(
        "auto" if containers and name == "raw" else name, sample_bits=layout.sample_bits
    )
    with closing(open_file(file._path, reading, 0)) as source:
        is_same = str(source.info.format).partition(", ")[0] == name
        if not is_same or (length is not None and source.length() != length):
            raise InputError(
                f"{file.name} is read differently from when noisetap 0.1.0 pickled its stream; "
                "open it again, or finish the run with that version"
            )
        return source.rewound()

"""Users' files, pipes and standard input as sources, and any source read as samples."""

from noisetap.formats import Reading
from noisetap.source import Source
from noisetap.sources.files._decoded import Decoded, LiveDecoded, detect_layout
from noisetap.sources.files._inputs import RegularFile, open_input

__all__ = ["decoded", "open_file"]


def open_file(path: str, reading: Reading, timeout: float) -> Source:
    """A file, a pipe, or with `-` standard input."""
    file = open_input(path, timeout)
    return decoded(file, reading, file.name)


def decoded(source: Source, reading: Reading, name: str) -> Source:
    """The samples that the bytes of `source` stand for. Errors call it `name`."""
    try:
        path = source.path if isinstance(source, RegularFile) else None
        upstream, layout = detect_layout(source, reading, name, path)
        kind = LiveDecoded if source.info.live else Decoded
        return kind(upstream, layout, reading, name)
    except BaseException:
        source.close()
        raise

"""Users' files and standard input."""

import os
import sys

from noisetap._source import Info, Source


class _Raw(Source):
    def __init__(self, path: str) -> None:
        self._path = path
        self._offset = 0

    @property
    def info(self) -> Info:
        return Info(origin="recorded", description="a file", format="raw")

    def fetch(self, size: int) -> bytes:
        if self._path == "-":
            return os.read(sys.stdin.fileno(), max(size, 1 << 16))
        with open(self._path, "rb") as file:
            data = os.pread(file.fileno(), max(size, 1 << 16), self._offset)
        self._offset += len(data)
        return data

    @property
    def repeatable(self) -> bool:
        return self._path != "-"

    def rewound(self) -> Source:
        return _Raw(self._path)

    def length(self) -> int | None:
        return os.path.getsize(self._path) if self.repeatable else None


def open_file(
    path: str, *, format: str = "auto", sample_bits: int | None = None, timeout: float = 60.0
) -> Source:
    return _Raw(path if path == "-" else os.path.abspath(path))

"""The undecoded bytes of a regular file or a pipe."""

import copy
import os
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from typing import Any, Self

from noisetap._platform import STANDARD_INPUT_PATHS, PipeReader, file_mode, open_pipe, read_at
from noisetap._util import slices
from noisetap.errors import InputError, SourceTimeoutError
from noisetap.source import Info, Source

MIN_FETCH = 1 << 16


class NamedSource(Source):
    name: str
    """What errors call it."""


def open_input(path: str, timeout: float) -> NamedSource:
    name = "standard input" if path in STANDARD_INPUT_PATHS else path
    with _reading(name):
        if path in STANDARD_INPUT_PATHS:
            return Pipe(_standard_input(), name, timeout)
        mode = file_mode(path)
        if stat.S_ISREG(mode):
            return RegularFile(path)
        if stat.S_ISDIR(mode):
            raise InputError(f"{path} is a directory; name one file in it")
        if stat.S_ISCHR(mode):
            raise InputError(
                f"{path} is a device, not a file; open it as device:{path}, "
                f"or as serial:{path} if it is a serial port"
            )
        return Pipe(open_pipe(path), name, timeout)


def _standard_input() -> FileIO:
    try:
        descriptor = sys.stdin.fileno()
    except (AttributeError, ValueError):
        raise InputError("standard input is closed or is no file; give a path instead") from None
    if os.isatty(descriptor):
        raise InputError("standard input is a terminal; pipe the data in, or give its path")
    return FileIO(descriptor, closefd=False)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot read {name} ({error.strerror}); check the path and its permissions"
        ) from error


class RegularFile(NamedSource):
    """Read by offset, since a forked child would share a file position."""

    def __init__(self, path: str) -> None:
        self.name = path
        self.path = os.path.realpath(path)
        self._offset = 0
        self._file: FileIO | None = FileIO(path)
        self._stamp = _stamp(self._file)
        self._checksum = _checksum(self._file)

    @property
    def info(self) -> Info:
        return Info(origin="recorded", description="a file", container="file")

    def _read(self, size: int, offset: int) -> bytes:
        with _reading(self.name):
            is_same = True
            if self._file is None:
                self._file = FileIO(self.path)
                is_same = _checksum(self._file) == self._checksum
            data = read_at(self._file.fileno(), size, offset)
            if is_same and _stamp(self._file) == self._stamp:
                return data
        self.close()
        raise InputError(
            f"{self.name} has changed since it was opened; open it again once it is complete, "
            "or read a copy"
        )

    def fetch(self, size: int) -> bytes:
        data = self._read(max(size, MIN_FETCH), self._offset)
        self._offset += len(data)
        return data

    def skip(self, count: int) -> int:
        count = max(0, min(count, self.length() - self._offset))
        self._offset += count
        return count

    def length(self) -> int:
        return self._stamp[0]

    @property
    def repeatable(self) -> bool:
        return True

    def rewound(self) -> Self:
        return copy.copy(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": None, "_offset": 0}

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None


def _stamp(file: FileIO) -> tuple[int, int]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns


def _checksum(file: FileIO) -> int:
    """Tells apart files of one size that were written within one tick of the file clock."""
    return zlib.crc32(read_at(file.fileno(), MIN_FETCH, 0))


class Pipe(NamedSource):
    def __init__(self, file: FileIO, name: str, timeout: float) -> None:
        self.name = name
        self._reader = PipeReader(file)
        self._timeout = timeout
        self._has_ended = False

    @property
    def info(self) -> Info:
        return Info(origin="recorded", description="a pipe", container="file")

    def fetch(self, size: int) -> bytes:
        if self._has_ended:
            return b""
        with _reading(self.name):
            for seconds in slices(self._timeout):
                if (data := self._reader.read(max(size, MIN_FETCH), seconds)) is not None:
                    self._has_ended = not data
                    return data
        raise SourceTimeoutError(
            f"{self.name} sent nothing for {self._timeout:g} s; check the program that writes "
            "to it, or allow longer with the option timeout=SECONDS"
        )

    def close(self) -> None:
        self._reader.close()

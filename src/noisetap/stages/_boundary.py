"""Turns a raw source's I/O errors into noisetap's errors. Other exceptions pass through."""

import errno
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from noisetap._platform import TERMINAL_ERRORS
from noisetap._util import error_line, redact_error
from noisetap.errors import (
    DeviceBusyError,
    DeviceNotFoundError,
    DevicePermissionError,
    GlitchError,
    InputError,
    NoisetapError,
    SourceError,
    SourceTimeoutError,
)
from noisetap.source import Info, Key, Source
from noisetap.stages._stage import Stage

_Result = TypeVar("_Result")

# The errors of pyserial, pyusb, requests and sockets are all OSErrors.
_IO_ERRORS: tuple[type[Exception], ...] = (OSError, *TERMINAL_ERRORS, EOFError)
_ABSENT = (errno.ENOENT, errno.ENODEV, errno.ENXIO)
_FORBIDDEN = (errno.EACCES, errno.EPERM)
# A port that another program has locked gives EAGAIN.
_TAKEN = (errno.EBUSY, errno.EAGAIN)
# Windows numbers the errors of sockets from here, and `os.strerror` has no text for them.
_FIRST_WINSOCK_ERROR = 10_000


@dataclass(frozen=True)
class _Boundary:
    name: str
    is_file: bool
    is_open: bool = False
    can_reconnect: bool = False

    def call(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        try:
            return function(*arguments)
        except _IO_ERRORS as error:
            failure: Exception = self._translate(error)
            failure.__cause__ = error
        except StopIteration as error:
            # It would end the caller's loop in silence.
            failure = RuntimeError(f"the driver of {self.name} raised StopIteration")
            failure.__cause__ = error
        except Exception as error:
            redact_error(error)
            raise
        redact_error(failure)
        raise failure

    def _translate(self, error: Exception) -> NoisetapError:
        code = error.errno if isinstance(error, OSError) else next(iter(error.args), None)
        is_known = isinstance(code, int) and code in errno.errorcode and code < _FIRST_WINSOCK_ERROR
        cause = os.strerror(code or 0) if is_known else error_line(error)
        kind: type[NoisetapError] = GlitchError if self.can_reconnect else SourceError
        symptom, remedy = "failed", "check that it is connected and switched on"
        if self.is_file:
            kind, symptom, remedy = InputError, "cannot be read", "check the path and permissions"
        elif isinstance(error, TimeoutError) or code == errno.ETIMEDOUT:
            kind, symptom = SourceTimeoutError, "did not answer in time"
        elif isinstance(error, PermissionError) or code in _FORBIDDEN:
            kind, symptom = DevicePermissionError, "is closed to this user"
            remedy = "join the group that owns the device, or install its udev rule"
        elif self.is_open:
            symptom = "stopped working"
        elif isinstance(error, FileNotFoundError) or code in _ABSENT:
            kind, symptom = DeviceNotFoundError, "was not found"
            remedy = "plug it in, and check the address"
        elif code in _TAKEN:
            kind, symptom, remedy = DeviceBusyError, "is in use", "stop the program that has it"
        return kind(f"{self.name} {symptom} ({cause}); {remedy}")


def opened(opener: Callable[[], Source], name: str, *, is_file: bool, **fields: Any) -> Source:
    """Open a raw source behind the boundary, with `name` and `fields` set in its `Info`."""
    source = _Boundary(name, is_file).call(opener)
    if not hasattr(source, "fetch"):
        raise TypeError(f"the opener of {name} returned {type(source).__name__}, not a Source")
    return Labelled(source, is_file=is_file, source=name, **fields)


class Labelled(Stage):
    """A raw source's bytes, with its errors translated and fields of its `Info` overridden."""

    def __init__(self, upstream: Source, *, is_file: bool = False, **fields: Any) -> None:
        super().__init__(upstream)
        self._fields = fields
        # `GlitchError` asks for a retry, which only helps if the driver can reconnect.
        can_reconnect = getattr(type(upstream), "reconnect", None) is not Source.reconnect
        self._boundary = _Boundary(fields.get("source", "the source"), is_file, True, can_reconnect)

    def over(self, upstream: Source) -> Source:
        return Labelled(upstream, is_file=self._boundary.is_file, **self._fields)

    @property
    def info(self) -> Info:
        return replace(self._boundary.call(lambda: self.upstream.info), **self._fields)

    def fetch(self, size: int) -> bytes:
        piece: Any = self._boundary.call(self.upstream.fetch, size)
        return piece if type(piece) is bytes else self._copied(piece)

    def _copied(self, piece: Any) -> bytes:
        """A copy, as a driver may fill its buffer again. `None` must not pass as the end."""
        try:
            view = memoryview(piece)
        except TypeError:
            view = None
        if view is None or view.itemsize != 1 or view.format == "?":
            raise TypeError(
                f"the driver of {self._boundary.name} returned {type(piece).__name__} from fetch; "
                'it must return bytes, and b"" only at the end'
            )
        return view.tobytes()

    def reconnect(self) -> None:
        replace(self._boundary, is_open=False).call(self.upstream.reconnect)

    def close(self) -> None:
        self._boundary.call(self.upstream.close)

    def skip(self, count: int) -> int:
        return self._boundary.call(self.upstream.skip, count)

    def length(self) -> int | None:
        return self._boundary.call(self.upstream.length)

    def rewound(self) -> Source:
        return self.over(self._boundary.call(self.upstream.rewound))

    def derive(self, key: Key) -> Source:
        return self.over(self._boundary.call(self.upstream.derive, key))

"""What every transport gives a driver."""

import itertools
import os
from abc import ABC, abstractmethod
from collections.abc import Generator
from contextlib import suppress
from typing import TypeVar

from noisetap.errors import DeviceBusyError, DeviceNotFoundError, DevicePermissionError, GlitchError
from noisetap.source import Origin
from noisetap_drivers.host import current_host

SLICE = 0.02
"""The longest that one read waits, in seconds."""

_Result = TypeVar("_Result")
Waiting = Generator[bytes, None, _Result]
"""A step of a protocol. It yields `b""` while it waits, so a timeout can leave and resume it."""


class Link(ABC):
    """A connection to one physical unit. It can be opened again after `close`.

    Every method raises a `SourceError` that names the cause when the connection fails.

    Args:
        description: What messages call the device.

    Attributes:
        description: What messages call the device. Opening may make it more exact.
        details: What is known of the unit, such as its `path` and `serial` number.
        origin: `hardware`, unless the unit turns out to be an emulator or the kernel.
    """

    def __init__(self, description: str) -> None:
        self.description = description
        self.details: dict[str, str] = {}
        self.origin: Origin = "hardware"
        self._host = current_host()
        self._unread = bytearray()
        self._terminals_made: dict[str, int] = {}

    @property
    def name(self) -> str:
        """The unit, as messages call it."""
        path = self.details.get("path")
        return f"{self.description} at {path}" if path else self.description

    @abstractmethod
    def open(self) -> None:
        """Find the unit and take it. After the first time, only the same unit will do."""

    @abstractmethod
    def close(self) -> None:
        """It never raises, and may be called when the link is not open."""

    @abstractmethod
    def read(self) -> bytes:
        """What arrives within 20 ms, which may be nothing."""

    def expect(self, count: int, *, last: bool = False) -> Waiting[bytes]:
        """A step whose result is the next `count` bytes.

        Any that came with them are kept for later, or are an error if these should be the `last`.
        """
        while len(self._unread) < count:
            self._unread += self.read()
            if len(self._unread) < count:
                yield b""
        if last and len(self._unread) > count:
            raise self.garbled("more bytes than were asked for")
        data = bytes(self._unread[:count])
        del self._unread[:count]
        return data

    def available(self) -> bytes:
        """The bytes that `expect` kept, or else the next read."""
        data = bytes(self._unread)
        self._unread.clear()
        return data or self.read()

    def drain(self, quiet: float) -> Waiting[None]:
        """A step that drops what comes, until nothing has for `quiet` seconds."""
        self._unread.clear()
        for burst in itertools.count():
            self.pause(quiet)
            if not self.read():
                return
            # One burst is to be expected, and must not trip a timeout shorter than the pause.
            if burst:
                yield b""

    def pause(self, seconds: float) -> None:
        """Give the device the time that its protocol asks for."""
        self._host.pause(seconds)

    def _refuse_reused_number(self, path: str) -> None:
        """A closed pseudo-terminal never comes back: its number goes to any program's next one."""
        if path.startswith("/dev/pts/"):
            with suppress(OSError):
                made = os.stat(path).st_ctime_ns
                if self._terminals_made.setdefault(path, made) != made:
                    raise self._absent(path)

    def _not_found(self, serial: str | None = None) -> DeviceNotFoundError:
        unit = f"{self.description} with serial number {serial}" if serial else self.description
        return DeviceNotFoundError(
            f"no {unit} is attached; plug it in, and look for it with `noisetap list`"
        )

    def _absent(self, path: str) -> DeviceNotFoundError:
        return DeviceNotFoundError(
            f"nothing is attached at {path}; plug the device in, and check the name"
        )

    def disconnected(self) -> GlitchError:
        """The error to raise when the device has gone."""
        return GlitchError(f"the {self.name} was disconnected; check its cable and plug it back in")

    def garbled(self, what: str) -> GlitchError:
        """The error to raise when the device sent `what`, against its protocol."""
        return GlitchError(
            f"the {self.name} sent a garbled reply ({what}); "
            "check that the address names the right device, and replug it"
        )

    def _busy(self) -> DeviceBusyError:
        return DeviceBusyError(
            f"the {self.name} is in use by another program; stop that one (rngd, perhaps), "
            "or share the device through `noisetap serve`"
        )

    def _forbidden(self) -> DevicePermissionError:
        return DevicePermissionError(
            f"no permission to open the {self.name}; install the rules that "
            "`noisetap list --udev-rules` prints and replug it, or join the group that owns it"
        )

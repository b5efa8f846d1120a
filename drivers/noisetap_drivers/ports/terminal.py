"""A POSIX terminal, shared with other programs: their locks, and the settings that they left."""

import errno
import fcntl
import glob
import os
import sys
import termios
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import serial

from noisetap.errors import DeviceBusyError
from noisetap.source import Origin
from noisetap_drivers.ports.port import MAX_READ, Parity, Port

if TYPE_CHECKING:
    from noisetap_drivers.link import Link

_LOCK_FOLDERS = ("var/lock", "run/lock")
_PARITY_FLAGS = {"none": 0, "odd": termios.PARENB | termios.PARODD, "even": termios.PARENB}


class TerminalPort(Port):
    # After a hang-up either can come, depending on the call.
    errors = (OSError, termios.error)
    example = "/dev/ttyUSB0"
    has_permissions = True

    def __init__(self, link: "Link") -> None:
        super().__init__(link)
        # Without an inter-byte timeout pyserial sets VMIN to 0. If this process were then killed,
        # the port's next reader would see end-of-file.
        self._serial = serial.Serial(inter_byte_timeout=0)
        self._on_closing = ExitStack()

    @staticmethod
    def real_name(name: str) -> str:
        return os.path.realpath(name)

    @staticmethod
    def is_name(text: str) -> bool:
        return "/" in text

    def open(self, name: str, baud: int) -> Origin:
        self._serial.port, self._serial.baudrate = name, baud
        refuse_if_locked(self._link, name)
        # pyserial changes the settings as it opens a port, so another descriptor saves them.
        descriptor = os.open(name, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        self._on_closing.callback(os.close, descriptor)
        # The lock comes first and goes last, so that another user's settings are left alone.
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        self._on_closing.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)
        self._on_closing.enter_context(keeping_settings(descriptor))
        self._on_closing.callback(self._serial.close)
        self._serial.open()
        return terminal_origin(self._serial.fileno())

    def close(self) -> None:
        self._on_closing.close()

    # pyserial's own read and write use select(), which fails in a process with many files open,
    # and its read drops what it has gathered at a hang-up.
    def read(self, seconds: float) -> bytes:
        descriptor = self._serial.fileno()
        if not self._link._host.readable(descriptor, seconds):
            return b""
        data = b""
        with suppress(OSError):
            while len(data) < MAX_READ and (piece := os.read(descriptor, MAX_READ)):
                data += piece
        if not data:
            raise OSError(errno.EIO, "it hung up")
        return data

    def write(self, command: bytes) -> int:
        try:
            return os.write(self._serial.fileno(), command)
        except BlockingIOError:
            return 0

    def set_baud(self, baud: int) -> None:
        self._serial.baudrate = baud

    def set_parity(self, parity: Parity) -> None:
        inputs, outputs, line, *rest = termios.tcgetattr(self._serial.fileno())
        line = line & ~_PARITY_FLAGS["odd"] | _PARITY_FLAGS[parity]
        inputs = inputs & ~termios.INPCK | termios.INPCK * (parity != "none")
        termios.tcsetattr(self._serial.fileno(), termios.TCSANOW, [inputs, outputs, line, *rest])

    def flush_input(self) -> None:
        self._serial.reset_input_buffer()


def terminal_origin(descriptor: int) -> Origin:
    """`noisetap emulate` signs its terminals in the window size, which a real port leaves at 0."""
    signed = fcntl.ioctl(descriptor, termios.TIOCGWINSZ, bytes(8)) == b"emulated"
    return "emulated" if signed else "hardware"


@contextmanager
def keeping_settings(descriptor: int) -> Iterator[None]:
    """Put a terminal's settings back after the block."""
    settings = termios.tcgetattr(descriptor)
    try:
        yield
    finally:
        with suppress(*TerminalPort.errors):
            termios.tcsetattr(descriptor, termios.TCSANOW, settings)


def refuse_if_locked(link: "Link", path: str) -> None:
    """Honour a UUCP lock file (Filesystem Hierarchy Standard, 5.9), by either name of a port."""
    for name in {os.path.basename(path), os.path.basename(os.path.realpath(path))}:
        for folder in _LOCK_FOLDERS:
            for lock in link._host.paths(f"{folder}/LCK..{glob.escape(name)}"):
                if holder := _holder(lock):
                    raise DeviceBusyError(
                        f"the {link.name} is in use by another program; stop that one ({holder}), "
                        f"or remove {lock} if it has ended"
                    )


def _holder(lock: Path) -> str | None:
    """Who holds a lock, or None if it is stale or ours. One that cannot be read counts as held."""
    unknown = "its lock file does not say which"
    try:
        if not lock.is_file():
            return None
        with lock.open("rb") as file:
            content = file.read(64)
    except FileNotFoundError:
        return None
    except OSError:
        return unknown
    first = next(iter(content.split()), b"")
    # Kermit and old versions of UUCP write the number in binary.
    binary = int.from_bytes(content, sys.byteorder) if len(content) == 4 else 0
    process = int(first) if first.isdigit() else binary
    if not 0 < process < 1 << 31:
        return unknown
    try:
        # Signal 0 only asks whether the process exists. Another user's cannot be signalled.
        with suppress(PermissionError):
            os.kill(process, 0)
    except ProcessLookupError:
        return None
    return None if process == os.getpid() else f"process {process}"

"""The link to a character device of a POSIX system."""

import errno
import fcntl
import os
import queue
import re
import stat
import termios
import threading
import time
import tty
from contextlib import ExitStack

from noisetap.errors import DeviceNotFoundError, DevicePermissionError, SourceError, UsageError
from noisetap_drivers.driver import reported_failure
from noisetap_drivers.host import current_hwrng
from noisetap_drivers.link import SLICE, Link
from noisetap_drivers.ports.terminal import (
    TerminalPort,
    keeping_settings,
    refuse_if_locked,
    terminal_origin,
)

_QUANTIS_MODULE_STATUS = 0x80047108
_MIN_READ, _MAX_READ = 32, 1 << 14
_IDLE_SECONDS = 0.002


class _NoModuleError(OSError):
    """A Quantis card has no working module."""


class _Reader(threading.Thread):
    """Makes, on request, every call that can block. If one does, only this thread hangs."""

    def __init__(self, descriptor: int, *, is_quantis: bool) -> None:
        super().__init__(daemon=True)
        self.descriptor = descriptor
        self._is_quantis = is_quantis
        self.requests: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self.replies: queue.SimpleQueue[bytes | OSError] = queue.SimpleQueue()

    def run(self) -> None:
        # A terminal never blocks, and at a hang-up drops what was left unread.
        size = _MAX_READ if os.isatty(self.descriptor) else _MIN_READ
        while self.requests.get():
            began = time.monotonic()
            try:
                self._check_status()
                data = os.read(self.descriptor, size)
                self._check_status()
            except OSError as error:
                self.replies.put(error)
                continue
            self.replies.put(data)
            # A blocking driver fills the whole request, so a slow one seems silent in a large one.
            if time.monotonic() - began > SLICE:
                size = max(size // 2, _MIN_READ)
            elif len(data) == size:
                size = min(size * 2, _MAX_READ)
        os.close(self.descriptor)

    def _check_status(self) -> None:
        """The request is as in quantis_ioctl.h, release 20.2.4. It waits for any pending read."""
        if not self._is_quantis:
            return
        try:
            working = any(fcntl.ioctl(self.descriptor, _QUANTIS_MODULE_STATUS, bytes(4)))
        except OSError as error:
            # A pipe or terminal that merely has the name.
            working = error.errno == errno.ENOTTY
        if not working:
            raise _NoModuleError


def _make_raw(descriptor: int) -> None:
    """A terminal that is not raw alters bytes, and echoes them to the device."""
    before = termios.tcgetattr(descriptor)
    tty.setraw(descriptor, termios.TCSANOW)
    # Before Python 3.12 that leaves input flags which drop 0x0d, double 0xff and so on.
    termios.tcsetattr(descriptor, termios.TCSANOW, [0, *termios.tcgetattr(descriptor)[1:]])
    if termios.tcgetattr(descriptor) != before:
        termios.tcflush(descriptor, termios.TCIFLUSH)


class FileLink(Link):
    def __init__(self, path: str) -> None:
        super().__init__("character device")
        self.path = self.details["path"] = path
        self.is_quantis = bool(
            re.fullmatch(r"qrandom\d+", os.path.basename(os.path.realpath(path)))
        )
        self._reader: _Reader | None = None
        self._on_closing = ExitStack()

    def open(self) -> None:
        self._refuse_reused_number(self.path)
        refuse_if_locked(self, self.path)
        try:
            mode = os.stat(self.path).st_mode
            if not (stat.S_ISCHR(mode) or stat.S_ISFIFO(mode)):
                raise UsageError(f"{self.path} is not a device; name a file by its path alone")
            self.descriptor = os.open(self.path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        except OSError as error:
            raise self._explain(error) from error
        self._reader, self._asked = _Reader(self.descriptor, is_quantis=self.is_quantis), False
        self._reader.start()
        self._is_pipe = stat.S_ISFIFO(mode)
        real = os.path.realpath(self.path)
        if os.isatty(self.descriptor):
            try:
                self._on_closing.enter_context(keeping_settings(self.descriptor))
                _make_raw(self.descriptor)
                self.origin = terminal_origin(self.descriptor)
            except TerminalPort.errors as error:
                raise self.disconnected() from error
        elif not self._is_pipe:
            # Older virtio-rng drivers never have anything for a reader that will not wait.
            os.set_blocking(self.descriptor, True)
        if real in ("/dev/random", "/dev/urandom"):
            self.origin = "os"
        elif os.path.basename(real) == "hwrng":
            self.details["generator"] = current_hwrng(self._host)

    def close(self) -> None:
        self._on_closing.close()
        if self._reader is not None:
            reader, self._reader = self._reader, None
            reader.requests.put(False)
            reader.join(1)

    def read(self) -> bytes:
        assert self._reader is not None
        if not self._asked:
            self._reader.requests.put(True)
            self._asked = True
        try:
            reply = self._reader.replies.get(timeout=SLICE)
        except queue.Empty:
            return b""
        self._asked = False
        # A pipe is at its end until a writer comes.
        if isinstance(reply, BlockingIOError) or (not reply and self._is_pipe):
            time.sleep(_IDLE_SECONDS)
            return b""
        if isinstance(reply, _NoModuleError):
            raise reported_failure(self.name, "no module is working")
        if isinstance(reply, OSError):
            raise self._explain(reply, is_open=True) from reply
        if not reply:
            raise self.disconnected()
        return reply

    def _explain(self, error: OSError, *, is_open: bool = False) -> SourceError:
        match error.errno:
            case errno.ENODEV if self.details.get("generator") == "none":
                return DeviceNotFoundError(
                    f"the kernel has no generator behind {self.path}; "
                    "choose one from /sys/class/misc/hw_random/rng_available"
                )
            case errno.ENOENT | errno.ENODEV | errno.ENXIO | errno.EIO:
                return self.disconnected() if is_open else self._absent(self.path)
            case errno.EACCES if os.path.basename(self.path) == "hwrng":
                return DevicePermissionError(
                    f"no permission to open {self.path}, which is for root; "
                    "run as root, or use the source os, which draws on it"
                )
            case errno.EACCES | errno.EPERM:
                return self._forbidden()
            case errno.EBUSY:
                return self._busy()
        return SourceError(f"{self.path} cannot be read ({error.strerror}); check the path")

"""Feeds Linux's entropy pool, as random(4) describes."""

import asyncio
import logging
import math
import os
import struct
import sys
from collections.abc import Callable
from contextlib import closing, suppress

from noisetap._platform import require_linux
from noisetap.errors import HealthError, UsageError
from noisetap.pipeline import plan_for
from noisetap.service._access import Client
from noisetap.service._dispenser import Dispenser
from noisetap.service._log import logging_to
from noisetap.source import Info, Source

_DEVICE = "/dev/random"
# From linux/random.h, as x86, ARM and RISC-V number them.
_RNDGETENTCNT = 0x80045200
_RNDADDENTROPY = 0x40085203
_READY_BITS = 256
_FEED_BITS = 2 * _READY_BITS
"""Twice what the pool holds, so that one feed fills it even if the claim is half true."""
_MAX_FEED_BYTES = 1000
"""Python's `ioctl` takes an argument of up to 1,024 bytes."""
_PERIOD = 60.0
"""Seconds. The kernel rekeys its generator this often."""
_METERED_PERIOD = 3600.0
_UNREADY_PERIOD = 0.25

_log = logging.getLogger("noisetap.service")


def _why_no_credit(info: Info) -> str | None:
    if info.origin != "hardware" or info.metered:
        return f"only local hardware earns credit, and this source is {info.origin}"
    if "health" not in info.stages:
        return "the health tests are off"
    return None


def is_kernel_waiting() -> bool:
    """Whether the pool is not ready, so that whoever asks it for bytes has to wait."""
    if sys.platform == "linux":
        try:
            os.getrandom(1, os.GRND_NONBLOCK)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


def prime_kernel(address: str, debias: str, health: str, log: Callable[[str], None]) -> None:
    """Make the pool ready, before the service loads libraries that would wait for that."""
    plan = plan_for(address, debias, health, {})
    if plan.address.scheme is None:
        return
    with logging_to(log), closing(KernelFeeder()) as feeder, closing(plan.open()) as source:
        try:
            feeder.prime(source)
        except HealthError as error:
            # Ending here would have systemd try again until a faulty device passed by luck.
            _log.error("gave the kernel nothing: %s", error)


def _feed_size(info: Info) -> int:
    return min(math.ceil(_FEED_BITS / info.entropy), _MAX_FEED_BYTES)


class KernelFeeder:
    """Runs on a timer, since a ready kernel never asks for more."""

    def __init__(self) -> None:
        require_linux("--kernel", "leave it out")
        try:
            self._descriptor = os.open(_DEVICE, os.O_WRONLY)
        except OSError as error:
            raise UsageError(
                f"--kernel cannot open {_DEVICE} for writing ({error.strerror}); "
                "give the service that device"
            ) from None
        self.credited_bits = 0
        self._logged_state: str | None = None

    def close(self) -> None:
        os.close(self._descriptor)

    def prime(self, source: Source) -> None:
        while _why_no_credit(source.info) is None and self._entropy_count() < _READY_BITS:
            data, size = b"", _feed_size(source.info)
            while len(data) < size and (piece := source.fetch(size)):
                data += piece
            before = self._entropy_count()
            if len(data) < size or not self._feed(data[:size], source.info):
                return
            _log.warning("the kernel's pool went from %d to %d bits", before, self._entropy_count())

    async def run(self, dispenser: Dispenser, client: Client) -> None:
        reader = dispenser.reader
        while True:
            data = await dispenser.draw_blocking(client, _feed_size(reader.info))
            if self._feed(data, reader.info) and self._entropy_count() < _READY_BITS:
                await asyncio.sleep(_UNREADY_PERIOD)
            else:
                await asyncio.sleep(_METERED_PERIOD if reader.metered else _PERIOD)

    def _feed(self, data: bytes, info: Info) -> bool:
        """Mix `data` in, and return whether it was credited."""
        reason = _why_no_credit(info) or self._credit(data, math.floor(len(data) * info.entropy))
        if reason is None:
            self._log_if_changed(
                f"feeding the kernel, with a credit of {info.entropy:g} bits a byte"
            )
            return True
        try:
            os.write(self._descriptor, data)
        except OSError as error:
            self._log_if_changed(
                f"cannot feed the kernel: {_DEVICE} takes no bytes ({error.strerror})"
            )
        else:
            self._log_if_changed(f"feeding the kernel, with no credit: {reason}")
        return False

    def _credit(self, data: bytes, bits: int) -> str | None:
        """Mix with credit, or return why the kernel would not."""
        try:
            self._ioctl(_RNDADDENTROPY, struct.pack("ii", bits, len(data)) + data)
        except PermissionError:
            return "that needs CAP_SYS_ADMIN, which this process lacks"
        except OSError as error:
            return f"{_DEVICE} refuses it ({error.strerror})"
        self.credited_bits += bits
        return None

    def _entropy_count(self) -> int:
        """The pool's entropy count in bits. A kernel that will not tell is taken to be ready."""
        with suppress(OSError):
            return int.from_bytes(self._ioctl(_RNDGETENTCNT, bytes(4)), sys.byteorder)
        return _READY_BITS

    def _ioctl(self, request: int, argument: bytes) -> bytes:
        import fcntl

        return fcntl.ioctl(self._descriptor, request, argument)

    def _log_if_changed(self, state: str) -> None:
        if state != self._logged_state:
            self._logged_state = state
            _log.warning("%s", state)

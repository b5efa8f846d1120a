"""The TectroLabs SwiftRNG, which has one protocol over a serial port or over bulk endpoints."""

import errno
import time
from dataclasses import replace

from noisetap_sim.firmware import Firmware, Options, SerialFirmware
from noisetap_sim.output import Output
from noisetap_sim.usb_bus import UsbFirmware, usb_error

_BLOCK = 16_000


class _Protocol(Firmware):
    """It does not answer a command that its version lacks."""

    manufacturer = "TectroLabs"
    product = "SwiftRNG"
    serial = "SWRNG0000000001"
    version: bytes
    has_status = True

    def __init__(self, output: Output, options: Options) -> None:
        # The noise sources are as weak as the output, but looking at them uses none of it up.
        seeds = [None if options.seed is None else options.seed + (n << 64) for n in (1, 2)]
        self.sources = [replace(options, seed=seed, capture=None).bits() for seed in seeds]
        super().__init__(output, options)

    def power_on(self) -> None:
        self._commands = bytearray()
        self._reply = b""
        self._requested = 0

    def next_bytes(self, limit: int) -> bytes:
        while self._commands and not (self._reply or self._requested):
            self._execute(chr(self._commands.pop(0)))
        if self._requested and not self._reply:
            self._reply = self.output.take(min(limit, self._requested))
            self._requested -= len(self._reply)
            if self.output.has("status"):
                # What a failed unit sends is not known. Junk is the worst case.
                self._reply += b"\xff" * self._requested + b"\x01"
                self._requested = 0
            elif not self._requested:
                self._reply += b"\x00"
        data, self._reply = self._reply[:limit], self._reply[limit:]
        return data

    def _execute(self, command: str) -> None:
        texts = {"v": self.version, "m": b"SwiftRNG", "s": self.serial.encode().ljust(15)}
        status = bytes([self.output.has("status")])
        if command == "x":
            self._requested = _BLOCK
        elif command in texts or command in "0123456789":
            self._reply = texts.get(command, b"") + status
        elif command in "<>" and self.version >= b"V1.2":
            self._reply = self.sources["<>".index(command)].read(_BLOCK) + status
        elif command == "d" and self.version >= b"V2.0":
            self._reply = status


class SwiftRng(_Protocol, SerialFirmware):
    ids = (0x1FC9, 0x8111)
    version = b"V2.1"

    def hear(self, data: bytes, baud: int) -> None:
        self._commands += data

    def speak(self, limit: int) -> bytes:
        return self.next_bytes(limit)


class BulkSwiftRng(_Protocol, UsbFirmware):
    ids = (0x1FC9, 0x8110)
    version = b"V1.2"
    endpoints = (0x01, 0x81)
    packet_size = 512

    def bulk_out(self, data: bytes) -> None:
        self._commands += data

    def bulk_in(self, length: int, seconds: float) -> bytes:
        if data := self.next_bytes(length):
            return data
        time.sleep(seconds)
        raise usb_error(errno.ETIMEDOUT)


MODELS = {"swiftrng": SwiftRng, "swiftrng-bulk": BulkSwiftRng}

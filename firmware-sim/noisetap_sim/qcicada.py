"""The Crypta Labs QCicada."""

import math
import struct

from noisetap_sim.firmware import SerialFirmware

_ACK, _NACK = b"\x11", b"\x12"
_PAYLOAD_SIZES = {0x04: 3, 0x08: 12, 0x51: 2, 0xF8: 2}
_INFO = struct.pack("<II24s24s", 1, 0x0005_0000, b"QC0000000001", b"CICADA-QRNG-1.1")


class QCicada(SerialFirmware):
    """Firmware from before signed reads, which it refuses like any unknown command."""

    has_status = True
    failure_flags = 0b0000_0100
    """Low voltage. The meaning of the three test flags above it is not known for sure."""

    def power_on(self) -> None:
        self.config = struct.pack("<BfBBBHH", 0, 0.5, 0b0001_1111, 4, 64, 448, 2048)
        self._received = bytearray()
        self._replies = bytearray()
        self._requested: float = 0
        self._failed = False
        self._testing = False

    def _has_failed(self) -> bool:
        self._failed |= self.output.has("status")
        return self._failed

    def _status(self) -> bytes:
        # The start-up test lasts until it has been reported once.
        flags = 0b10 if self._testing else 0b01 | self.failure_flags * self._has_failed()
        self._testing = False
        return _ACK + struct.pack("<BI", flags, 13440)

    def hear(self, data: bytes, baud: int) -> None:
        # At any other rate the UART sees only framing errors.
        if baud == 1_000_000:
            self._received += data
        while self._received and len(self._received) > (
            size := _PAYLOAD_SIZES.get(self._received[0], 0)
        ):
            self._replies += self._answer(self._received[0], bytes(self._received[1 : 1 + size]))
            del self._received[: 1 + size]

    def _answer(self, command: int, payload: bytes) -> bytes:
        if command == 0x05:
            self._requested = 0
            return self._status()
        if self._requested:
            return _NACK
        match command:
            case 0x01:
                return self._status()
            case 0x04:
                mode, length = struct.unpack("<BH", payload)
                if self._testing or mode != (1 if length else 0):
                    return _NACK
                self._requested = length or math.inf
                return self._status()
            case 0x07:
                return b"\x17" + self.config
            case 0x08 if payload[0] <= 2:
                self.config = payload
                return self._status()
            case 0x09:
                counts = (self.output.position, 0, 0, 0)
                return b"\x19" + struct.pack("<QIIIIHf", *counts, 100_000, 2048, 0.5)
            case 0x0A:
                self._failed, self._testing = False, True
                reply = self._status()
                self._testing = True
                return reply
            case 0x0B:
                return b"\x1b" + _INFO
        return _NACK

    def speak(self, limit: int) -> bytes:
        if self._replies:
            reply = bytes(self._replies)
            self._replies.clear()
            return reply
        count = int(min(limit, self._requested))
        # What a failed unit sends is not known. Junk is the worst case.
        data = b"\xff" * count if self._has_failed() else self.output.take(count)
        self._requested -= len(data)
        return data


MODELS = {"qcicada": QCicada}

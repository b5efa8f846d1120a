"""ComScire generators, which stop their output when their own statistics fail."""

import struct

from noisetap_sim.ftdi import FtdiChip
from noisetap_sim.usb_bus import stall


class ComScire(FtdiChip):
    """The serial number's prefix sets the generation, as it does on the real ones."""

    manufacturer = "ComScire"
    product = "QNG"
    serial = "QWR40001"
    has_status = True
    delimiter = bytes.fromhex("0f1e2d3c4b5a")
    """The real value is not known; a driver has to learn it."""

    def power_on(self) -> None:
        super().power_on()
        self._family = int(self.serial[3])
        high_speed = self._family in (3, 5, 7, 8)
        self.ids = (0x0403, 0x6014 if high_speed else 0x6001)
        self.packet_size = 512 if high_speed else 64
        self._streaming = False
        self._failed = False

    def _has_failed(self) -> bool:
        self._failed |= self.output.has("status")
        return self._failed

    def bulk_out(self, data: bytes) -> None:
        if self._family >= 7 and not (self.bit_mode == 0x40FF and self.handshake):
            raise stall()
        for command in data:
            if command == 0x96:
                self._streaming = True
                self.to_host += bytes(256)
            elif self._family == 1:
                raise stall()
            elif command == 0xE0:
                self._streaming = False
            elif self._streaming:
                raise stall()
            elif command == 0x60:
                self.to_host += self.delimiter
            elif command == 0xB0:
                self.to_host += struct.pack("<I", 0x8 | (0x4 if self._has_failed() else 0x1))
            elif command == 0xC0:
                self._failed = False
            else:
                raise stall()

    def produce(self, limit: int) -> bytes:
        return self.output.take(limit) if self._streaming and not self._has_failed() else b""


MODELS = {"comscire": ComScire}

"""The USB side of an FTDI chip, which carries a board's bytes in packets that start with status."""

import time
from abc import abstractmethod

from noisetap_sim.usb_bus import UsbFirmware, stall


class FtdiChip(UsbFirmware):
    endpoints = (0x81, 0x02)
    packet_size = 64
    has_kernel_driver = True
    modem_status = 0x01
    line_status = 0x60
    """The transmitter is empty, and there is no error."""

    def power_on(self) -> None:
        self.to_host = bytearray()
        self.divisor = 0
        self.bit_mode = 0
        self.handshake = False
        self._latency = 16

    @property
    def _is_ft232h(self) -> bool:
        return self.ids[1] in (0x6014, 0x7840)

    @abstractmethod
    def produce(self, limit: int) -> bytes:
        """What the board has for the host, after all of `to_host`."""

    def set_bit_mode(self, mode: int) -> None:
        self.bit_mode = mode

    def control(self, kind: int, request: int, value: int, index: int, length: int) -> bytes:
        match kind, request, index, length:
            case 0x40, 0x00, 1, 0 if value <= 2:
                if value != 1:
                    self.to_host.clear()
            case 0x40, 0x02, 0x0101, 0 if value == 0:
                self.handshake = True
            # The index has the divisor's top bit, and on an FT232H also its clock and its port.
            case 0x40, 0x03, _, 0 if index <= 1 or (self._is_ft232h and index & ~0x0300 == 1):
                self.divisor = value
            case 0x40, 0x06 | 0x07, 1, 0 if value == 0:
                pass
            case 0x40, 0x09, 1, 0 if 1 <= value <= 255:
                self._latency = value
            case 0x40, 0x0B, 1, 0:
                self.set_bit_mode(value)
            case _:
                raise stall()
        return b""

    def bulk_in(self, length: int, seconds: float) -> bytes:
        payload = self.packet_size - 2
        room = length // self.packet_size * payload
        if len(self.to_host) < room:
            self.to_host += self.produce(room - len(self.to_host))
        data = self.to_host[:room]
        del self.to_host[:room]
        status = bytes([self.modem_status, self.line_status])
        if not data:
            time.sleep(min(self._latency / 1000, seconds))
            return status
        return status + status.join(data[at : at + payload] for at in range(0, len(data), payload))

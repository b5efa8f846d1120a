"""FTDI chips, driven directly over USB. Requests are as in libftdi's ftdi.h."""

from contextlib import suppress
from typing import Any

import usb.util

from noisetap_drivers.host import Model
from noisetap_drivers.usb_link import UsbLink

_IN, _OUT = 0x81, 0x02
_VENDOR_OUT = 0x40
_RESET, _FLOW_CONTROL, _BAUD_RATE, _LATENCY, _BIT_MODE = 0x00, 0x02, 0x03, 0x09, 0x0B
_RESET_CHIP, _FLUSH_TO_DEVICE, _FLUSH_TO_HOST = 0, 1, 2
_RTS_CTS = 0x0101
_LINE_ERRORS, _OVERRUN = 0x8E, 0x02
_STATUS_SIZE = 2
_PACKETS_A_READ = 64


class FtdiLink(UsbLink):
    def __init__(
        self, model: Model, serial: str | None, timeout: float, *, may_overrun: bool = False
    ) -> None:
        """A device that streams `may_overrun` a slow reader: that loses bytes, but alters none."""
        super().__init__(model, serial, _IN, timeout)
        self._detached = False
        self._errors = _LINE_ERRORS & ~_OVERRUN if may_overrun else _LINE_ERRORS

    def claim(self, device: Any) -> None:
        # Only Linux has a kernel driver to ask about.
        with suppress(NotImplementedError):
            if device.is_kernel_driver_active(0):
                device.detach_kernel_driver(0)
                self._detached = True
        usb.util.claim_interface(device, 0)

    def release(self, device: Any) -> None:
        detached, self._detached = self._detached, False
        super().release(device)
        if detached:
            device.attach_kernel_driver(0)

    def reset(self, baud_divisor: int) -> None:
        for what in (_RESET_CHIP, _FLUSH_TO_DEVICE, _FLUSH_TO_HOST):
            self.control(_VENDOR_OUT, _RESET, what, 1)
        self.control(_VENDOR_OUT, _BAUD_RATE, baud_divisor, 0)
        self.unread.clear()

    def set_latency(self, milliseconds: int) -> None:
        self.control(_VENDOR_OUT, _LATENCY, milliseconds, 1)

    def set_bit_mode(self, mode: int, outputs: int) -> None:
        self.control(_VENDOR_OUT, _BIT_MODE, mode << 8 | outputs, 1)

    def use_handshake(self) -> None:
        self.control(_VENDOR_OUT, _FLOW_CONTROL, 0, _RTS_CTS)

    def write(self, data: bytes) -> None:
        self.write_to(_OUT, data)

    def read(self) -> bytes:
        # Every packet begins with status, and an idle chip sends packets of nothing else.
        data, size = self.read_packets(_PACKETS_A_READ), self.packet_size
        if 0 < len(data) % size < _STATUS_SIZE:
            raise self.garbled("a packet too short for its status")
        if any(status & self._errors for status in data[1::size]):
            raise self.garbled("its FTDI chip flags a line error")
        return b"".join([data[at + _STATUS_SIZE : at + size] for at in range(0, len(data), size)])

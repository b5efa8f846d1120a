"""A serial device behind a stand-in for pyserial's port, for a system with no pseudo-terminals."""

import errno
from collections.abc import Callable, Sequence
from typing import Any

import serial

from noisetap_sim.connector import Connector
from noisetap_sim.firmware import BURST, SerialFirmware


class Wire(Connector):
    """Connects firmware to a `WirePort`, through two buffers."""

    def __init__(self, firmware: SerialFirmware) -> None:
        self.port: WirePort | None = None
        self.to_host = bytearray()
        self.to_device = bytearray()
        self.baud, self.parity = 0, "none"
        super().__init__(firmware)

    def _plug_in(self) -> str:
        # No real port has so high a number.
        return f"COM{id(self)}"

    def listen(self) -> None:
        if self.path is not None:
            data, self.to_device = bytes(self.to_device), bytearray()
            self.firmware.parity = self.parity
            self.firmware.hear(data, self.baud)

    def send(self) -> bool:
        if self.path is None:
            return False
        burst = self.firmware.speak(BURST)
        self.to_host += burst
        return bool(burst)

    def wait_for_room(self, seconds: float) -> bool:
        return self.port is not None

    def close(self) -> None:
        self.path = self.port = None
        self.to_host.clear()
        self.to_device.clear()


class WirePort(serial.SerialBase):
    """The host's end of whichever wire has its name. `step` gives every device a turn."""

    def __init__(self, wires: Sequence[Wire], step: Callable[[], None]) -> None:
        self._wires = wires
        self._step = step
        super().__init__()

    def open(self) -> None:
        wire = next((each for each in self._wires if each.path == self.port), None)
        if wire is None or wire.port is not None:
            raise serial.SerialException(errno.EBUSY if wire else errno.ENOENT, "it is not free")
        wire.port, self.is_open = self, True
        self._reconfigure_port()
        self.reset_input_buffer()

    def close(self) -> None:
        self.is_open = False
        for wire in self._wires:
            wire.port = None if wire.port is self else wire.port

    @property
    def _wire(self) -> Wire:
        for wire in self._wires:
            if wire.port is self:
                return wire
        raise serial.SerialException("the device has gone")

    def _reconfigure_port(self) -> None:
        self._wire.baud, self._wire.parity = self.baudrate, serial.PARITY_NAMES[self.parity].lower()

    @property
    def in_waiting(self) -> int:
        if not self._wire.to_host:
            self._step()
        return len(self._wire.to_host)

    def read(self, size: int = 1) -> bytes:
        data = bytes(self._wire.to_host[:size])
        del self._wire.to_host[:size]
        return data

    def write(self, data: Any) -> int:
        self._wire.to_device += data
        return len(data)

    def reset_input_buffer(self) -> None:
        self._wire.to_host.clear()

"""A COM port of Windows. It needs nothing but pyserial's own methods."""

import errno
import os
import re
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import serial

from noisetap.source import Origin
from noisetap_drivers.ports.port import MAX_READ, Parity, Port

if TYPE_CHECKING:
    from noisetap_drivers.link import Link

_DEVICES = "\\\\.\\"
_PARITIES = {"none": serial.PARITY_NONE, "odd": serial.PARITY_ODD, "even": serial.PARITY_EVEN}
_POLL_SECONDS, _WRITE_SECONDS = 0.002, 1


class ComPort(Port):
    """Windows gives a port to one program at a time, so it needs no lock."""

    example = "COM3"
    has_permissions = False

    def __init__(self, link: "Link", make: Callable[[], Any] = serial.Serial) -> None:
        super().__init__(link)
        self._serial: serial.Serial = make()
        self._serial.timeout, self._serial.write_timeout = 0, _WRITE_SECONDS

    @staticmethod
    def real_name(name: str) -> str:
        return name.removeprefix(_DEVICES).removesuffix(":").upper()

    @staticmethod
    def is_name(text: str) -> bool:
        return bool(re.fullmatch(r"COM\d+", ComPort.real_name(text)))

    def open(self, name: str, baud: int) -> Origin:
        port = self._serial
        port.port, port.baudrate, port.parity = self.real_name(name), baud, serial.PARITY_NONE
        try:
            port.open()
        except serial.SerialException as error:
            raise (error if error.errno else self._why_refused(name) or error) from None
        # pyserial asks for 4 kB, which a fast device fills between two reads.
        if resize := getattr(port, "set_buffer_size", None):
            resize(rx_size=MAX_READ)
        return "hardware"

    def _why_refused(self, name: str) -> OSError | None:
        """pyserial keeps only the text of the error, so the port is asked again."""
        if not self.is_name(name):
            return OSError("it is no COM port")
        try:
            os.close(os.open(_DEVICES + self.real_name(name), os.O_RDWR))
        except PermissionError:
            return OSError(errno.EBUSY, "another program has it")
        except OSError as error:
            return error
        return None

    def close(self) -> None:
        try:
            if self._serial.is_open and self._serial.parity != serial.PARITY_NONE:
                self.set_parity("none")
        finally:
            self._serial.close()

    def read(self, seconds: float) -> bytes:
        # pyserial's timeout is a setting of the line, and a device may take a change as a command.
        for _ in range(max(round(seconds / _POLL_SECONDS), 1)):
            if waiting := self._serial.in_waiting:
                return self._serial.read(min(waiting, MAX_READ))
            time.sleep(_POLL_SECONDS)
        return b""

    def write(self, command: bytes) -> int:
        try:
            return self._serial.write(command) or 0
        except serial.SerialTimeoutException:
            return 0

    def set_baud(self, baud: int) -> None:
        if self._serial.parity != serial.PARITY_NONE:
            self.set_parity("none")
        self._serial.baudrate = baud

    def set_parity(self, parity: Parity) -> None:
        self._serial.parity = _PARITIES[parity]

    def flush_input(self) -> None:
        self._serial.reset_input_buffer()

"""ComScire QWQNG and PureQuantum generators. Commands are as in the vendor's libqwqng 1.4."""

import time
from collections.abc import Iterator, Mapping

from noisetap._source import Source
from noisetap_drivers.driver import TIMEOUT, Driver
from noisetap_drivers.ftdi_link import FtdiLink
from noisetap_drivers.host import Identity, Model
from noisetap_drivers.link import Waiting
from noisetap_drivers.usb_link import attached_by_usb

_FT232R, _FT232H = (0x0403, 0x6001), (0x0403, 0x6014)
_GENERATIONS = {
    ("QWR1", _FT232R): 1,
    ("QWR2", _FT232R): 2,
    ("QWR3", _FT232H): 2,
    ("QWR4", _FT232R): 3,
    ("QWR5", _FT232H): 3,
    ("QWR6", _FT232R): 3,
    ("QWR7", _FT232H): 4,
    ("QWR8", _FT232H): 5,
}
_START, _STOP, _DELIMITER, _STATUS, _CLEAR = b"\x96", b"\xe0", b"\x60", b"\xb0", b"\xc0"
_STATISTICS_FAILED = 0x4
_DELIMITER_SIZE, _WARM_UP_SIZE = 6, 256
_BAUD_9600 = 0x4138
_SYNCHRONOUS_FIFO = 0x40
_STALL_SECONDS = 0.1


def _generation(identity: Identity | None) -> int:
    return _GENERATIONS.get((identity.serial[:4], identity.ids), 0) if identity else 0


_MODEL = Model(
    "comscire",
    "ComScire QNG",
    dict.fromkeys((_FT232R, _FT232H), "ComScire QNG"),
    confirms=lambda identity: _generation(identity) > 0,
)


class ComScire(Driver[FtdiLink]):
    def start(self) -> Mapping[str, str]:
        link = self.link
        generation = _generation(link.identity)
        self._has_commands = generation >= 2
        link.reset(_BAUD_9600)
        if generation >= 4:
            link.set_bit_mode(0, 0xFF)
            link.host.pause(0.01)
            link.set_bit_mode(_SYNCHRONOUS_FIFO, 0xFF)
            link.use_handshake()
        if self._has_commands:
            link.set_latency(20)
            self._delimiter = self.finish(self._learn_delimiter())
            link.write(_CLEAR)
            self.finish(self._check_status())
        return {"generation": str(generation)}

    def _learn_delimiter(self) -> Waiting[bytes]:
        while True:
            self.link.write(_STOP)
            yield from self.link.drain(0.05)
            replies = []
            for _ in range(2):
                self.link.write(_DELIMITER)
                replies.append((yield from self.link.expect(_DELIMITER_SIZE)))
            if replies[0] == replies[1]:
                return replies[0]
            yield b""

    def stream(self) -> Iterator[bytes]:
        # The device withholds its output when its statistics fail, and has to be asked why.
        stall = min(_STALL_SECONDS, self.timeout / 4)
        while True:
            self.link.write(_START)
            yield from self.link.expect(_WARM_UP_SIZE)
            asked = time.monotonic()
            while True:
                data = self.link.available()
                if not data and self._has_commands and time.monotonic() - asked > stall:
                    break
                yield data
                if data:
                    asked = time.monotonic()
            late = yield from self._halt()
            yield from self._check_status()
            yield late

    def _halt(self) -> Waiting[bytes]:
        """Stop the stream, and return what was still on its way."""
        self.link.write(_STOP + _DELIMITER)
        data = bytearray()
        while not data.endswith(self._delimiter):
            if len(data) > 1 << 20:
                raise self.link.garbled("it does not stop when told to")
            yield b""
            data += self.link.read()
        return bytes(data[:-_DELIMITER_SIZE])

    def _check_status(self) -> Waiting[None]:
        self.link.write(_STATUS)
        status = int.from_bytes((yield from self.link.expect(4)), "little")
        if status & _STATISTICS_FAILED:
            raise self.failed("its own statistical tests failed")

    def stop(self) -> None:
        if self._has_commands:
            self.link.write(_STOP)


def open_comscire(serial: str | None = None, *, timeout: float = TIMEOUT) -> Source:
    """ComScire QWQNG and PureQuantum."""
    return ComScire(FtdiLink(_MODEL, serial, timeout), timeout)


def attached() -> list[tuple[str, str]]:
    return attached_by_usb(_MODEL)

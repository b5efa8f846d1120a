"""The Crypta Labs QCicada. Commands are as in the third-party `qcicada` package, 0.2.2."""

import struct
from collections.abc import Iterator, Mapping

from noisetap.errors import DeviceNotFoundError
from noisetap_drivers.driver import TIMEOUT, Driver
from noisetap_drivers.link import Waiting
from noisetap_drivers.model import ALLOW_PORT, Model
from noisetap_drivers.ports import SystemPort
from noisetap_drivers.serial_link import SerialLink

_RULE_TO_COMPLETE = (
    "# It has no known identity of its own. Fill in the serial number of yours:",
    f'# SUBSYSTEM=="tty", ATTRS{{idVendor}}=="0403", ATTRS{{serial}}=="SERIAL", {ALLOW_PORT}',
)
_BAUD = 1_000_000
_BLOCK_SIZE = 4096
_STATUS, _STOP, _GET_CONFIG, _RESET, _GET_INFO = b"\x01", b"\x05", b"\x07", b"\x0a", b"\x0b"
# The continuous mode carries no status, so ask for one block at a time.
_ONE_SHOT = struct.pack("<BBH", 0x04, 1, _BLOCK_SIZE)
_ACK, _NACK, _CONFIG, _INFO = 0x11, 0x12, 0x17, 0x1B
_HEALTHY, _TESTING = 0b01, 0b10
# The last three are taken for failures. Should they mean otherwise, that only refuses good bytes.
_SYMPTOMS = (
    "not initialised",
    "start-up test running",
    "voltage low",
    "voltage high",
    "voltage undefined",
    "bit-count test",
    "repetition-count test",
    "adaptive-proportion test",
)
_MODES = ("sha256", "raw noise", "raw samples")
_RAW_ENTROPY = 1.0
"""An assumption, as neither the format of the raw modes nor a capture of them is known."""


class QCicada(Driver[SerialLink]):
    """Crypta Labs QCicada, at the port that you name."""

    model = Model("qcicada", "QCicada", extra_rules=_RULE_TO_COMPLETE)

    def __init__(
        self,
        port: str | None = None,
        *,
        timeout: float = TIMEOUT,
        health: bool = True,
        entropy: float | None = None,
    ) -> None:
        if port is None:
            raise DeviceNotFoundError(
                "a QCicada cannot be told from an ordinary FTDI adapter without writing to it; "
                f"name its port, as in qcicada:{SystemPort.example}"
            )
        link = SerialLink(self.model, port, _BAUD)
        super().__init__(link, timeout, health=health, entropy=entropy)

    def start(self) -> Mapping[str, str]:
        # The last user may have left it streaming.
        self.link.write(_STOP)
        self.link.discard(0.5)
        self.finish(self.link.drain(0.3))
        info = self.finish(self._ask(_GET_INFO, _INFO, 56))
        core, firmware, serial, hardware = struct.unpack("<II24s24s", info)
        mode = self.finish(self._ask(_GET_CONFIG, _CONFIG, 12))[0]
        if mode >= len(_MODES):
            raise self.link.garbled(f"post-processing mode {mode}")
        self._is_raw = mode != 0
        if self._is_raw:
            self.entropy, self.default_debias = _RAW_ENTROPY, "sha256"
        self.finish(self._get_ready())
        return {
            "serial": _text(serial),
            "hardware": _text(hardware),
            "firmware": f"{firmware:#x}",
            "core": f"{core:#x}",
            "mode": _MODES[mode],
        }

    def _get_ready(self) -> Waiting[None]:
        flags = yield from self._flags(_STATUS)
        if flags != _HEALTHY and not flags & _TESTING:
            yield from self._flags(_RESET)
            flags = _TESTING
        while flags & _TESTING:
            yield b""
            self.link.pause(0.05)
            flags = yield from self._flags(_STATUS)
        self._check_flags(flags)

    def stream(self) -> Iterator[bytes]:
        return self.tested(self._blocks()) if self._is_raw else self._blocks()

    def _blocks(self) -> Iterator[bytes]:
        while True:
            self._check_flags((yield from self._flags(_ONE_SHOT)))
            block = yield from self.link.expect(_BLOCK_SIZE)
            # The status that came with the block is older than the block.
            self._check_flags((yield from self._flags(_STATUS)))
            yield block

    def stop(self) -> None:
        self.link.write(_STOP)

    def _check_flags(self, flags: int) -> None:
        if wrong := flags ^ _HEALTHY:
            raise self.failed(", ".join(s for bit, s in enumerate(_SYMPTOMS) if wrong >> bit & 1))

    def _flags(self, command: bytes) -> Waiting[int]:
        return (yield from self._ask(command, _ACK, 5))[0]

    def _ask(self, command: bytes, reply_code: int, size: int) -> Waiting[bytes]:
        # Replies have no delimiter or checksum: only their lengths show that we are in step.
        if self.link._unread:
            raise self.link.garbled("more bytes than were asked for")
        self.link.write(command)
        (code,) = yield from self.link.expect(1)
        if code != reply_code:
            answer = "a refusal" if code == _NACK else f"code {code:#04x}"
            raise self.link.garbled(f"{answer} to command {command[0]:#04x}")
        return (yield from self.link.expect(size))


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("ascii", "replace")

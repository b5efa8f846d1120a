"""The TectroLabs SwiftRNG. Commands are as in the vendor's SwiftRngApi.cpp, limits as in swdiag."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping

from noisetap.errors import UsageError
from noisetap_drivers.driver import TIMEOUT, Driver
from noisetap_drivers.link import Waiting
from noisetap_drivers.model import Model, UsbId
from noisetap_drivers.noise_tests import BLOCK_SIZE, find_predictability
from noisetap_drivers.ports import SystemPort
from noisetap_drivers.serial_link import SerialLink
from noisetap_drivers.usb_link import UsbLink

_IDS = [
    UsbId(0x1FC9, 0x8110),
    # An AlphaRNG can have this ID too.
    UsbId(0x1FC9, 0x8111, tty=True, product_string="SwiftRNG*"),
    *(UsbId(0x3975, product, tty=True) for product in range(1, 5)),
]
_RANDOM, _VERSION, _MODEL, _SERIAL, _SELF_TEST = b"x", b"v", b"m", b"s", b"d"
_NOISE_SOURCES = (b"<", b">")
_REPLY_SIZE = 16_000
_SHOWS_NOISE_FROM, _TESTS_ITSELF_FROM = 1.2, 2.0
_MAX_COUNT_RANGE = 200
"""How much oftener than its rarest byte a noise source may send its commonest, in one reply."""
_REPLIES_AN_INSPECTION = 64
_QUIET_SECONDS = 0.05


class _BulkLink(UsbLink):
    def read(self) -> bytes:
        return self.read_packets(_REPLY_SIZE // self.packet_size + 1)


class SwiftRng(Driver[SerialLink | UsbLink]):
    """TectroLabs SwiftRNG."""

    model = Model("swiftrng", "SwiftRNG", _IDS)
    entropy = 4.0
    """The vendor's limit leaves a byte of either noise source 5.9 bits, if they are independent."""
    default_debias = "sha256"

    def __init__(
        self,
        unit: str | None = None,
        *,
        timeout: float = TIMEOUT,
        health: bool = True,
        entropy: float | None = None,
    ) -> None:
        """`unit` is the name of a port, or the serial number of a model that has none."""
        units = [target for target, _ in self.model.attached()] if unit is None else [unit]
        if len(units) > 1:
            names = " or ".join(f"swiftrng:{each}" for each in units)
            raise UsageError(f"more than one SwiftRNG is attached; choose {names}")
        link = (
            _BulkLink(self.model, units[0] or None, timeout=timeout)
            if units and not SystemPort.is_name(units[0])
            else SerialLink(self.model, unit)
        )
        super().__init__(link, timeout, health=health, entropy=entropy)

    def start(self) -> Mapping[str, str]:
        # The last user may have left a reply unread.
        self.finish(self.link.drain(_QUIET_SECONDS))
        version = self._ask_text(_VERSION, 4)
        if not re.fullmatch(r".\d+(\.\d+)?", version):
            raise self.link.garbled("a version that is no number")
        self._version = float(version[1:])
        if self._version >= _TESTS_ITSELF_FROM:
            self.finish(self._ask(_SELF_TEST, 0))
        model, serial = self._ask_text(_MODEL, 8), self._ask_text(_SERIAL, 15)
        return {"model": model, "serial": serial, "version": version}

    def stream(self) -> Iterator[bytes]:
        for turn in itertools.count():
            if self.health and turn % _REPLIES_AN_INSPECTION == 0:
                yield from self._inspect_noise()
            block = yield from self._ask(_RANDOM, _REPLY_SIZE)
            # Testing all of every block would hold back so fast a device.
            if self.health and turn % _REPLIES_AN_INSPECTION == 0:
                self._check(find_predictability(block[:BLOCK_SIZE], self._claim))
            yield block

    def _inspect_noise(self) -> Waiting[None]:
        """The random blocks mix two sources, and so hide one that is dead."""
        if self._version < _SHOWS_NOISE_FROM:
            return
        for number, command in enumerate(_NOISE_SOURCES, start=1):
            noise = yield from self._ask(command, _REPLY_SIZE)
            counts = Counter(noise)
            most, least = max(counts.values()), min(counts[byte] for byte in range(256))
            finding = find_predictability(noise[:BLOCK_SIZE], self._claim)
            if most - least > _MAX_COUNT_RANGE:
                finding = f"one byte came {most:,} times in {len(noise):,}, and another {least}"
            self._check(finding and f"noise source {number}: {finding}")

    def _ask(self, command: bytes, size: int) -> Waiting[bytes]:
        self.link.write(command)
        reply = yield from self.link.expect(size + 1, last=True)
        if reply[-1]:
            raise self.failed(f"status {reply[-1]} for the command {command.decode()}")
        return reply[:-1]

    def _ask_text(self, command: bytes, size: int) -> str:
        return self.finish(self._ask(command, size)).decode("ascii", "replace").strip("\0 ")

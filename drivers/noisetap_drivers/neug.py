"""The NeuG, as on the FST-01. Modes and claims are as in its firmware 1.0.6 and its README."""

import re
from collections.abc import Iterator, Mapping

from noisetap_drivers.driver import TIMEOUT, Driver, choose_mode
from noisetap_drivers.model import Model, UsbId
from noisetap_drivers.noise_tests import find_predictability
from noisetap_drivers.ports import Parity
from noisetap_drivers.serial_link import SerialLink

# The line's parity selects the output.
_MODES: Mapping[str, Parity] = {"normal": "none", "crc": "odd", "raw": "even"}
_CRC_ENTROPY = 4.0
"""The firmware's own tests assume 4.2."""
_RAW_ENTROPY, _RAW_FIXED_BITS = 1.0, 0xFC
"""The firmware's 4.2 bits for a byte after the CRC come to 2.1 for a sample, in its lowest bits."""
_INPUTS = 8
"""The samples go round this many pairings of a converter and an input."""
_SAMPLES = re.compile(rb"(?:.[\x00-\x0f])*", re.DOTALL)
_IN_FLIGHT_SECONDS = 0.2


class NeuG(Driver[SerialLink]):
    """NeuG, on an FST-01 or a board like it."""

    model = Model("neug", "NeuG", [UsbId(0x234B, 0x0001, tty=True)])
    modes = _MODES

    def __init__(
        self,
        port: str | None = None,
        *,
        mode: str = "normal",
        timeout: float = TIMEOUT,
        health: bool = True,
        entropy: float | None = None,
    ) -> None:
        self._mode, self._parity = mode, choose_mode(mode, _MODES)
        if mode == "crc":
            self.entropy, self.default_debias = _CRC_ENTROPY, "sha256"
        elif mode == "raw":
            self.entropy, self.default_debias = _RAW_ENTROPY, "sha256"
            self.fixed_bits = _RAW_FIXED_BITS
        super().__init__(SerialLink(self.model, port), timeout, health=health, entropy=entropy)

    def start(self) -> Mapping[str, str]:
        # Closing the port puts its parity back, and with it the mode.
        self.link.set_parity(self._parity)
        self.link.discard(_IN_FLIGHT_SECONDS)
        return {"mode": self._mode}

    def stream(self) -> Iterator[bytes]:
        if self._mode != "raw":
            return super().stream()
        return self.tested(
            self._low_bytes(), lambda block: find_predictability(block, self._claim, [_INPUTS])
        )

    def _low_bytes(self) -> Iterator[bytes]:
        """The low byte of each 12-bit sample. A flush drops whole packets, so none is cut."""
        data = yield from self.link.expect(64)
        while True:
            whole = len(data) - len(data) % 2
            samples, data = data[:whole], data[whole:]
            if not _SAMPLES.fullmatch(samples):
                raise self.link.garbled("words that are not 12-bit samples")
            yield samples[0::2]
            data += self.link.available()

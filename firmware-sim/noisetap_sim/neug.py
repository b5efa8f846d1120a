"""The NeuG, whose output is chosen by the line's parity."""

from noisetap_sim.firmware import Options, SerialFirmware
from noisetap_sim.output import Output

# The reference voltage, the temperature sensor and two inputs that are pulled up, in turn.
_LEVELS = (1490, 4078, 1745, 4083, 1490, 4083, 1745, 4078)


class NeuG(SerialFirmware):
    """Its hash and its CRC look ideal whatever the converters see, so they are ideal bits here."""

    ids = (0x234B, 0x0001)
    product = "NeuG True RNG"
    serial = "FSIJ-1.0.6-00000001"
    noise_options = ("deviation", "bias", "correlation")

    def __init__(self, output: Output, options: Options) -> None:
        self._converters = options.samples(4096, _LEVELS, deviation=2)
        self._low_bytes = options.low_bytes(self._converters)
        super().__init__(output, options)

    def power_on(self) -> None:
        self.is_disk = False

    def hear(self, data: bytes, baud: int) -> None:
        self.is_disk |= baud == 110

    def speak(self, limit: int) -> bytes:
        if self.is_disk:
            return b""
        if self.parity != "even":
            return self.output.take(limit)
        low = self.output.take(limit // 2, noise=self._low_bytes)
        return self._converters.widen(low).astype("<u2").tobytes()


MODELS = {"neug": NeuG}

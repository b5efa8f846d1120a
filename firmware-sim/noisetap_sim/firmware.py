"""What every emulated device has: its options, and an output that is made from them."""

from dataclasses import dataclass
from typing import Self

from noisetap_sim.noise import Blocks, Capture, Noise, Samples
from noisetap_sim.output import Output

BURST = 4000
"""The bytes that a serial device sends in one turn: what an empty pty accepts at once."""


@dataclass(frozen=True)
class Options:
    """An emulator's options. None leaves the choice to the device."""

    seed: int | None = None
    bias: float | None = None
    correlation: float | None = None
    gain: float | None = None
    deviation: float | None = None
    capture: Capture | None = None
    fault: str | None = None
    rate: str | None = None
    mode: str | None = None
    """The mode that the driver was asked for, or "" for its default, where that is known."""

    def bits(self, bias: float = 0.5, correlation: float = 0) -> Blocks:
        """Noise with the device's default bias and correlation, unless the options override it."""
        if (self.bias, self.correlation) != (None, None):
            bias, correlation = 0.5 if self.bias is None else self.bias, self.correlation or 0
        return self.capture or Noise(self.seed, bias, correlation)

    def low_bytes(self, samples: Samples) -> Blocks:
        """The low bytes of a converter's `samples`, unless the options ask for other noise."""
        return (
            samples if (self.bias, self.correlation, self.capture) == (None,) * 3 else self.bits()
        )

    def samples(self, levels: int, means: tuple[float, ...], deviation: float) -> Samples:
        deviation = deviation if self.deviation is None else self.deviation
        return Samples(self.seed, levels, means, deviation)


class Firmware:
    """The device's side of a protocol."""

    ids: tuple[int, int]
    product = ""
    serial = ""
    has_status = False
    noise_options: tuple[str, ...] = ("bias", "correlation")
    """The options that shape this device's noise."""

    def __init__(self, output: Output, options: Options) -> None:
        self.output = output
        self.power_on()

    @classmethod
    def build(cls, options: Options) -> Self:
        return cls(Output(cls.make_noise(options), options.fault, options.rate), options)

    @classmethod
    def make_noise(cls, options: Options) -> Blocks:
        return options.bits()

    def power_on(self) -> None:
        pass


class SerialFirmware(Firmware):
    """The device's side of a serial protocol. By default it only streams its noise."""

    ids = (0x0403, 0x6001)
    serial = "A0000001"
    parity = "none"

    def hear(self, data: bytes, baud: int) -> None:
        """Learn the line's rate, and take any bytes from the host."""

    def speak(self, limit: int) -> bytes:
        """The next output, of about `limit` bytes or fewer."""
        return self.output.take(limit)

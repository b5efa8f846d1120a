"""The Infinite Noise TRNG: an FT240X whose output pins clock an analogue loop."""

import errno

from noisetap_sim.firmware import Options
from noisetap_sim.ftdi import FtdiChip
from noisetap_sim.noise import Blocks, MultiplierNoise
from noisetap_sim.usb_bus import stall, usb_error

_SWITCH_1, _SWITCH_2 = 1 << 2, 1 << 0
_COMPARATOR_1, _COMPARATOR_2 = 1 << 1, 1 << 4
_FIFO_SIZE = 512
# The comparator that is out of phase gives the inverse, to expose a driver that reads it.
_EVEN_SAMPLE = bytes.maketrans(b"01", bytes([_SWITCH_2 | _COMPARATOR_2, _SWITCH_2 | _COMPARATOR_1]))
_ODD_SAMPLE = bytes.maketrans(b"01", bytes([_SWITCH_1 | _COMPARATOR_1, _SWITCH_1 | _COMPARATOR_2]))


class InfiniteNoise(FtdiChip):
    ids = (0x0403, 0x6015)
    manufacturer = "13-37.org"
    product = "Infinite Noise TRNG"
    serial = "1337-00000001"
    noise_options = ("gain", "bias")

    @classmethod
    def make_noise(cls, options: Options) -> Blocks:
        given = {name: getattr(options, name) for name in cls.noise_options}
        shape = {name: value for name, value in given.items() if value is not None}
        return options.capture or MultiplierNoise(options.seed, **shape)

    def power_on(self) -> None:
        super().power_on()
        self._clocked = 0

    def set_bit_mode(self, mode: int) -> None:
        # Any other mask would drive the comparators' pins, or leave a switch floating.
        if mode >> 8 and (mode != 0x04ED or self.divisor != 100):
            raise stall()
        super().set_bit_mode(mode)
        self._clocked = 0

    def bulk_out(self, data: bytes) -> None:
        if not self.bit_mode >> 8:
            raise stall()
        if len(self.to_host) + self._clocked + len(data) > _FIFO_SIZE:
            raise usb_error(errno.ETIMEDOUT)
        if data == bytes([_SWITCH_1, _SWITCH_2]) * (len(data) // 2):
            self._clocked += len(data)
        else:
            # Unless the switches take turns, the loop stands still.
            self.to_host += bytes(len(data))

    def produce(self, limit: int) -> bytes:
        noise = self.output.take(self._clocked // 8)
        if not noise:
            return b""
        samples = bytearray(f"{int.from_bytes(noise):0{8 * len(noise)}b}", "ascii")
        samples[0::2] = samples[0::2].translate(_EVEN_SAMPLE)
        samples[1::2] = samples[1::2].translate(_ODD_SAMPLE)
        self._clocked -= len(samples)
        return bytes(samples)


MODELS = {"infnoise": InfiniteNoise}

"""The ubld.it TrueRNG v3, and the TrueRNGpro V2, whose mode is chosen by a run of baud rates."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from noisetap_sim.firmware import Options, SerialFirmware
from noisetap_sim.noise import Blocks
from noisetap_sim.output import Output

_WHITENED = (300, 4800, 9600)
_RAW_BINARY, _RAW_TEXT, _DIFFERENCE = 19200, 38400, 57600
# The device is never in step with the host, whose first read begins with the end of a record.
_BROKEN_RECORD = {_RAW_BINARY: b"\x88\xc0", _RAW_TEXT: b"2,498\n", _DIFFERENCE: b"7,"}


class TrueRng(SerialFirmware):
    ids = (0x04D8, 0xF5FE)
    serial = ""


class TrueRngPro(SerialFirmware):
    """Its whitening looks ideal whatever the generators do, so it is ideal bits here."""

    ids = (0x04D8, 0xEBB5)
    serial = "0001"
    noise_options = ("deviation", "bias", "correlation")

    def __init__(self, output: Output, options: Options) -> None:
        # A driver that wants whitened bytes may inspect the samples first. Faults, captures and
        # the count of bytes are meant for what it reads after that.
        self._only_inspected = options.mode in ("", "normal", "rng1", "rng2")
        if self._only_inspected:
            options = replace(options, bias=None, correlation=None, capture=None)
        # These are near the middle of the vendor's limits.
        self._generators = options.samples(1024, (505, 530), deviation=90)
        self._difference = options.samples(512, (256,), deviation=45)
        self._low_bytes = {
            each: options.low_bytes(each) for each in (self._generators, self._difference)
        }
        super().__init__(output, options)

    def power_on(self) -> None:
        self.mode = 300
        self._rates = [0]
        self._lead_in = b""
        self._odd_byte = b""

    def hear(self, data: bytes, baud: int) -> None:
        if baud != self._rates[-1]:
            self._rates = [*self._rates[-3:], baud]
            if self._rates[:-1] == [110, 300, 110] and baud in (*_WHITENED, *_BROKEN_RECORD):
                self.mode = baud
                self._lead_in = _BROKEN_RECORD.get(baud, b"")

    def speak(self, limit: int) -> bytes:
        if self.mode in _WHITENED:
            return self.output.take(limit)
        converter = self._difference if self.mode == _DIFFERENCE else self._generators
        noise = self._odd_byte + self._take(limit // 5, self._low_bytes[converter])
        noise += self._take(len(noise) % 2, self._low_bytes[converter])
        whole = len(noise) & ~1
        noise, self._odd_byte = noise[:whole], noise[whole:]
        lead_in, self._lead_in = self._lead_in, b""
        samples = converter.widen(noise)
        if self.mode == _DIFFERENCE:
            return lead_in + b"%d," * whole % tuple(samples.tolist())
        if self.mode == _RAW_TEXT:
            return lead_in + b"%d,%d\n" * (whole // 2) % tuple(samples.tolist())
        frames = np.stack([samples >> 6, samples & 0x3F], axis=1).reshape(-1, 4)
        tagged: NDArray[np.uint8] = (frames | [0x00, 0x40, 0x80, 0xC0]).astype(np.uint8)
        return lead_in + tagged.tobytes()

    def _take(self, limit: int, noise: Blocks) -> bytes:
        return noise.read(limit) if self._only_inspected else self.output.take(limit, noise=noise)


MODELS = {"truerng": TrueRngPro, "truerng-v3": TrueRng}

"""The Moonbase Otago OneRNG."""

import re

from noisetap_sim.firmware import Options, SerialFirmware
from noisetap_sim.noise import Blocks

_POOL_SIZE = 7168
_REPLIES = {
    "v": b"\r\nVersion 3\r\n",
    "I": b"\r\n________0123456789ABCDEF0123456789ABCDEF________\r\n",
}


def _shifted_out(byte: int) -> int:
    """What a byte that leaves the top of the register feeds back, by x^16 + x^15 + x^2 + 1."""
    register = byte << 8
    for _ in range(8):
        top, register = divmod(register << 1, 1 << 16)
        register ^= top << 15 | top << 2 | top
    return register


_FEEDBACK = [_shifted_out(byte) for byte in range(256)]


class OneRng(SerialFirmware):
    """It acknowledges nothing, so a wrong sequence shows as silence, or as zeros from the pool."""

    ids = (0x1D50, 0x6086)
    serial = "00"

    @classmethod
    def make_noise(cls, options: Options) -> Blocks:
        # As measured on a real version 3.
        return options.bits(bias=0.326, correlation=0.024)

    def power_on(self) -> None:
        self.crc = 0x0101
        self.mode = "0"
        self.running = False
        self._stale = _POOL_SIZE
        self._received = b""
        self._replies = b""

    def hear(self, data: bytes, baud: int) -> None:
        self._received += data
        while command := re.search(rb"cmd(.)", self._received):
            self._received = self._received[command.end() :]
            letter = command[1].decode("latin-1")
            if letter in "Oo":
                self.running = letter == "O"
            elif letter == "w":
                self._stale = 0
            elif letter in "01234567":
                self.mode, self._stale = letter, _POOL_SIZE
            else:
                self._replies += _REPLIES.get(letter, b"")
        self._received = self._received[-3:]

    def speak(self, limit: int) -> bytes:
        if not self.running:
            return b""
        data = bytes(self._stale) + self._replies
        self._stale, self._replies = 0, b""
        if self.mode in "45":
            return data
        noise = self.output.take(limit)
        return data + (self._whiten(noise) if self.mode in "026" else noise)

    def _whiten(self, noise: bytes) -> bytes:
        high, low = divmod(self.crc, 256)
        whitened = bytearray()
        for byte in noise:
            feedback = _FEEDBACK[high ^ byte]
            high, low = low ^ feedback >> 8, feedback & 0xFF
            whitened.append(high)
        self.crc = high << 8 | low
        return bytes(whitened)


MODELS = {"onerng": OneRng}

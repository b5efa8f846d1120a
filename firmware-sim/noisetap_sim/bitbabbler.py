"""The BitBabbler: noise on the data pin of an FT232H, which its MPSSE clocks in."""

from noisetap_sim.firmware import Options
from noisetap_sim.ftdi import FtdiChip
from noisetap_sim.noise import Blocks
from noisetap_sim.usb_bus import stall

_READ_BYTES, _LOW_PINS, _HIGH_PINS, _DIVISOR, _FLUSH = 0x20, 0x80, 0x82, 0x86, 0x87
_SWITCHES = (0x85, 0x8A, 0x8D, 0x97)
# The only settings at which the vendor vouches for the noise.
_SET_UP = {
    **dict.fromkeys(_SWITCHES, b""),
    _LOW_PINS: b"\x00\x0b",
    _HIGH_PINS: b"\x00\x00",
    _DIVISOR: b"\x0b\x00",
}


class BitBabbler(FtdiChip):
    ids = (0x0403, 0x7840)
    manufacturer = "BitBabbler"
    product = "White RNG"
    serial = "BB0001"
    modem_status = 0x31

    @classmethod
    def make_noise(cls, options: Options) -> Blocks:
        # The vendor calls the unfolded bits nearly white. No capture of them is known.
        return options.bits(bias=0.51, correlation=0.02)

    def power_on(self) -> None:
        super().power_on()
        self.set_bit_mode(0)

    def set_bit_mode(self, mode: int) -> None:
        super().set_bit_mode(mode)
        self._settings: dict[int, bytes] = {}
        self._requested = 0

    def bulk_out(self, data: bytes) -> None:
        if self.bit_mode != 0x0200 or not self.handshake:
            raise stall()
        while data:
            command = data[0]
            size = 3 if command in (_READ_BYTES, _LOW_PINS, _HIGH_PINS, _DIVISOR) else 1
            operands, data = data[1:size], data[size:]
            if command in _SET_UP:
                self._settings[command] = operands
            elif command == _READ_BYTES:
                if self._settings != _SET_UP:
                    raise stall()
                self._requested += int.from_bytes(operands, "little") + 1
            elif command != _FLUSH:
                self.to_host += bytes([0xFA, command])

    def produce(self, limit: int) -> bytes:
        data = self.output.take(min(limit, self._requested))
        self._requested -= len(data)
        return data


MODELS = {"bitbabbler": BitBabbler}

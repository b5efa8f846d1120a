"""The Moonbase Otago OneRNG. Commands are as in its firmware's cdc_app.c."""

import re
from collections.abc import Mapping

from noisetap._source import Source
from noisetap_drivers.driver import TIMEOUT, Driver, choose_mode
from noisetap_drivers.host import Model
from noisetap_drivers.link import Waiting
from noisetap_drivers.serial_link import SerialLink, attached_by_port

_MODEL = Model("onerng", "OneRNG", {(0x1D50, 0x6086): "OneRNG"})
_RUN, _PAUSE, _EMPTY_POOL, _NO_SOURCE = b"cmdO\n", b"cmdo\n", b"cmdw\n", b"cmd4\n"
_MODES = {
    "normal": b"cmd0\n",
    "raw": b"cmd1\n",
    "both": b"cmd2\n",
    "both-raw": b"cmd3\n",
    "radio": b"cmd6\n",
    "radio-raw": b"cmd7\n",
}
_QUIET = 0.1


class OneRng(Driver[SerialLink]):
    def __init__(self, link: SerialLink, timeout: float, mode: str) -> None:
        self._mode = mode
        self._select = choose_mode(mode, _MODES)
        if mode.endswith("raw"):
            self.default_debias = "sha256"
        super().__init__(link, timeout)

    def start(self) -> Mapping[str, str]:
        version = self.finish(self._query(b"cmdv\n", rb"\r\nVersion (\d+)\r\n"))
        unit = self.finish(self._query(b"cmdI\n", rb"\r\n_{8}([0-9A-Fa-f]{32})_{8}\r\n"))
        self.link.write(self._select + _EMPTY_POOL)
        return {"version": version, "id": unit, "mode": self._mode}

    def _query(self, command: bytes, reply: bytes) -> Waiting[str]:
        # Replies share the line with noise, and a unit that was just plugged in misses commands.
        while True:
            self.link.write(_NO_SOURCE + _EMPTY_POOL + _RUN)
            yield from self.link.drain(_QUIET)
            self.link.write(command)
            if match := re.search(reply, (yield from self.link.drain(_QUIET))):
                return match[1].decode()
            yield b""

    def stop(self) -> None:
        self.link.write(_PAUSE + _EMPTY_POOL)


def open_onerng(
    port: str | None = None, *, mode: str = "normal", timeout: float = TIMEOUT
) -> Source:
    """Moonbase Otago OneRNG."""
    return OneRng(SerialLink(_MODEL, port, 9600), timeout, mode)


def attached() -> list[tuple[str, str]]:
    return attached_by_port(_MODEL)

"""What drivers ask of the machine. Emulators and tests put another `Host` in its place."""

import selectors
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import usb.core

from noisetap.errors import GlitchError
from noisetap_drivers.ports import Port, SystemPort

if TYPE_CHECKING:
    from noisetap_drivers.link import Link


@dataclass(frozen=True)
class Identity:
    """What can be known of a USB device without opening it."""

    ids: tuple[int, int]
    place: str
    """The bus and the hub ports that lead to it, such as 1-2.3."""
    serial: str = ""
    product: str = ""
    port: str = ""
    """Its serial port, if it has one."""

    def is_unit(self, other: "Identity") -> bool:
        """Whether this is `other` again. With no serial number, it must be in the same socket."""
        if other.serial:
            return (self.ids, self.serial) == (other.ids, other.serial)
        return (self.ids, self.place) == (other.ids, other.place)


class Host:
    def paths(self, pattern: str) -> list[Path]:
        """The entries of /sys, /dev or a lock folder that match."""
        return sorted(Path("/").glob(pattern))

    def usb_backend(self) -> Any:
        """pyusb's backend, or None without libusb."""
        import libusb_package

        return libusb_package.get_libusb1_backend()

    def usb_devices(self) -> list[tuple[Identity, Any]]:
        """Each device's identity, with its pyusb device unless libusb is missing."""
        # Asking a device for its strings means opening it, so use those that Linux has kept.
        known = {identity.place: identity for identity in self._read_sysfs()}
        backend = self.usb_backend()
        if backend is None:
            return [(identity, None) for identity in known.values()]
        found = []
        for device in usb.core.find(find_all=True, backend=backend):
            place = f"{device.bus}-{'.'.join(map(str, device.port_numbers or ()))}"
            bare = Identity((device.idVendor, device.idProduct), place)
            found.append((known.get(place, bare), device))
        return found

    def _read_sysfs(self) -> Iterator[Identity]:
        for folder in self.paths("sys/bus/usb/devices/*"):
            vendor, product = read_line(folder / "idVendor"), read_line(folder / "idProduct")
            if vendor and product:
                strings = read_line(folder / "serial"), read_line(folder / "product")
                yield Identity((int(vendor, 16), int(product, 16)), folder.name, *strings)

    def serial_ports(self) -> list[Identity]:
        from serial.tools.list_ports import comports

        try:
            ports = comports()
        except TypeError as error:
            # pyserial trips over the sysfs files of a device that leaves during the search.
            raise GlitchError("a serial device came or went during the search; retry") from error
        return [
            Identity(
                (port.vid, port.pid),
                port.location or "",
                port.serial_number or "",
                port.product or "",
                port.device,
            )
            for port in sorted(ports)
            if port.vid is not None and port.pid is not None
        ]

    def make_port(self, link: "Link") -> Port:
        return SystemPort(link)

    def readable(self, descriptor: int, seconds: float) -> bool:
        """Wait for a terminal's input, or a hang-up."""
        assert sys.platform != "win32"
        # select() cannot take a descriptor above 1023, and macOS cannot poll() a terminal.
        kind = selectors.SelectSelector if sys.platform == "darwin" else selectors.PollSelector
        with kind() as selector:
            selector.register(descriptor, selectors.EVENT_READ)
            return bool(selector.select(seconds))

    def pause(self, seconds: float) -> None:
        """Give the device the time that its protocol asks for."""
        time.sleep(seconds)

    def clock(self) -> float:
        """Seconds, as the device's circuits feel them."""
        return time.monotonic()


def read_line(path: Path) -> str:
    """A sysfs attribute, or "" if it is not there."""
    with suppress(OSError):
        return path.read_text(errors="replace").strip()
    return ""


def current_hwrng(host: Host) -> str:
    """The generator behind Linux's /dev/hwrng."""
    return "".join(map(read_line, host.paths("sys/class/misc/hw_random/rng_current"))) or "none"


_host: ContextVar[Host] = ContextVar("host")


def current_host() -> Host:
    return _host.get(None) or Host()


@contextmanager
def standing_in(host: Host) -> Iterator[None]:
    """Drivers that are opened in this block use `host` from then on."""
    token = _host.set(host)
    try:
        yield
    finally:
        _host.reset(token)

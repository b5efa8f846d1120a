"""USB devices, through pyusb."""

import errno
from contextlib import suppress
from dataclasses import replace
from typing import Any

import usb.core
import usb.util

from noisetap.errors import GlitchError, SourceError, UsageError
from noisetap_drivers.host import Identity, Model, current_host
from noisetap_drivers.link import SLICE, Link


def attached_by_usb(model: Model) -> list[tuple[str, str]]:
    """The serial number and name of each such device."""
    return [
        (identity.serial, model.variants[identity.ids])
        for identity, _ in current_host().usb_devices()
        if model.matches(identity)
    ]


class UsbLink(Link):
    """Interface 0 of a device, read one packet at a time from a bulk endpoint."""

    def __init__(self, model: Model, serial: str | None, endpoint: int, timeout: float) -> None:
        super().__init__(model.name)
        self.identity: Identity | None = None
        self.packet_size = 0
        self._model = model
        self._serial = serial
        self._endpoint = endpoint
        self._milliseconds = round(1000 * min(max(timeout, 0.1), 1))
        self._device: Any = None

    def open(self) -> None:
        try:
            self.identity, self._device = self._choose()
            self.claim(self._device)
            interface = self._device.get_active_configuration()[0, 0]
        except usb.core.USBError as error:
            raise self._explain(error) from error
        endpoint = usb.util.find_descriptor(interface, bEndpointAddress=self._endpoint)
        if endpoint is None or endpoint.wMaxPacketSize < 8:
            raise self.garbled("it has no data endpoint")
        self.packet_size = endpoint.wMaxPacketSize
        self.description = self._model.variants[self.identity.ids]
        self.details = {"serial": self.identity.serial} if self.identity.serial else {}

    def claim(self, device: Any) -> None:
        device.set_configuration(1)
        usb.util.claim_interface(device, 0)

    def _choose(self) -> tuple[Identity, Any]:
        if self.host.usb_backend() is None:
            raise SourceError(
                f"libusb could not be loaded, and the {self.name} needs it; "
                "install it (Debian: apt install libusb-1.0-0; macOS: brew install libusb)"
            )
        found, refusal = [], None
        for identity, device in self.host.usb_devices():
            if identity.ids in self._model.variants:
                try:
                    identity = identity if identity.product else _with_strings(identity, device)
                except usb.core.USBError as error:
                    refusal = error if error.errno == errno.EACCES else refusal
                if self._model.matches(identity) and self._is_wanted(identity):
                    found.append((identity, device))
        if len(found) == 1:
            return found[0]
        if found:
            names = " or ".join(f"{self._model.scheme}:{each.serial}" for each, _ in found)
            raise UsageError(f"more than one {self.name} is attached; choose {names}")
        if refusal is not None:
            raise refusal
        raise self.not_found(self.identity.serial if self.identity else self._serial)

    def _is_wanted(self, identity: Identity) -> bool:
        if self.identity is not None:
            return identity.is_unit(self.identity)
        return self._serial in (None, identity.serial)

    def close(self) -> None:
        if self._device is not None:
            device, self._device = self._device, None
            with suppress(usb.core.USBError):
                self.release(device)
            usb.util.dispose_resources(device)

    def release(self, device: Any) -> None:
        usb.util.release_interface(device, 0)

    def read(self) -> bytes:
        return self.read_packets(1)

    def read_packets(self, count: int) -> bytes:
        try:
            data = self._device.read(self._endpoint, count * self.packet_size, round(1000 * SLICE))
        except usb.core.USBTimeoutError:
            return b""
        except usb.core.USBError as error:
            raise self._explain(error) from error
        return bytes(data)

    def write_to(self, endpoint: int, data: bytes) -> None:
        try:
            written = self._device.write(endpoint, data, self._milliseconds)
        except usb.core.USBError as error:
            raise self._explain(error) from error
        if written != len(data):
            raise self.garbled(f"it took {written} of {len(data)} bytes")

    def control(
        self, kind: int, request: int, value: int = 0, index: int = 0, size: int = 0
    ) -> bytes:
        """Make a control request, whose reply must have `size` bytes."""
        try:
            reply = self._device.ctrl_transfer(
                kind, request, value, index, size or None, self._milliseconds
            )
        except usb.core.USBError as error:
            raise self._explain(error) from error
        if size and len(reply) != size:
            raise self.garbled(f"{len(reply)} bytes for request {request:#04x}, not {size}")
        return bytes(reply) if size else b""

    def _explain(self, error: OSError) -> SourceError:
        match error.errno:
            case errno.EACCES:
                return self.forbidden()
            case errno.EBUSY:
                return self.busy()
            case errno.ENODEV | errno.ENOENT:
                return self.disconnected()
        return GlitchError(
            f"a USB transfer with the {self.name} failed ({error.strerror}); "
            "replug it, or try another cable or socket"
        )


def _with_strings(identity: Identity, device: Any) -> Identity:
    """Ask the device itself. These standard requests do not disturb an ordinary adapter."""
    try:
        languages = usb.util.get_langids(device)
        serial, product = (
            usb.util.get_string(device, index, languages[0]) or ""
            for index in (device.iSerialNumber, device.iProduct)
        )
    except (IndexError, UnicodeError):
        return identity
    finally:
        usb.util.dispose_resources(device)
    return replace(identity, serial=serial, product=product)

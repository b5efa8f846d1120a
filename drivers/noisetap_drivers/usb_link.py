"""USB devices, through pyusb."""

import errno
from contextlib import suppress
from dataclasses import replace
from typing import Any

import usb.core
import usb.util

from noisetap.errors import DevicePermissionError, GlitchError, SourceError, UsageError
from noisetap_drivers.host import Identity
from noisetap_drivers.link import SLICE, Link
from noisetap_drivers.model import Model
from noisetap_drivers.ports import SystemPort

_IN = 0x80


class UsbLink(Link):
    """Interface 0 of a device, through libusb. Its kernel driver is detached until closing.

    Args:
        model: The kind of device.
        serial: The unit's serial number, or None for the one attached unit.
        endpoint: The bulk endpoint to read, or None for the first.
        timeout: Seconds to allow a write or a control request, kept within 0.1 to 1.
    """

    def __init__(
        self, model: Model, serial: str | None, endpoint: int | None = None, timeout: float = 1
    ) -> None:
        super().__init__(model.name)
        self.packet_size = 0
        self._identity: Identity | None = None
        self._model = model
        self._serial = serial
        self._endpoint = endpoint
        self._milliseconds = round(1000 * min(max(timeout, 0.1), 1))
        self._device: Any = None
        self._detached = False

    def open(self) -> None:
        try:
            self._identity, self._device = self._choose()
            self._claim(self._device)
            interface = self._device.get_active_configuration()[0, 0]
        except NotImplementedError as error:
            raise self._driverless() from error
        except usb.core.USBError as error:
            raise self._explain(error) from error
        sizes = {each.bEndpointAddress: each.wMaxPacketSize for each in interface}
        self._in = self._endpoint or next((each for each in sizes if each & _IN), 0)
        self._out = next((each for each in sizes if not each & _IN), None)
        self.packet_size = sizes.get(self._in, 0)
        if self.packet_size < 8:
            raise self.garbled("it has no data endpoint")
        self.description = self._model._name_of(self._identity)
        self.details = {"serial": self._identity.serial} if self._identity.serial else {}

    def _claim(self, device: Any) -> None:
        # Only Linux has a kernel driver to ask about.
        with suppress(NotImplementedError):
            if device.is_kernel_driver_active(0):
                device.detach_kernel_driver(0)
                self._detached = True
        usb.util.claim_interface(device, 0)

    def _choose(self) -> tuple[Identity, Any]:
        if self._host.usb_backend() is None:
            raise SourceError(
                f"libusb could not be loaded, and the {self.name} needs it; "
                "install it (Debian: apt install libusb-1.0-0; macOS: brew install libusb)"
            )
        found = []
        refusal: Exception | None = None
        for identity, device in self._host.usb_devices():
            if any(identity.ids == each._ids and not each.tty for each in self._model.ids):
                try:
                    identity = identity if identity.product else _with_strings(identity, device)
                except usb.core.USBError as error:
                    refusal = error if error.errno == errno.EACCES else refusal
                except NotImplementedError as error:
                    refusal = refusal or error
                if self._model._name_of(identity) and self._is_wanted(identity):
                    found.append((identity, device))
        if len(found) == 1:
            return found[0]
        if found:
            names = " or ".join(f"{self._model.scheme}:{each.serial}" for each, _ in found)
            raise UsageError(f"more than one {self.name} is attached; choose {names}")
        if refusal is not None:
            raise refusal
        raise self._not_found(self._identity.serial if self._identity else self._serial)

    def _is_wanted(self, identity: Identity) -> bool:
        if self._identity is not None:
            return identity.is_unit(self._identity)
        return self._serial in (None, identity.serial)

    def close(self) -> None:
        if self._device is not None:
            device, self._device = self._device, None
            detached, self._detached = self._detached, False
            with suppress(usb.core.USBError):
                usb.util.release_interface(device, 0)
                if detached:
                    device.attach_kernel_driver(0)
            usb.util.dispose_resources(device)

    def read(self) -> bytes:
        return self.read_packets(1)

    def read_packets(self, count: int) -> bytes:
        """What arrives within 20 ms, up to `count` packets."""
        try:
            data = self._device.read(self._in, count * self.packet_size, round(1000 * SLICE))
        except usb.core.USBTimeoutError:
            return b""
        except usb.core.USBError as error:
            raise self._explain(error) from error
        return bytes(data)

    def write(self, data: bytes) -> None:
        """Send `data` to the first bulk endpoint that takes any."""
        if self._out is None:
            raise self.garbled("it takes no commands")
        try:
            written = self._device.write(self._out, data, self._milliseconds)
        except usb.core.USBError as error:
            raise self._explain(error) from error
        if written != len(data):
            raise self.garbled(f"it took {written} of {len(data)} bytes")

    def control(
        self, kind: int, request: int, value: int = 0, index: int = 0, size: int = 0
    ) -> bytes:
        """Make a control request of the type `kind`, and return its reply of `size` bytes."""
        try:
            reply = self._device.ctrl_transfer(
                kind, request, value, index, size or None, self._milliseconds
            )
        except usb.core.USBError as error:
            raise self._explain(error) from error
        if size and len(reply) != size:
            raise self.garbled(f"{len(reply)} bytes for request {request:#04x}, not {size}")
        return bytes(reply) if size else b""

    def _driverless(self) -> DevicePermissionError:
        """libusb says "not supported" of a device that Windows has given another driver."""
        return DevicePermissionError(
            f"libusb cannot open what may be the {self.name}; on Windows, give it the WinUSB "
            "driver with the tool Zadig"
        )

    def _explain(self, error: OSError) -> SourceError:
        match error.errno:
            case errno.EACCES if SystemPort.has_permissions:
                return self._forbidden()
            case errno.EACCES | errno.EBUSY:
                return self._busy()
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

"""Device drivers, and the base that they and the drivers of other packages are built on.

The names in `__all__` are public. The modules, and the drivers in them, are not.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from noisetap_drivers.driver import Driver
    from noisetap_drivers.ftdi_link import FtdiLink
    from noisetap_drivers.link import Link
    from noisetap_drivers.model import Model, UsbId
    from noisetap_drivers.serial_link import SerialLink
    from noisetap_drivers.usb_link import UsbLink

__all__ = ["Driver", "FtdiLink", "Link", "Model", "SerialLink", "UsbId", "UsbLink"]

# The one registration of a device: its scheme, and its driver. Its emulators are in the module
# of the same name in noisetap_sim.
DRIVERS = {
    "quantis": "noisetap_drivers.quantis:Quantis",
    "qcicada": "noisetap_drivers.qcicada:QCicada",
    "comscire": "noisetap_drivers.comscire:ComScire",
    "truerng": "noisetap_drivers.truerng:TrueRng",
    "onerng": "noisetap_drivers.onerng:OneRng",
    "infnoise": "noisetap_drivers.infnoise:InfiniteNoise",
    "neug": "noisetap_drivers.neug:NeuG",
    "chaoskey": "noisetap_drivers.chaoskey:ChaosKey",
    "bitbabbler": "noisetap_drivers.bitbabbler:BitBabbler",
    "swiftrng": "noisetap_drivers.swiftrng:SwiftRng",
    "serial": "noisetap_drivers.generic_serial:GenericSerial",
    "device": "noisetap_drivers.character_device:CharacterDevice",
}

_HOMES = {
    "Driver": "driver",
    "FtdiLink": "ftdi_link",
    "Link": "link",
    "Model": "model",
    "SerialLink": "serial_link",
    "UsbId": "model",
    "UsbLink": "usb_link",
}


def __getattr__(name: str) -> object:
    # Every path is looked up in DRIVERS, and should not wait for pyusb and pyserial.
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

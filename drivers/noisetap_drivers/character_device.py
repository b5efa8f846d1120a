"""Generators that a kernel driver serves as a file: /dev/hwrng, /dev/qrandom0 and the like."""

import sys

from noisetap.errors import UsageError
from noisetap_drivers.driver import TIMEOUT, Driver
from noisetap_drivers.host import current_host, current_hwrng
from noisetap_drivers.link import Link
from noisetap_drivers.model import ALLOW, Model


class _KernelDevices(Model):
    def attached(self) -> list[tuple[str, str]]:
        # A ChaosKey is listed by its own driver, which reads the noise behind its CRC.
        cards = current_host().paths("dev/qrandom[0-9]*")
        found = [(f"/dev/{path.name}", "Quantis PCIe") for path in cards]
        if (generator := current_hwrng(current_host())) != "none":
            found.append(("/dev/hwrng", f"the kernel's current generator, {generator}"))
        return found


class CharacterDevice(Driver[Link]):
    """A kernel driver's file, such as /dev/hwrng or /dev/qrandom0."""

    model = _KernelDevices(
        "device",
        "Quantis PCIe and ChaosKey, through their kernel drivers",
        extra_rules=[f'KERNEL=="qrandom[0-9]*|chaoskey[0-9]*", {ALLOW}'],
    )

    def __init__(self, path: str, *, timeout: float = TIMEOUT) -> None:
        if sys.platform == "win32":
            raise UsageError("device: needs Linux; name a serial port as serial:COM3")
        from noisetap_drivers.ports.file_link import FileLink

        link = FileLink(path)
        if link.is_quantis:
            self.default_debias = "von-neumann"
        super().__init__(link, timeout)

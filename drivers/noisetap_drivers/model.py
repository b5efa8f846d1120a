"""How a kind of generator is recognised. `noisetap list` and the udev rules follow from it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from fnmatch import fnmatchcase

from noisetap_drivers.host import Identity, current_host

ALLOW_PORT = 'MODE="0660", TAG+="uaccess", ENV{ID_MM_DEVICE_IGNORE}="1"'
"""A serial port keeps the group that the system gave it, or that group's users would lose it."""
ALLOW = f'{ALLOW_PORT}, GROUP="plugdev"'


@dataclass(frozen=True)
class UsbId:
    """One USB identity of a device.

    Args:
        vendor: The vendor ID.
        product: The product ID.
        name: What to call this variant, if not by its model's name.
        tty: Whether it is read as a serial port, and not through libusb.
        product_string: A pattern, such as `Lamp*`, for an ID that other devices have too.
        serial_string: A pattern for its serial number, to the same end.
    """

    vendor: int
    product: int
    name: str = ""
    _: KW_ONLY
    tty: bool = False
    product_string: str = "*"
    serial_string: str = "*"

    @property
    def _ids(self) -> tuple[int, int]:
        return self.vendor, self.product

    def _matches(self, identity: Identity) -> bool:
        return (
            (identity.ids, bool(identity.port)) == (self._ids, self.tty)
            and fnmatchcase(identity.product, self.product_string)
            and fnmatchcase(identity.serial, self.serial_string)
        )

    def _udev_rule(self) -> str:
        attributes = {
            "idVendor": f"{self.vendor:04x}",
            "idProduct": f"{self.product:04x}",
            "product": self.product_string,
            "serial": self.serial_string,
        }
        # A port's IDs are those of a parent, which ATTRS looks at and ATTR does not.
        subsystem, key, allow = ("tty", "ATTRS", ALLOW_PORT) if self.tty else ("usb", "ATTR", ALLOW)
        tests = [
            f'{key}{{{name}}}=="{value}"' for name, value in attributes.items() if value != "*"
        ]
        return ", ".join([f'SUBSYSTEM=="{subsystem}"', *tests, allow])


@dataclass(frozen=True)
class Model:
    """One kind of generator.

    Args:
        scheme: The first word of its addresses.
        name: What messages call it.
        ids: Its USB identities. With none, the user has to name its port.
        numbered: Whether its USB serial number tells one unit from another.
        extra_rules: Lines of udev rules beyond those that follow from `ids`.
    """

    scheme: str
    name: str
    ids: Sequence[UsbId] = ()
    _: KW_ONLY
    numbered: bool = True
    extra_rules: Sequence[str] = ()

    def attached(self) -> list[tuple[str, str]]:
        """The port or serial number, and the name, of each attached unit. It opens nothing."""
        host, found = current_host(), []
        if any(each.tty for each in self.ids):
            found += host.serial_ports()
        if not all(each.tty for each in self.ids):
            found += [identity for identity, _ in host.usb_devices()]
        return [(each.port or each.serial, name) for each in found if (name := self._name_of(each))]

    def _name_of(self, identity: Identity) -> str:
        """The name of the variant that a device is, or "" if it is not of this kind."""
        return next((each.name or self.name for each in self.ids if each._matches(identity)), "")

    def _may_be(self, identity: Identity) -> bool:
        """Whether a port that the user named can be one. Windows tells no port's product string."""
        has_ids = any(each.tty and each._ids == identity.ids for each in self.ids)
        return bool(self._name_of(identity)) or (has_ids and not identity.product)

    def udev_rules(self) -> str:
        """The rules that let users open it, and keep ModemManager off it."""
        lines = [*(each._udev_rule() for each in self.ids), *self.extra_rules]
        return "".join(f"{line}\n" for line in [f"# {self.name}", *lines]) if lines else ""

"""What is attached and what can be emulated, through entry points, as the core names no driver.

- `noisetap.drivers`: under a scheme's name, an opener whose `model` has the methods `attached`
  and `udev_rules`. It needs no entry in another group.
- `noisetap.devices`: under a scheme's name, a function that opens nothing and returns the target
  and description of each attached device.
- `noisetap.emulators`: a mapping from models to functions that take options and return a context
  manager, which runs the emulator and gives its address.
- `noisetap.udev`: a function that returns udev rules.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from typing import NamedTuple

from noisetap._util import suggest
from noisetap.errors import UsageError
from noisetap.sources._address import parse_address
from noisetap.sources._plugins import ask_each, drivers, plugins

Emulator = Callable[[Mapping[str, object]], AbstractContextManager[str]]

# Many machines have one built in. Only root may read it, and the kernel's generator draws on it.
_BUILT_IN = "device:/dev/hwrng"
_UDEV_RULES = """\
# Lets the user at the console use the generators that noisetap drives. Serial ports keep their
# group, usually dialout, and other devices get the group plugdev.
#   noisetap list --udev-rules | sudo tee /etc/udev/rules.d/60-noisetap.rules
#   sudo udevadm control --reload     # and then replug the device

ACTION=="remove", GOTO="noisetap_end"

{}
LABEL="noisetap_end"
"""


class Attached(NamedTuple):
    address: str
    description: str


def attached() -> list[Attached]:
    def listed(devices: Iterable[tuple[str, object]]) -> list[tuple[str, str]]:
        return [(target, str(description)) for target, description in devices]

    # A package that has a search of its own for a scheme keeps it.
    searches = plugins("noisetap.devices")
    others = [each for each in drivers() if each.name not in {search.name for search in searches}]
    found = ask_each(others, lambda driver: listed(driver.model.attached()))
    found += ask_each(searches, lambda search: listed(search()))
    return [
        Attached(f"{scheme}:{target}" if target else scheme, description)
        for scheme, devices in found
        for target, description in devices
    ]


def default_source() -> tuple[str, str]:
    """The address to use when none is given, and the reason."""
    devices = [device.address for device in attached() if device.address != _BUILT_IN]
    if len(devices) > 1:
        raise UsageError(f"more than one device is attached; name one of {', '.join(devices)}")
    if devices:
        return devices[0], f"using {devices[0]}, the one attached device"
    return "os", "no attached device was found, so using the operating system's generator"


def emulators() -> dict[str, Emulator]:
    tables = ask_each(plugins("noisetap.emulators"), dict)
    return {model: emulator for _, table in tables for model, emulator in table.items()}


def emulate(text: str, **options: object) -> AbstractContextManager[str]:
    """Run the emulator `MODEL[,key=value...]` for a block, and give its address."""
    address = parse_address("sim:" + text.removeprefix("sim:"), ("sim",), options)
    model, known = address.target or "", emulators()
    if model not in known:
        raise UsageError(f"there is no emulator {model[:40]!r}; {suggest(model, known)}")
    return known[model](address.options)


def udev_rules() -> str:
    of_drivers = ask_each(drivers(), lambda driver: str(driver.model.udev_rules()))
    others = ask_each(plugins("noisetap.udev"), lambda read: "".join(read()))
    ours = _UDEV_RULES.format("\n".join(rules for _, rules in of_drivers if rules))
    return "\n".join([ours, *(rules for _, rules in others)])

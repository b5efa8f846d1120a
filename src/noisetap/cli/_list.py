import json
from collections.abc import Mapping

import click

from noisetap._util import printable
from noisetap.cli import _options
from noisetap.sources import attached, describe_schemes, emulators
from noisetap.sources import udev_rules as read_udev_rules


@click.command()
@_options.as_json
@click.option(
    "--udev-rules", is_flag=True, help="Print the Linux rules that let users open the devices."
)
@_options.quiet
def command(as_json: bool, udev_rules: bool) -> None:
    """Show the attached devices and the known schemes. No device is opened.

    Example: noisetap list --udev-rules | sudo tee /etc/udev/rules.d/60-noisetap.rules
    """
    if udev_rules:
        print(read_udev_rules(), end="")
        return
    devices, schemes, models = attached(), describe_schemes(), emulators()
    if as_json:
        found = [device._asdict() for device in devices]
        print(json.dumps({"devices": found, "schemes": schemes, "emulators": [*models]}, indent=2))
        return
    print("Attached devices:" if devices else "No attached device was found.")
    _print_table({device.address: device.description for device in devices})
    print("\nSchemes, written SCHEME[:TARGET][,key=value...]:")
    _print_table(schemes)
    print(f"\nModels for sim:MODEL:\n  {', '.join(models)}")


def _print_table(rows: Mapping[str, str]) -> None:
    width = max(map(len, rows), default=0)
    for name, description in rows.items():
        print(printable(f"  {name:{width}}  {description}"))

"""udev's own tool applies the rules, in a mount namespace that shows it only scratch folders."""

import itertools
import os
import re
import shutil
import subprocess

import pytest

from noisetap.sources import udev_rules
from noisetap_sim.firmware import SerialFirmware
from noisetap_sim.plug import DEVICES
from tests.devices.rig import device

ADAPTERS = {
    f"adapter-{product:04x}": ((vendor, product), name, "A5000001", False)
    for vendor, product, name in [
        (0x0403, 0x6001, "FT232R USB UART"),
        (0x0403, 0x6014, "Single RS232-HS"),
        (0x0403, 0x6015, "FT231X USB UART"),
        (0x1FC9, 0x8111, "AlphaRNG"),
    ]
}
GENERATORS = {
    model: (unit.ids, unit.product, unit.serial, isinstance(unit, SerialFirmware))
    for model, (_, kind) in DEVICES.items()
    for unit in [device(kind)]
    if model not in ("qcicada", "serial")
}
# udev remembers tags by device number.
MINORS = itertools.count()
SCRIPT = """
for folder in /etc/udev /usr/lib/udev/rules.d /lib/udev/rules.d; do
    [ ! -d $folder ] || mount --bind empty $folder
done
for folder in run sys dev; do mount --bind $folder /$folder; done
for path; do echo "#device $path"; udevadm test "/sys/devices/$path" 2>&1; done
"""


def add_node(root, path, subsystem, name, **attributes):
    folder = root / "sys/devices" / path
    folder.mkdir(parents=True)
    (root / "sys/class" / subsystem).mkdir(parents=True, exist_ok=True)
    (folder / "subsystem").symlink_to(os.path.relpath(root / "sys/class" / subsystem, folder))
    attributes["uevent"] = f"MAJOR=240\nMINOR={next(MINORS)}\nDEVNAME={name}"
    for attribute, value in attributes.items():
        (folder / attribute).write_text(value + "\n")
    return path


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """What udev says of each device's USB node and serial port."""
    unshare = ["unshare", "--map-root-user", "--mount"]
    if not (shutil.which("udevadm") and shutil.which("unshare")):
        pytest.skip("needs udev and util-linux")
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("needs user namespaces")
    root = tmp_path_factory.mktemp("udev")
    for folder in ("empty", "dev", "run/udev/rules.d"):
        (root / folder).mkdir(parents=True)
    (root / "run/udev/rules.d/60-noisetap.rules").write_text(udev_rules())
    paths = [add_node(root, "card/qrandom0", "misc", "qrandom0")]
    for name, ((vendor, product), string, serial, _) in (GENERATORS | ADAPTERS).items():
        ids = {"idVendor": f"{vendor:04x}", "idProduct": f"{product:04x}"}
        paths.append(
            add_node(root, name, "usb", "bus/usb/1/2", product=string, serial=serial, **ids)
        )
        paths.append(add_node(root, f"{name}/ttyACM0", "tty", "ttyACM0"))
    said = subprocess.run(
        [*unshare, "sh", "-ec", SCRIPT, "sh", *paths],
        cwd=root,
        env=os.environ | {"SYSTEMD_DEVICE_VERIFY_SYSFS": "0"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert said.returncode == 0, said.stdout[-2000:] + said.stderr
    return dict(part.split("\n", 1) for part in said.stdout.split("#device ")[1:])


def effects(said):
    assert "Reading rules file: /run/udev/rules.d/60-noisetap.rules" in said
    assert not re.search(r"60-noisetap.rules:\d+:? (?!MODE|GROUP \d)", said), said
    signs = {
        "console": r"^TAGS=.*:uaccess:",
        "no modem": r"^ID_MM_DEVICE_IGNORE=1",
        "mode": r"rules:\d+ MODE 0660",
        "group": r"rules:\d+ GROUP",
    }
    return {name for name, sign in signs.items() if re.search(sign, said, re.MULTILINE)}


@pytest.mark.parametrize("model", GENERATORS)
def test_a_generator_is_opened_up_and_a_port_keeps_its_group(outcomes, model):
    usb, port = effects(outcomes[model]), effects(outcomes[f"{model}/ttyACM0"])
    allowed = {"console", "no modem", "mode"}
    assert (usb, port) == (
        (set(), allowed) if GENERATORS[model][3] else ({*allowed, "group"}, set())
    )


@pytest.mark.parametrize("name", ADAPTERS)
def test_another_device_with_a_generators_id_is_left_alone(outcomes, name):
    assert effects(outcomes[name]) == effects(outcomes[f"{name}/ttyACM0"]) == set()


def test_a_kernel_drivers_node_is_opened_up(outcomes):
    assert effects(outcomes["card/qrandom0"]) == {"console", "no modem", "mode", "group"}


def test_the_command_prints_the_rules_and_none_regroups_a_port(cli):
    rules = cli("list", "--udev-rules").stdout.decode()
    assert rules == udev_rules()
    assert {"GROUP=" in line for line in rules.splitlines() if '"tty"' in line} == {False}

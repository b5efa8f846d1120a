import json
import re
import signal
import subprocess
import sys

import pytest

import noisetap
from noisetap.cli import _list, _seed
from noisetap.errors import GlitchError, SourceError, UsageError
from noisetap.sources._discovery import Attached, attached, default_source
from noisetap_drivers.host import Host
from noisetap_sim.chaoskey import ChaosKey
from noisetap_sim.comscire import ComScire
from noisetap_sim.firmware import SerialFirmware
from noisetap_sim.infnoise import InfiniteNoise
from noisetap_sim.onerng import OneRng
from noisetap_sim.plug import DEVICES
from noisetap_sim.quantis import Quantis
from noisetap_sim.truerng import TrueRng
from tests.devices.rig import RealTime, device, noise, open_raw


@pytest.fixture
def machine(attach, tmp_path):
    """Attaches devices, and shows the USB ones in a fake sysfs as Linux would."""

    def machine(*devices, files=()):
        host = attach(*devices)
        host.paths = lambda pattern: sorted(tmp_path.glob(pattern))
        files = dict(files)
        for socket in host.bus.sockets:
            unit, folder = socket.firmware, f"sys/bus/usb/devices/1-{socket.number}"
            files[f"{folder}/idVendor"], files[f"{folder}/idProduct"] = map(
                "{:04x}".format, unit.ids
            )
            files[f"{folder}/serial"], files[f"{folder}/product"] = unit.serial, unit.product
            files[f"{folder}:1.0/bInterfaceClass"] = "ff"
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        return host

    return machine


def adapter(product_id):
    return device(InfiniteNoise, ids=(0x0403, product_id), product="USB UART", serial="A5000001")


@pytest.mark.parametrize("has_libusb", [True, False])
def test_generators_are_found_unopened_and_adapters_are_not(machine, monkeypatch, has_libusb):
    generators = [device(kind) for kind in (Quantis, ComScire, InfiniteNoise, TrueRng, OneRng)]
    adapters = [device(SerialFirmware), *map(adapter, (0x6001, 0x6014, 0x6015))]
    host = machine(*generators, *adapters, files={"dev/qrandom0": ""})
    host.bus.open_device = pytest.fail
    monkeypatch.setattr("serial.Serial.open", pytest.fail)
    if not has_libusb:
        host.usb_backend = lambda: None
    assert set(attached()) == {
        Attached("quantis:000001A410", "Quantis USB"),
        Attached("comscire:QWR40001", "ComScire QNG"),
        Attached("infnoise:1337-00000001", "Infinite Noise TRNG"),
        Attached(f"truerng:{host.terminals[0].path}", "TrueRNG"),
        Attached(f"onerng:{host.terminals[1].path}", "OneRNG"),
        Attached("device:/dev/qrandom0", "Quantis PCIe"),
    }


@pytest.mark.parametrize("model", [each for each in DEVICES if each not in ("qcicada", "serial")])
def test_the_one_attached_device_is_the_default_and_opens(machine, model):
    kind = DEVICES[model][1]
    machine(device(kind), adapter(0x6001), files={"dev/chaoskey0": ""} if kind is ChaosKey else {})
    address, reason = default_source()
    assert reason == f"using {address}, the one attached device"
    with open_raw(address) as stream:
        assert stream.read(100) == noise(100, model)


@pytest.mark.parametrize(("current", "listed"), [("none", 0), ("tpm-rng-0", 1)])
def test_a_built_in_generator_is_listed_but_is_not_the_default(machine, current, listed):
    machine(files={"sys/class/misc/hw_random/rng_current": current})
    assert [each.address for each in attached()] == ["device:/dev/hwrng"] * listed
    assert default_source()[0] == "os"


def test_several_devices_are_named_and_none_is_chosen(machine):
    machine(device(Quantis), device(ComScire))
    with pytest.raises(UsageError, match=r"(?=.*quantis:000001A410)(?=.*comscire:QWR40001)"):
        default_source()


def test_seed_does_not_fall_back_from_a_failed_device(machine, capsys):
    machine(device(Quantis, "status"))
    with pytest.raises(SourceError, match="reports a failure"):
        _seed.command([], standalone_mode=False)
    assert capsys.readouterr().out == ""


def test_an_unplug_during_the_search_is_a_glitch(monkeypatch):
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: int(None, 16))
    with pytest.raises(GlitchError, match="came or went"):
        Host().serial_ports()


def test_list_prints_devices_schemes_and_models(machine, capsys):
    _list.command([], standalone_mode=False)
    assert capsys.readouterr().out.startswith("No attached device")
    machine(device(Quantis, serial="A\x1b[2J"))
    _list.command([], standalone_mode=False)
    text = capsys.readouterr().out
    assert "  quantis:A\\x1b[2J  Quantis USB\n" in text
    assert re.search(r"\n  os +The operating system", text)
    assert "truerng-v3" in text
    _list.command(["--json"], standalone_mode=False)
    listing = json.loads(capsys.readouterr().out)
    assert listing["devices"] == [{"address": "quantis:A\x1b[2J", "description": "Quantis USB"}]
    assert all(listing["schemes"].values())


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["qcicada", "--seed", "7"], ["sim:anu,seed=7"]])
@pytest.mark.posix
def test_emulate_prints_an_address_and_stops_cleanly(attach, arguments):
    attach(host=RealTime)
    command = [sys.executable, "-m", "noisetap", "emulate", *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            with noisetap.open(run.stdout.readline().strip()) as stream:
                assert stream.read(100) == noise(100)
                assert stream.info.origin == "emulated"
        finally:
            run.send_signal(signal.SIGTERM)
        assert "predictable" in run.communicate()[1]
    assert run.returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("quantis", "use the address sim:quantis"),
        ("trurng", "did you mean truerng"),
        ("serial,sed=1", "did you mean seed"),
    ],
)
def test_emulate_refuses_with_a_remedy(cli, model, message):
    result = cli("emulate", model)
    assert (result.returncode, result.stdout) == (2, b"")
    assert message in result.stderr

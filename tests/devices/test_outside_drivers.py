"""The manual's driver, installed as another package would be."""

import inspect
import re
from pathlib import Path

import pytest

import noisetap
import noisetap_drivers
from noisetap.errors import HealthError, SourceTimeoutError
from noisetap.sources import attached, describe_schemes, schemes, udev_rules
from noisetap_sim.firmware import SerialFirmware
from noisetap_sim.neug import NeuG
from tests.devices.rig import SEED, device, noise, read_until

PAGE = (Path(__file__).parents[2] / "docs/drivers.md").read_text()


class Diode(SerialFirmware):
    ids = (0x1209, 0x0001)

    def power_on(self):
        self.reply, self.streaming = b"", False

    def hear(self, data, baud):
        self.reply += b"1.00" * data.count(b"v")
        for command in re.findall(b"[gs]", data):
            self.streaming = command == b"g"

    def speak(self, most):
        reply, self.reply = self.reply, b""
        return reply or (self.output.take(most) if self.streaming else b"")


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(name, code, entry_points):
        (info := tmp_path / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(entry_points)
        (tmp_path / f"{name}.py").write_text(code)
        monkeypatch.syspath_prepend(tmp_path)
        schemes.cache_clear()

    yield install
    schemes.cache_clear()


@pytest.fixture
def diode(install):
    code = re.search(r"^```python\n(.*?)^```", PAGE, re.M | re.S)[1]
    install("diode", code, "[noisetap.drivers]\ndiode = diode:Diode\n")


def test_one_entry_point_gives_a_scheme_a_listing_and_a_rule(diode, attach):
    host = attach(firmware := device(Diode, "unplug@5000+1ms"))
    assert [each.address for each in attached()] == [f"diode:{host.terminals[0].path}"]
    assert describe_schemes()["diode"] == "A noisy diode on a serial port."
    assert '"tty", ATTRS{idVendor}=="1209", ATTRS{idProduct}=="0001"' in udev_rules()
    with noisetap.open("diode") as stream:
        expected = noisetap.from_bytes(noise(3000), debias="sha256", entropy=3).read(32)
        assert stream.read(5000)[:32] == expected
        assert [event.kind for event in stream.info.events] == ["glitch", "reconnect"]
        assert stream.info.device["version"] == "1.00"
    host.pause(0)
    assert not firmware.streaming


@pytest.mark.parametrize(
    ("fault", "error"), [("silence", SourceTimeoutError), ("drift:0.9:1", HealthError)]
)
def test_it_has_the_deadline_and_the_tests(diode, attach, fault, error):
    attach(device(Diode, fault))
    with noisetap.open("diode", timeout=0.5) as stream:
        assert read_until(error, stream, "the noisy diode") == b""


def test_a_package_keeps_a_scheme_that_noisetap_has_too(install, attach):
    code = (
        "import noisetap\n"
        "class Theirs(noisetap.Source):\n"
        "    info = noisetap.Info(origin='pseudo', description='theirs')\n"
        "    def __init__(self, port: str = '', **options): assert not options\n"
        "    def fetch(self, size): return b'theirs'\n"
        "def attached(): return [('7', 'their NeuG')]\n"
        "def rules(): return '# their rule\\n'\n"
    )
    groups = {"sources": "Theirs", "devices": "attached", "udev": "rules"}
    install("theirs", code, "".join(f"[noisetap.{g}]\nneug = theirs:{groups[g]}\n" for g in groups))
    attach(device(NeuG))
    assert [each.address for each in attached()] == ["neug:7"]
    assert udev_rules().endswith("# their rule\n")
    assert noisetap.open("neug:7", health=False, entropy=3).read(6) == b"theirs"
    with noisetap.open("sim:neug", seed=SEED) as stream:
        assert stream.read(100) == noise(100)


@pytest.mark.parametrize("entry", ["broken = no_such_module:Driver", "broken = no_such_module"])
def test_a_broken_driver_or_table_costs_only_itself(install, attach, entry):
    install("broken", "", f"[noisetap.drivers]\n{entry}\n")
    attach(device(NeuG))
    with pytest.warns(UserWarning, match="broken cannot be loaded .* the package broken"):
        assert [each.description for each in attached()] == ["NeuG"]


@pytest.mark.parametrize("name", noisetap_drivers.__all__)
def test_the_public_base_is_documented(name):
    kind = getattr(noisetap_drivers, name)
    assert f"`{name}`" in PAGE
    methods = inspect.getmembers(kind, inspect.isfunction)
    assert [each for each, method in methods if each[0] != "_" and not inspect.getdoc(method)] == []

"""The port that drivers use on Windows, on a stand-in for pyserial's. It runs on every system."""

from contextlib import closing

import pytest

from noisetap.errors import (
    DeviceBusyError,
    DeviceNotFoundError,
    DevicePermissionError,
    GlitchError,
)
from noisetap_drivers.ports.com import ComPort
from noisetap_sim.neug import NeuG
from noisetap_sim.plug import DEVICES, EmulatedHost
from noisetap_sim.swiftrng import SwiftRng
from noisetap_sim.truerng import TrueRngPro
from noisetap_sim.wire import Wire
from tests.devices.rig import SERIAL_MODELS, device, fetch, noise, open_driver, open_raw


class Windows(EmulatedHost):
    connector = Wire


@pytest.fixture(autouse=True)
def com_names(monkeypatch):
    monkeypatch.setattr("noisetap_drivers.swiftrng.SystemPort", ComPort)


@pytest.mark.parametrize("model", SERIAL_MODELS)
def test_every_driver_gives_the_bytes_that_it_gives_on_a_terminal(attach, monkeypatch, model):
    scheme, kind = DEVICES[model]
    address = f"{scheme}:{attach(device(kind), host=Windows).terminals[0].path}"
    with open_raw(address) as stream:
        with pytest.raises(DeviceBusyError, match="another program"):
            open_raw(address)
        read = stream.read(20_000)
    with pytest.raises(DeviceNotFoundError, match="plug the device in"):
        open_raw(f"{scheme}:COM99999")
    monkeypatch.undo()
    assert read == noise(20_000, model)


def test_an_unplug_is_a_glitch(attach):
    attach(device(TrueRngPro, "unplug@50kB"), host=Windows)
    with closing(open_driver("truerng")) as source, pytest.raises(GlitchError, match="disconn"):
        fetch(source, 100_000)


def test_closing_puts_the_parity_back(attach):
    [wire] = attach(device(NeuG), host=Windows).terminals
    with closing(open_driver("neug", mode="crc")):
        assert wire.parity == "odd"
    assert wire.parity == "none"


def test_a_port_with_no_product_string_is_taken_only_by_name(attach):
    unit = device(SwiftRng, ids=(0x1FC9, 0x8111), product="")
    [wire] = attach(unit, host=Windows).terminals
    with pytest.raises(DeviceNotFoundError):
        open_raw("swiftrng")
    with open_raw(f"swiftrng:{wire.path.lower()}") as stream:
        assert len(stream.read(100)) == 100


@pytest.mark.parametrize("name", ["COM12", "com12", "COM12:", r"\\.\COM12"])
def test_a_port_has_several_spellings(name):
    assert (ComPort.real_name(name), ComPort.is_name(name)) == ("COM12", True)


@pytest.mark.parametrize("model", ["quantis", "infnoise"])
def test_a_usb_device_with_another_driver_names_the_remedy(attach, model):
    def unsupported(*_):
        raise NotImplementedError("Operation not supported or unimplemented on this platform")

    attach(device(DEVICES[model][1])).bus.open_device = unsupported
    with pytest.raises(DevicePermissionError, match="WinUSB"):
        open_raw(model)

"""A port and its device are left as their other users expect them."""

import os
import signal
import subprocess
import sys
import termios
from contextlib import closing, suppress

import pytest

import noisetap
from noisetap.errors import DeviceBusyError, HealthError, SourceTimeoutError
from noisetap_sim.firmware import SerialFirmware
from noisetap_sim.onerng import OneRng
from noisetap_sim.plug import DEVICES
from noisetap_sim.terminal import running
from noisetap_sim.truerng import TrueRngPro
from tests.devices.rig import SERIAL_MODELS, device, noise, open_driver, open_raw

SCHEMES = sorted({"device", *(DEVICES[model][0] for model in SERIAL_MODELS)})


def settings_of(path, change=lambda settings: None):
    descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        change(settings := termios.tcgetattr(descriptor))
        termios.tcsetattr(descriptor, termios.TCSANOW, settings)
        return termios.tcgetattr(descriptor)
    finally:
        os.close(descriptor)


def make_unusual(settings):
    settings[0] |= termios.ICRNL
    settings[4] = settings[5] = termios.B2400
    settings[6][termios.VMIN], settings[6][termios.VTIME] = 7, 3


@pytest.fixture
def terminal():
    master, slave = os.openpty()
    yield os.ttyname(slave)
    os.close(master)
    os.close(slave)


@pytest.mark.parametrize("fault", [None, "stuck"])
@pytest.mark.parametrize("model", SERIAL_MODELS)
def test_settings_are_put_back_after_a_read(attach, model, fault):
    scheme, kind = DEVICES[model]
    path = attach(device(kind, fault)).terminals[0].path
    before = settings_of(path, make_unusual)
    with suppress(HealthError), noisetap.open(f"{scheme}:{path}") as stream:
        assert settings_of(path) != before
        stream.seed()
    assert settings_of(path) == before


@pytest.mark.parametrize("scheme", SCHEMES)
def test_settings_are_put_back_after_a_timeout_at_any_stage(terminal, scheme):
    before = settings_of(terminal, make_unusual)
    with (
        pytest.raises(SourceTimeoutError),
        open_raw(f"{scheme}:{terminal}", timeout=0.03) as stream,
    ):
        stream.read(1)
    assert settings_of(terminal) == before


def test_a_refused_second_user_changes_nothing(terminal):
    with open_raw(f"serial:{terminal},baud=57600"):
        during = settings_of(terminal)
        with pytest.raises(DeviceBusyError):
            open_raw(f"serial:{terminal},baud=1200")
        assert settings_of(terminal) == during


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_the_next_reader_gets_bytes_after_the_command_is_stopped(ending):
    with running(device(SerialFirmware), "rng") as path:
        before = settings_of(path, make_unusual)
        command = [sys.executable, "-m", "noisetap", "read", f"serial:{path}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
            run.stdout.read(1)
            run.send_signal(ending)
            run.stdout.read()
        after = settings_of(path)
        assert after == before if ending == signal.SIGTERM else after[6][termios.VMIN] == 1
        assert len(subprocess.check_output(["head", "-c", "20000", path], timeout=60)) == 20_000


@pytest.mark.parametrize("mode", ["raw", "raw-text", "unwhitened", "rng1", "normal"])
def test_a_truerng_pro_is_left_in_normal_mode(attach, mode):
    attach(firmware := device(TrueRngPro))
    stream = noisetap.open("truerng", mode=mode)
    stream.seed()
    del stream
    assert firmware.mode == 300


@pytest.mark.parametrize("pauses", [0, 10, 12, 14, 20, 34, 45, 47])
def test_a_truerng_pro_is_left_in_normal_mode_after_ctrl_c_in_a_mode_change(attach, pauses):
    host = attach(firmware := device(TrueRngPro))
    pause, turns = host.pause, iter(range(10**6))

    def interrupted(seconds):
        pause(seconds)
        if next(turns) == pauses:
            raise KeyboardInterrupt

    host.pause = interrupted
    with pytest.raises(KeyboardInterrupt):
        open_driver("truerng")
    assert firmware.mode == 300


@pytest.mark.parametrize("count", [0, 100])
def test_a_onerng_is_never_paused_and_is_left_whitening(attach, count):
    heard = bytearray()

    def hear(self, data, baud):
        heard.extend(data)
        OneRng.hear(self, data, baud)

    host = attach(firmware := device(OneRng, hear=hear))
    with noisetap.open("onerng") as stream:
        stream.read(count)
    host.pause(0)
    assert (firmware.running, firmware.mode, b"cmdo" in heard) == (True, "0", False)


@pytest.fixture
def lock(attach, tmp_path):
    """Writes a lock file on a machine whose root is a scratch folder, and gives that machine."""

    def lock(content, *devices, name=None, folder="var/lock"):
        host = attach(*devices)
        host.paths = lambda pattern: sorted(tmp_path.glob(pattern))
        (tmp_path / folder).mkdir(parents=True)
        name = name or os.path.basename(host.terminals[0].path)
        (tmp_path / folder / f"LCK..{name}").write_bytes(content)
        return host

    return lock


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_locked_port_is_not_opened(lock, monkeypatch, scheme):
    lock(b"%10d\n" % os.getppid(), name="ttyACM7")
    monkeypatch.setattr(os, "open", pytest.fail)
    with pytest.raises(DeviceBusyError, match=rf"process {os.getppid()}.*var/lock/LCK\.\.ttyACM7"):
        open_raw(f"{scheme}:/nowhere/ttyACM7")


@pytest.mark.parametrize("folder", ["var/lock", "run/lock"])
@pytest.mark.parametrize(
    "content",
    [b"1\n", b"         1 minicom root\n", (1).to_bytes(4, sys.byteorder), b"", b"-1", b"0"],
)
def test_a_lock_holds_for_a_discovered_port_and_for_a_link_to_it(lock, tmp_path, content, folder):
    host = lock(content, device(OneRng), folder=folder)
    (tmp_path / "by-id").symlink_to(host.terminals[0].path)
    for address in ("onerng", f"onerng:{tmp_path / 'by-id'}"):
        with pytest.raises(DeviceBusyError, match="in use by another program"):
            open_raw(address)


@pytest.mark.parametrize("process", [os.getpid(), 2**31 - 1], ids=["ours", "ended"])
def test_a_lock_of_our_own_or_of_an_ended_process_is_passed_over(lock, process):
    lock(b"%10d\n" % process, device(OneRng))
    with closing(open_driver("onerng")) as source:
        assert source.fetch(1)[:100] == noise(100, "onerng")

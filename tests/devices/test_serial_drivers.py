import errno
import os
import resource
import struct
import termios
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
import serial

from noisetap.errors import (
    DeviceBusyError,
    DeviceNotFoundError,
    DevicePermissionError,
    GlitchError,
    SourceError,
    SourceTimeoutError,
    UsageError,
)
from noisetap.sources._discovery import emulate
from noisetap_sim.firmware import SerialFirmware
from noisetap_sim.neug import NeuG
from noisetap_sim.onerng import OneRng
from noisetap_sim.plug import DEVICES
from noisetap_sim.qcicada import QCicada
from noisetap_sim.truerng import TrueRng, TrueRngPro
from tests.devices.rig import (
    SEED,
    SERIAL_MODELS,
    RealTime,
    device,
    fetch,
    noise,
    open_driver,
    open_raw,
    read_until,
)

every_driver = pytest.mark.parametrize("model", SERIAL_MODELS)


def port_of(host):
    return host.terminals[0].path


def saying(output):
    """A TrueRNGpro that sends `output` once."""
    pieces = iter([output])
    return device(TrueRngPro, speak=lambda *_: next(pieces, b""))


@every_driver
def test_absent_busy_and_forbidden_each_have_their_remedy(attach, monkeypatch, model):
    scheme, kind = DEVICES[model]
    with pytest.raises(DeviceNotFoundError, match="plug the device in"):
        open_raw(f"{scheme}:/nowhere/tty")
    address = f"{scheme}:{port_of(attach(device(kind)))}"
    with open_raw(address) as first:
        with pytest.raises(DeviceBusyError, match="another program; stop that one"):
            open_raw(address)
        assert first.read(1000) == noise(1000, model)

    # File modes would not stop a test that runs as root.
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(DevicePermissionError, match="noisetap list --udev-rules"):
        open_raw(address)


@pytest.mark.parametrize("scheme", sorted({DEVICES[model][0] for model in SERIAL_MODELS}))
def test_a_port_that_says_nothing_times_out(scheme):
    master, slave = os.openpty()
    with pytest.raises(SourceTimeoutError):  # noqa: SIM117
        with open_raw(f"{scheme}:{os.ttyname(slave)}", timeout=0.05) as stream:
            stream.read(1)
    os.close(master)
    os.close(slave)


def test_a_real_terminal_is_hardware_and_passes_every_byte_value():
    master, slave = os.openpty()
    with open_raw(f"serial:{os.ttyname(slave)},baud=57600") as stream:
        os.write(master, bytes(range(256)))
        assert stream.read(256) == bytes(range(256))
        assert stream.info.origin == "hardware"
    os.close(master)
    os.close(slave)


@pytest.mark.parametrize("scheme", ["serial", "device"])
def test_a_terminal_that_took_the_number_of_a_closed_one_is_left_alone(monkeypatch, scheme):
    master, slave = os.openpty()
    path, stat = os.ttyname(slave), os.stat
    with closing(open_driver(scheme, path)) as source, monkeypatch.context() as patch:
        source.reconnect()
        # Which number a new terminal gets depends on other programs.
        newer = SimpleNamespace(st_ctime_ns=stat(path).st_ctime_ns + 1)
        patch.setattr(os, "stat", lambda name, **how: newer if name == path else stat(name, **how))
        with pytest.raises(DeviceNotFoundError):
            source.reconnect()
    os.close(master)
    os.close(slave)


def test_a_file_is_not_a_port(tmp_path):
    (tmp_path / "file").write_bytes(bytes(100))
    with pytest.raises(SourceError, match="cannot be used as a serial port"):
        open_raw(f"serial:{tmp_path / 'file'}")


def test_a_process_with_over_a_thousand_open_files():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(1030):
            stack.callback(os.close, os.open(__file__, os.O_RDONLY))
        with open_raw(f"sim:qcicada,seed={SEED}") as stream:
            assert stream.read(100) == noise(100)


@pytest.mark.parametrize(
    ("model", "options"),
    [(model, "") for model in SERIAL_MODELS if model != "truerng"]
    + [pytest.param(model, ",mode=raw", marks=pytest.mark.slow) for model in ("truerng", "neug")],
)
def test_drivers_read_an_emulator_that_runs_freely(attach, model, options):
    attach(host=RealTime)
    with emulate(model, seed=SEED) as address, open_raw(address + options) as stream:
        assert stream.read(30_000) in (
            noise(400_000, model + options) if options or model == "onerng" else noise(2_000_000)
        )
        assert stream.info.origin == "emulated"


def test_devices_are_found_by_identity_among_other_ports(attach):
    attach(device(SerialFirmware), device(TrueRng, seed=1), device(OneRng, seed=2))
    for scheme, seed in (("truerng", 1), ("onerng", 2)):
        with open_raw(scheme) as stream:
            assert stream.read(100) == noise(100, scheme, seed)
    with pytest.raises(DeviceNotFoundError, match="name its port"):
        open_raw("qcicada")


def test_two_units_need_a_port(attach):
    attach(device(TrueRng), device(TrueRngPro))
    with pytest.raises(UsageError, match=r"choose truerng:/dev/\S+ or truerng:/dev/"):
        open_raw("truerng")


def test_a_neug_is_never_knocked_on(attach):
    rates = []
    neug = device(NeuG, hear=lambda _, __, baud: rates.append(baud))
    host = attach(neug)
    with pytest.raises(DeviceNotFoundError, match="is not a TrueRNG"):
        open_raw(f"truerng:{port_of(host)},mode=raw")
    host.serial_ports = list
    with open_raw(f"truerng:{port_of(host)}") as stream:
        stream.read(100)
    assert set(rates) == {9600}


def test_reconnecting_follows_the_unit_to_another_port(attach):
    host = attach(device(TrueRngPro), device(TrueRngPro, serial="0002", seed=1))
    ours, other = host.terminals
    with closing(open_driver("truerng", ours.path)) as source:
        ours.firmware, other.firmware = other.firmware, ours.firmware
        source.reconnect()
        assert source.info.device["path"] == other.path
        assert fetch(source, 100) == noise(100)
        other.firmware = ours.firmware
        with pytest.raises(DeviceNotFoundError):
            source.reconnect()


@pytest.mark.parametrize(
    ("mode", "code"), [(None, 300), ("rng1", 4800), ("rng2", 9600), ("raw", 19200)]
)
def test_truerng_pro_is_put_in_its_mode_whatever_it_was_left_in(attach, mode, code):
    attach(firmware := device(TrueRngPro))
    firmware.mode = 38400
    with open_raw("truerng", mode=mode) as stream:
        assert stream.read(500) == noise(500, "truerng,mode=raw" if mode == "raw" else None)
        assert firmware.mode == code


@pytest.mark.parametrize("left_in", [19200, 38400, 57600])
def test_truerng_samples_never_pass_for_whitened_bytes(attach, left_in):
    attach(firmware := device(TrueRngPro, hear=lambda *_: None))
    firmware.mode = left_in
    with closing(open_driver("truerng", health=False)) as source:
        with pytest.raises(SourceError, match="raw or text mode"):
            source.fetch(1)
        assert firmware.mode == left_in


@pytest.mark.parametrize("mode", ["raw", "raw-text", "unwhitened"])
def test_truerng_whitened_bytes_never_pass_for_samples(attach, mode):
    attach(device(TrueRngPro, hear=lambda *_: None))
    with (
        closing(open_driver("truerng", mode=mode)) as source,
        pytest.raises(GlitchError, match="garbled"),
    ):
        source.fetch(1)


@pytest.mark.parametrize("cut", range(4))
def test_truerng_frames_from_any_starting_byte(attach, cut):
    # The samples 0x2A5 and 0x13C, with the two unused bits of the first byte set.
    attach(saying((bytes([0x3A, 0x65, 0x84, 0xFC]) * 20)[cut:]))
    with closing(open_driver("truerng", mode="raw", health=False)) as source:
        assert fetch(source, 38) == b"\xa5\x3c" * 19


@pytest.mark.parametrize(
    ("mode", "text"), [("raw-text", b"677, 316\n1023,0\r\n"), ("unwhitened", b"165,316,511,0,")]
)
def test_truerng_text_drops_its_first_record(attach, mode, text):
    attach(saying(b"7" + text[-1:] + text * 10))
    with closing(open_driver("truerng", mode=mode, health=False)) as source:
        assert fetch(source, 40) == b"\xa5\x3c\xff\x00" * 10


def test_truerng_text_out_of_range_is_garbled(attach):
    attach(saying(b"1024,512\n" * 10))
    with closing(open_driver("truerng", mode="raw-text")) as source, pytest.raises(GlitchError):
        source.fetch(1)


@pytest.mark.parametrize(
    ("mode", "digit"),
    list(zip(["normal", "raw", "both", "both-raw", "radio", "radio-raw"], "012367", strict=True)),
)
def test_onerng_modes_start_from_an_empty_pool(attach, mode, digit):
    attach(firmware := device(OneRng))
    with closing(open_driver("onerng", mode=mode, health=False)) as source:
        untested = fetch(source, 500)
        assert firmware.mode == digit
    assert (untested == noise(500, "onerng")) == mode.endswith("raw")
    # To be tested, the noise is read raw, and the driver's CRC must be the device's.
    attach(firmware := device(OneRng))
    with closing(open_driver("onerng", mode=mode)) as source:
        assert fetch(source, 500) == untested
        assert firmware.mode in "137"


def test_onerng_that_answers_no_query_and_was_left_running(attach):
    def hear(self, data, baud):
        OneRng.hear(self, data.replace(b"cmdv", b"").replace(b"cmdI", b""), baud)

    attach(firmware := device(OneRng, hear=hear))
    firmware.hear(b"cmd1cmdO", 9600)
    with open_raw("onerng") as stream:
        assert stream.read(500) == noise(500, "onerng")


def test_onerng_is_not_replaced_by_another_with_its_serial_number(attach):
    host = attach(device(OneRng, "unplug@100"), device(OneRng, seed=1))
    with closing(open_driver("onerng", port_of(host), health=False)) as source:
        assert fetch(source, 100) == noise(100, "onerng")
        with pytest.raises(DeviceNotFoundError):
            source.reconnect()


def test_onerng_that_misses_its_first_commands(attach):
    missed = []

    def hear(self, data, baud):
        if data and len(missed) < 3:
            missed.append(data)
        else:
            OneRng.hear(self, data, baud)

    attach(device(OneRng, hear=hear))
    with closing(open_driver("onerng")) as source:
        assert fetch(source, 500) == noise(500, "onerng")


@pytest.mark.parametrize(("mode", "parity"), [("normal", "none"), ("crc", "odd"), ("raw", "even")])
@pytest.mark.parametrize("left_with", [0, termios.PARODD])
def test_neug_is_put_in_its_mode_by_parity(attach, mode, parity, left_with):
    host = attach(firmware := device(NeuG))
    with open(port_of(host), "rb", buffering=0) as port:
        settings = termios.tcgetattr(port)
        settings[2] |= left_with
        termios.tcsetattr(port, termios.TCSANOW, settings)
    with open_raw("neug", mode=mode) as stream:
        assert stream.read(500) == noise(500, f"neug,mode={mode}")
        assert firmware.parity == parity
    host.pause(0)
    assert (firmware.parity, firmware.is_disk) == ("odd" if left_with else "none", False)


def test_neug_hashed_bytes_never_pass_for_samples(attach):
    attach(device(NeuG, speak=SerialFirmware.speak))
    with closing(open_driver("neug", mode="raw")) as source, pytest.raises(GlitchError):
        source.fetch(1)


def test_qcicada_that_was_left_streaming(attach):
    host = attach(firmware := device(QCicada))
    with serial.Serial(port_of(host), 1_000_000) as earlier_user:
        earlier_user.write(b"\x04\x00\x00\x00")
        for _ in range(3):
            host.terminals[0].listen()
            host.terminals[0].send()
    spent = firmware.output.position
    assert spent > 0
    with open_raw(f"qcicada:{port_of(host)}") as stream:
        assert stream.read(500) == noise(spent + 500)[spent:]
        assert stream.info.device["serial"] == "QC0000000001"


@pytest.mark.parametrize(
    ("bit", "symptom"), [(2, "voltage low"), (4, "voltage undefined"), (7, "adaptive-proportion")]
)
def test_qcicada_drops_the_block_in_which_it_failed(attach, bit, symptom):
    host = attach(device(QCicada, "status@5000", failure_flags=1 << bit))
    with open_raw(f"qcicada:{port_of(host)}") as stream:
        assert read_until(SourceError, stream, symptom) == noise(4096)


@pytest.mark.parametrize("extra", [b"\x11", b"\x11\x01\0\0\0\0"])
def test_qcicada_drops_a_block_of_the_wrong_length(attach, extra):
    def speak(self, most):
        data = QCicada.speak(self, most)
        return data + extra if len(data) == most else data

    host = attach(device(QCicada, speak=speak))
    with closing(open_driver("qcicada", port_of(host))) as source, pytest.raises(GlitchError):
        source.fetch(1)


def test_qcicada_in_a_raw_mode_is_conditioned_and_cannot_change_unnoticed(attach):
    host = attach(firmware := device(QCicada))
    usual, raw = firmware.config, struct.pack("B", 1) + firmware.config[1:]
    firmware.config = raw
    with closing(open_driver("qcicada", port_of(host))) as source:
        assert (source.info.default_debias, source.info.entropy) == ("sha256", 1)
    firmware.config = usual
    with closing(open_driver("qcicada", port_of(host))) as source:
        firmware.config = raw
        with pytest.raises(SourceError, match="other settings"):
            source.reconnect()

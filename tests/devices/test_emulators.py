"""The emulators refuse what a wrong driver would do. Here the test is that driver."""

import errno
import os
import struct

import numpy as np
import pytest
import serial
import usb.core
import usb.util

from noisetap_sim.bitbabbler import BitBabbler
from noisetap_sim.chaoskey import ChaosKey
from noisetap_sim.comscire import ComScire
from noisetap_sim.firmware import Options, SerialFirmware
from noisetap_sim.infnoise import InfiniteNoise
from noisetap_sim.neug import NeuG
from noisetap_sim.noise import Capture
from noisetap_sim.onerng import OneRng
from noisetap_sim.qcicada import QCicada
from noisetap_sim.quantis import Quantis
from noisetap_sim.terminal import running
from noisetap_sim.truerng import TrueRngPro
from noisetap_sim.usb_bus import Bus
from tests.devices.rig import device, noise


def claimed(kind, **attributes):
    handle = usb.core.find(backend=Bus(device(kind, **attributes)))
    handle.detach_kernel_driver(0)
    usb.util.claim_interface(handle, 0)
    return handle


def assert_refused(number, call, *arguments):
    with pytest.raises(usb.core.USBError) as caught:
        call(*arguments)
    assert caught.value.errno == number


@pytest.mark.parametrize(
    "request_",
    [
        (0xC0, 0x13, 0, 0, 1),
        (0xC1, 0x13, 1, 0, 1),
        (0xC1, 0x13, 0, 0, 4),
        (0x41, 0x12, 0, 0, b"\x01"),
        (0xC1, 0x99, 0, 0, 1),
    ],
)
def test_quantis_stalls_a_wrong_request(request_):
    assert_refused(errno.EPIPE, claimed(Quantis).ctrl_transfer, *request_)


def test_quantis_wants_a_status_request_before_each_single_packet():
    handle = claimed(Quantis)
    assert_refused(errno.EPIPE, handle.read, 0x86, 512)
    handle.ctrl_transfer(0xC1, 0x13, 0, 0, 1)
    assert_refused(errno.EOVERFLOW, handle.read, 0x86, 100)
    assert_refused(errno.EPIPE, handle.read, 0x86, 1024)
    assert bytes(handle.read(0x86, 512)) == noise(512)
    assert_refused(errno.EPIPE, handle.read, 0x86, 512)


def test_an_ftdi_chip_belongs_to_the_kernel_until_detached():
    handle = usb.core.find(backend=Bus(device(ComScire)))
    assert_refused(errno.EBUSY, handle.read, 0x81, 64)


def test_every_ftdi_packet_starts_with_status():
    handle = claimed(ComScire)
    assert bytes(handle.read(0x81, 128)) == b"\x01\x60"
    handle.write(0x02, b"\x96")
    data = bytes(handle.read(0x81, 640))
    assert data[0::64] + data[1::64] == b"\x01" * 10 + b"\x60" * 10
    assert data[4 * 64 + 2 : 5 * 64] == bytes(8) + noise(54)


@pytest.mark.parametrize(
    ("serial_number", "commands"),
    [
        ("QWR40001", b"\x96\xb0"),
        ("QWR40001", b"\x55"),
        ("QWR10001", b"\xb0"),
        ("QWR70001", b"\x96"),
    ],
    ids=["query while streaming", "unknown", "first generation", "no FIFO mode"],
)
def test_comscire_stalls_a_wrong_command(serial_number, commands):
    assert_refused(errno.EPIPE, claimed(ComScire, serial=serial_number).write, 0x02, commands)


def test_only_an_ft232h_takes_libftdis_baud_request_for_its_faster_clock():
    request = 0x40, 0x03, 0x04E2, 0x0201
    assert claimed(ComScire, serial="QWR50001").ctrl_transfer(*request) == 0
    assert_refused(errno.EPIPE, claimed(ComScire, serial="QWR40001").ctrl_transfer, *request)


def test_bitbabbler_wants_mpsse_and_its_clock_before_a_read():
    handle = claimed(BitBabbler)
    assert_refused(errno.EPIPE, handle.write, 0x02, b"\xaa\x87")
    handle.ctrl_transfer(0x40, 0x02, 0, 0x0101)
    handle.ctrl_transfer(0x40, 0x0B, 0x0200, 1)
    handle.write(0x02, b"\xaa\x87")
    assert bytes(handle.read(0x81, 64)) == b"\x31\x60\xfa\xaa"
    assert_refused(errno.EPIPE, handle.write, 0x02, b"\x20\x03\x00\x87")
    handle.write(0x02, bytes.fromhex("8a978d 80000b 820000 860b00 85 200300 87"))
    assert bytes(handle.read(0x81, 64))[2:] == noise(4, "bitbabbler")


def test_chaoskey_samples_are_a_bell_within_the_older_limits():
    handle = claimed(ChaosKey)
    samples = np.frombuffer(handle.read(0x86, 64_000), "<u2")
    assert (samples.mean(), samples.std()) == pytest.approx((2040.5, 250), abs=5)


def test_a_neug_becomes_a_disk_at_110_baud():
    firmware = device(NeuG)
    firmware.hear(b"", 110)
    firmware.hear(b"", 9600)
    assert firmware.speak(100) == b""


def test_the_onerng_crc_makes_the_real_capture_from_its_noise(vectors):
    real = (vectors / "real/onerng_v3.bin").read_bytes()
    raw = (vectors / "real/onerng_v3_noise.bin").read_bytes()
    firmware = OneRng.build(Options(capture=Capture(iter([raw]))))
    firmware.hear(b"cmd0cmdwcmdO", 9600)
    firmware.crc = 0x8357  # Where the real one's register stood.
    assert firmware.speak(len(raw)) == real[1:-1]


def test_infnoise_wants_its_set_up_in_order_and_its_switches_in_turn():
    handle = claimed(InfiniteNoise)
    assert_refused(errno.EPIPE, handle.write, 0x02, b"\x04\x01")
    assert_refused(errno.EPIPE, handle.ctrl_transfer, 0x40, 0x0B, 0x04ED, 1)
    handle.ctrl_transfer(0x40, 0x03, 0x0064, 0)
    assert_refused(errno.EPIPE, handle.ctrl_transfer, 0x40, 0x0B, 0x04FF, 1)
    handle.ctrl_transfer(0x40, 0x0B, 0x04ED, 1)
    assert_refused(errno.ETIMEDOUT, handle.write, 0x02, b"\x04\x01" * 257)
    handle.write(0x02, b"\x04\x04" * 16)
    assert bytes(handle.read(0x81, 64))[2:] == bytes(32)


@pytest.mark.parametrize(
    ("commands", "last_reply"),
    [
        (b"\x33", b"\x12"),
        (b"\x04\x01\x00\x00", b"\x12"),
        (b"\x04\x00\x10\x00", b"\x12"),
        (b"\x04\x00\x00\x00\x0b", b"\x12"),
        (b"\x0a\x04\x01\x10\x00", b"\x12"),
        (b"\x04\x00\x00\x00\x05\x07", b"\x17"),
    ],
    ids=["unknown", "no length", "a length", "streaming", "testing", "stopped first"],
)
def test_qcicada_refuses_a_wrong_command(commands, last_reply):
    firmware = device(QCicada)
    firmware.hear(commands, 1_000_000)
    replies = firmware.speak(100)
    while replies[0] == 0x11:
        replies = replies[6:]
    assert replies[:1] == last_reply


def test_qcicada_hears_only_at_its_rate():
    firmware = device(QCicada)
    firmware.hear(b"\x01", 115_200)
    assert firmware.speak(100) == b""
    firmware.hear(b"\x09", 1_000_000)
    assert struct.unpack("<BQ22x", firmware.speak(100)) == (0x19, 0)


def test_onerng_is_silent_until_run_and_stale_until_emptied():
    firmware = device(OneRng)
    firmware.hear(b"cmdvCMDO", 9600)
    assert firmware.speak(100) == b""
    for byte in b"cmd1\ncmdO\n":
        firmware.hear(bytes([byte]), 9600)
    assert firmware.speak(100) == bytes(7168) + b"\r\nVersion 3\r\n" + noise(100, "onerng")


@pytest.mark.parametrize(
    ("rates", "mode"),
    [([19200], 300), ([110, 300, 19200], 300), ([110, 300, 110, 19200, 9600], 19200)],
)
def test_truerng_changes_mode_only_on_the_whole_knock(rates, mode):
    firmware = device(TrueRngPro)
    for baud in rates:
        firmware.hear(b"", baud)
    assert firmware.mode == mode


@pytest.mark.parametrize(
    ("mode", "means", "deviations"), [(38400, (384, 640), (50, 150)), (57600, (224, 288), (20, 90))]
)
def test_truerng_samples_are_within_the_vendors_limits(mode, means, deviations):
    firmware = device(TrueRngPro)
    firmware.mode = mode
    samples = np.array(firmware.speak(50_000).replace(b",", b" ").split(), int)
    assert means[0] < samples.mean() < means[1]
    assert deviations[0] < samples.std() < deviations[1]


def test_a_running_emulator_serves_one_program_after_another_and_cleans_up():
    with running(device(SerialFirmware), "rng") as path:
        reads = []
        for _ in range(2):
            with serial.Serial(path, timeout=60) as port:
                reads.append(noise(500_000).index(port.read(1000)))
    assert reads[0] + 1000 <= reads[1]
    assert not os.path.exists(os.path.dirname(path))

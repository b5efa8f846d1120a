"""The commands, the Quantis driver and the real libusb, on a device that umockdev fakes."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest

import noisetap
from noisetap_sim.quantis import Quantis
from tests.devices.rig import device, noise

SYSTEM_PYTHON = "/usr/bin/python3"


def has_umockdev():
    if not (shutil.which("umockdev-wrapper") and shutil.which(SYSTEM_PYTHON) and sys.maxsize >> 32):
        return False
    probe = [SYSTEM_PYTHON, "-c", "import gi; gi.require_version('UMockdev', '1.0')"]
    return subprocess.run(probe, capture_output=True).returncode == 0


def answer_transfers(bridge, firmware):
    for line in bridge.stdout:
        setup, length = json.loads(line)
        try:
            answer = 0, (firmware.control(*setup) if setup else firmware.bulk_in(length, 0)).hex()
        except OSError as error:
            answer = error.errno, ""
        print(json.dumps(answer), file=bridge.stdin, flush=True)


@pytest.fixture
def short_path():
    """The testbed holds sockets, whose paths must fit in 108 bytes, as `tmp_path` may not."""
    with tempfile.TemporaryDirectory(dir="/tmp") as path:
        yield path


@pytest.fixture
def under_umockdev(short_path):
    if not has_umockdev():
        pytest.skip("needs umockdev, gir1.2-umockdev-1.0 and python3-gi")
    with subprocess.Popen(
        ["umockdev-wrapper", SYSTEM_PYTHON, Path(__file__).with_name("umockdev_bridge.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": short_path},
    ) as bridge:
        root = bridge.stdout.readline().strip()
        # Without a testbed the commands below would see this machine's own devices.
        assert Path(root, "sys/bus/usb/devices/1-1").exists()
        firmware = device(Quantis, "short:100@5000+1000/status@20000")
        thread = threading.Thread(target=answer_transfers, args=(bridge, firmware))
        thread.start()

        def run(*arguments):
            command = ["umockdev-wrapper", sys.executable, "-m", "noisetap", *arguments]
            environment = os.environ | {"UMOCKDEV_DIR": root}
            return subprocess.run(command, env=environment, capture_output=True, timeout=120)

        yield run, firmware.output
        bridge.terminate()
        thread.join()


@pytest.mark.slow
def test_list_seed_and_read_through_libusb(under_umockdev):
    run, output = under_umockdev
    listed = json.loads(run("list", "--json").stdout)["devices"]
    assert sorted(listed, key=str) == [
        {"address": "quantis:000001A410", "description": "Quantis USB"},
        {"address": "truerng:/dev/ttyACM0", "description": "TrueRNG"},
    ]
    assert output.position == 0

    seeded = run("seed", "quantis:000001A410")
    expected = noisetap.from_bytes(noise(2000), debias="von-neumann").read(32)
    assert seeded.stdout.decode() == expected.hex() + "\n"
    assert b"quantis:000001A410 (hardware)" in seeded.stderr

    start = output.position
    read = run("read", "quantis", "--debias", "none", "--health", "off")
    assert read.returncode == 3
    assert b"reports a failure" in read.stderr
    assert 20_000 - 512 <= start + len(read.stdout) <= 20_000
    assert read.stdout == noise(20_000)[start : start + len(read.stdout)]

import errno
import fcntl
import os
import stat
import termios
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest

from noisetap.errors import (
    DeviceBusyError,
    DeviceNotFoundError,
    DevicePermissionError,
    SourceError,
    SourceTimeoutError,
    UsageError,
)
from tests.devices.rig import fetch, noise, open_driver, open_raw, patiently, read_until


def fifo(path):
    os.mkfifo(path)
    return f"device:{path}"


def test_a_pipe_times_out_without_losing_bytes_and_leaves_no_thread(tmp_path):
    threads = set(threading.enumerate())
    with open_raw(fifo(tmp_path / "rng"), timeout=0.2) as stream:
        (tmp_path / "rng").write_bytes(noise(60))
        with pytest.raises(SourceTimeoutError):
            stream.read(100)
        (tmp_path / "rng").write_bytes(noise(100)[60:])
        assert patiently(stream.read, 100) == noise(100)
        assert stream.info.origin == "hardware"
    assert set(threading.enumerate()) <= threads


def test_a_read_that_blocks_in_the_kernel_still_times_out(tmp_path, monkeypatch):
    os.mkfifo(tmp_path / "rng")
    writer = os.open(tmp_path / "rng", os.O_RDWR)
    monkeypatch.setattr(os, "O_NONBLOCK", 0)
    with closing(open_driver("device", str(tmp_path / "rng"), timeout=0.2)) as source:
        with pytest.raises(SourceTimeoutError):
            source.fetch(1)
        os.write(writer, b"late")
        assert patiently(source.fetch, 4) == b"late"
    os.close(writer)


@pytest.mark.parametrize(("rate", "largest"), [(500, 32), (10_000, 256), (10**9, 16_384)])
def test_reads_are_as_large_as_a_blocking_driver_fills_quickly(
    tmp_path, monkeypatch, rate, largest
):
    sizes = []
    clock = SimpleNamespace(monotonic=lambda: sum(sizes) / rate)
    os.mkfifo(tmp_path / "rng")
    with (
        closing(open_driver("device", str(tmp_path / "rng"))) as source,
        monkeypatch.context() as patch,
    ):
        patch.setattr("noisetap_drivers.ports.file_link.time", clock)
        patch.setattr(os, "read", lambda _, size: sizes.append(size) or bytes(size))
        fetch(source, 4 * largest)
    assert max(sizes) == largest


def test_a_terminal_is_made_raw():
    master, slave = os.openpty()
    _, *others = termios.tcgetattr(slave)
    termios.tcsetattr(
        slave, termios.TCSANOW, [termios.IGNCR | termios.INLCR | termios.PARMRK, *others]
    )
    with open_raw(f"device:{os.ttyname(slave)}") as stream:
        os.write(master, bytes(range(256)))
        assert stream.read(256) == bytes(range(256))
    os.close(master)
    os.close(slave)


def test_a_file_cannot_pass_for_hardware(tmp_path):
    (tmp_path / "file").write_bytes(noise(100))
    for path in (tmp_path / "file", tmp_path):
        with pytest.raises(UsageError, match="not a device"):
            open_raw(f"device:{path}")


@pytest.mark.parametrize(
    ("number", "error"),
    [
        (errno.ENOENT, DeviceNotFoundError),
        (errno.EACCES, DevicePermissionError),
        (errno.EBUSY, DeviceBusyError),
    ],
)
@pytest.mark.parametrize("name", ["hwrng", "qrandom0"])
def test_refusals_are_typed(tmp_path, monkeypatch, name, number, error):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    address = fifo(tmp_path / name)
    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(error, match=str(tmp_path)):
        open_raw(address)


def test_hwrng_with_no_generator_behind_it(tmp_path, monkeypatch):
    def no_device(*_):
        raise OSError(errno.ENODEV, "No such device")

    address = fifo(tmp_path / "hwrng")
    with monkeypatch.context() as patch, open_raw(address) as stream:
        patch.setattr(os, "read", no_device)
        with pytest.raises(DeviceNotFoundError, match="rng_available"):
            stream.read(1)


def test_a_quantis_card_is_debiased_and_its_status_is_obeyed(tmp_path, monkeypatch):
    status = [1]

    def ioctl(descriptor, request, buffer):
        assert (request, len(buffer)) == (0x80047108, 4)
        return status[0].to_bytes(4, "little")

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    with open_raw(fifo(tmp_path / "qrandom0")) as stream:
        assert stream.info.default_debias == "von-neumann"
        (tmp_path / "qrandom0").write_bytes(noise(100))
        assert stream.read(100) == noise(100)
        status[0] = 0
        (tmp_path / "qrandom0").write_bytes(b"junk")
        assert read_until(SourceError, stream, "reports a failure") == b""


def test_a_driver_that_has_nothing_for_a_reader_that_will_not_wait(tmp_path, monkeypatch):
    def virtio_read(descriptor, size):
        if not os.get_blocking(descriptor):
            raise BlockingIOError
        return noise(size)

    address = fifo(tmp_path / "hwrng")
    with monkeypatch.context() as patch:
        # Making a real character device would need root.
        patch.setattr(stat, "S_ISCHR", stat.S_ISFIFO)
        patch.setattr(stat, "S_ISFIFO", lambda _: False)
        patch.setattr(os, "read", virtio_read)
        with open_raw(address) as stream:
            assert stream.read(32) == noise(32)


def test_a_quantis_card_times_out_though_its_status_waits_for_a_read(tmp_path, monkeypatch):
    mutex, data_came = threading.Lock(), threading.Event()

    def read(_, size):
        with mutex:
            data_came.wait(60)
            return noise(size)

    def ioctl(*_):
        assert mutex.acquire(blocking=False), "the status was asked for during a read"
        mutex.release()
        return b"\1\0\0\0"

    address = fifo(tmp_path / "qrandom0")
    with monkeypatch.context() as patch:
        patch.setattr(os, "read", read)
        patch.setattr(fcntl, "ioctl", ioctl)
        with open_raw(address, timeout=0.1) as stream:
            with pytest.raises(SourceTimeoutError):
                stream.read(32)
            data_came.set()
            assert patiently(stream.read, 32) == noise(32)

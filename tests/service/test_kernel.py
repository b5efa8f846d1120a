"""`--kernel` against a stand-in for /dev/random. tests/guest has the real one."""

import errno
import fcntl
import struct
from contextlib import closing
from types import SimpleNamespace

import pytest

from noisetap.errors import UsageError
from noisetap.service import _dispenser, _kernel, _reader, prime_kernel
from noisetap_sim.anu import AnuStandIn
from noisetap_sim.noise import Noise
from noisetap_sim.output import Output
from tests.service.rig import eventually, metric
from tests.service.test_failures import wait_until_down, wait_until_up


@pytest.fixture
def kernel(monkeypatch):
    """Answers the two requests of linux/random.h."""
    state, real = SimpleNamespace(added=[], privileged=True), fcntl.ioctl

    def ioctl(descriptor, request, *arguments):
        if request == 0x80045200:
            return struct.pack("i", min(sum(bits for bits, _ in state.added), 256))
        if request != 0x40085203:
            return real(descriptor, request, *arguments)
        if not state.privileged:
            raise OSError(errno.EPERM, "Operation not permitted")
        bits, size = struct.unpack_from("ii", arguments[0])
        assert len(arguments[0]) == 8 + size <= 1024
        state.added.append((bits, arguments[0][8:]))
        return arguments[0]

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    return state


@pytest.mark.parametrize(
    ("address", "feeds"),
    [
        ("rig", [(512, 64)]),
        ("rig,entropy=3", [(513, 171)]),
        ("rig,entropy=2,debias=sha256", [(512, 64)]),
        ("rig,entropy=0.1", 3 * [(100, 1000)]),
    ],
)
def test_hardware_is_credited_by_its_claim_until_the_pool_is_ready(
    serve, rig, kernel, random_device, address, feeds
):
    client = serve(address, kernel=True)
    eventually(lambda: metric(client, "kernel_credited_bits_total") >= 256)
    assert [(bits, len(data)) for bits, data in kernel.added] == feeds
    assert metric(client, "client_bytes_total", client="kernel") == sum(n for _, n in feeds)
    assert random_device.read_bytes() == b""


def test_the_kernels_bytes_go_nowhere_else(serve, rig, kernel):
    rig.budget = 4096
    client = serve("rig", kernel=True)
    eventually(lambda: kernel.added)
    assert kernel.added[0][1] + client.get("/v1/bytes?n=32").content == Noise(11).read(96)
    rig.budget = None


@pytest.mark.parametrize(
    ("address", "make", "bits"),
    [
        ("rig", Noise(1).read, 512),
        ("rig,entropy=0.1", Noise(1).read, 300),
        ("rig", bytes, 0),
        ("rig,health=off", Noise(1).read, 0),
        ("sim:quantis", None, 0),
        ("-", None, 0),
    ],
)
def test_only_healthy_hardware_primes_a_waiting_kernel(rig, kernel, address, make, bits):
    rig.make, log = make, []
    prime_kernel(address, "auto", "auto", log.append)
    assert sum(credit for credit, _ in kernel.added) == bits
    assert ("to 256 bits" in str(log)) == (bits > 0)
    assert ("failed a health test" in str(log)) == (make is bytes)


@pytest.mark.parametrize(
    ("address", "reason"),
    [
        ("os", "is os"),
        ("pcg64:1", "is pseudo"),
        ("sim:quantis", "is emulated"),
        (f"{__file__},format=raw", "is recorded"),
        ("qrng:{upstream}", "is remote"),
        ("rig,health=off", "health tests are off"),
    ],
)
def test_nothing_else_is_credited(serve, rig, kernel, random_device, address, reason):
    if "{upstream}" in address:
        address = address.format(upstream=serve("rig").url)
    client = serve(address, kernel=True)
    assert reason in eventually(lambda: client.log)[0]
    assert "no credit" in client.log[0]
    assert (len(random_device.read_bytes()), kernel.added) == (64, [])


def test_without_the_capability_it_mixes_and_says_so_once(
    serve, rig, kernel, random_device, monkeypatch
):
    monkeypatch.setattr(_kernel, "_PERIOD", 0.01)
    kernel.privileged = False
    client = serve("rig", kernel=True)
    eventually(lambda: len(random_device.read_bytes()) >= 3 * 64)
    assert random_device.read_bytes()[:64] == Noise(11).read(64)
    [line] = client.log
    assert "no credit: that needs CAP_SYS_ADMIN" in line
    assert metric(client, "kernel_credited_bits_total") == 0


def test_feeding_stops_with_the_source_and_resumes_with_it(serve, rig, kernel, monkeypatch):
    monkeypatch.setattr(_reader, "_PROBE_SECONDS", 0.05)
    monkeypatch.setattr(_dispenser, "_MAX_RETRY_SECONDS", 0.05)
    monkeypatch.setattr(_kernel, "_PERIOD", 0.01)
    client = serve("rig", kernel=True)
    rig.plugged = False
    wait_until_down(client)
    fed = metric(client, "kernel_credited_bits_total")
    eventually(lambda: len(rig.reconnections) >= 2)
    assert metric(client, "kernel_credited_bits_total") == fed
    rig.plugged = True
    wait_until_up(client)
    eventually(lambda: metric(client, "kernel_credited_bits_total") > fed)


def test_a_quota_is_not_spent_by_the_minute(serve, kernel, random_device, monkeypatch):
    monkeypatch.setattr(_kernel, "_PERIOD", 0)
    with closing(AnuStandIn(Output(Noise(4)))) as anu:
        client = serve(anu.address, kernel=True)
        eventually(lambda: client.log)
        assert metric(client, "client_bytes_total", client="kernel") == 64


def test_a_missing_device_is_named(serve, random_device):
    random_device.unlink()
    with pytest.raises(UsageError, match="--kernel cannot open"):
        serve("os", kernel=True)

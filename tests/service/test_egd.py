"""`--egd`: its parser, and clients on a real socket. tests/guest has QEMU."""

import os
import socket
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import noisetap
from noisetap.errors import SourceError, UsageError
from noisetap.service import _dispenser, _egd, _reader
from noisetap.service._egd_protocol import MAX_REQUEST_BYTES, NotEgd, take_request
from noisetap_sim.noise import Noise
from tests.service.rig import eventually, metric
from tests.service.test_failures import wait_until_down
from tests.service.test_load import assert_made_of

requests = st.one_of(
    st.sampled_from([(bytes([command]), (command, 0)) for command in (0, 4)]),
    st.tuples(st.integers(1, 2), st.integers(0, 255)).map(lambda pair: (bytes(pair), pair)),
    st.tuples(st.binary(min_size=2, max_size=2), st.binary(max_size=255)).map(
        lambda pair: (b"\3" + pair[0] + bytes([len(pair[1])]) + pair[1], (3, len(pair[1])))
    ),
)


def parse(data, piece_size):
    received, found = bytearray(), []
    for start in range(0, len(data), piece_size):
        received += data[start : start + piece_size]
        try:
            while request := take_request(received):
                found.append(request)
        except NotEgd:
            return found, None
        assert len(received) < MAX_REQUEST_BYTES
    return found, received


@given(st.lists(requests, max_size=20), st.integers(1, 300))
def test_requests_are_read_back_however_they_are_cut(sent, piece_size):
    data = b"".join(encoded for encoded, _ in sent)
    assert parse(data, piece_size) == ([meaning for _, meaning in sent], b"")


@given(
    st.lists(st.integers(0, 4) | st.integers(0, 255), max_size=600).map(bytes), st.integers(2, 99)
)
def test_any_bytes_are_parsed_one_way_in_bounded_memory(data, piece_size):
    assert parse(data, piece_size) == parse(data, 1)


@pytest.fixture
def dial(tmp_path, monkeypatch):
    """Connects to the socket `egd` in the scratch folder, and sends a request."""
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:

        def connect(request=b""):
            connection = stack.enter_context(socket.socket(socket.AF_UNIX))
            connection.connect("egd")
            connection.settimeout(120)
            if request:
                connection.sendall(request)
            return connection

        yield connect


def receive(connection, count):
    data = b""
    with suppress(ConnectionResetError):
        while len(data) < count and (more := connection.recv(count - len(data))):
            data += more
    return data


def test_every_command(dial, serve, tmp_path):
    data = Noise(1).read(300)
    Path("capture.bin").write_bytes(data)
    client = serve("capture.bin,entropy=4", egd="egd")
    pid = str(os.getpid()).encode()
    connection = dial(b"\2\x10\0\3\0\x18\3abc\2\0\1\0\1\xff\1\xff\1\1\4")
    connection.shutdown(socket.SHUT_WR)
    assert receive(connection, 999) == b"".join(
        [
            data[:16],
            (284 * 4).to_bytes(4),
            b"\0",
            b"\xff" + data[16:271],
            b"\x1d" + data[271:],
            b"\0",
            bytes([len(pid)]) + pid,
        ]
    )
    assert metric(client, "client_bytes_total", client="egd") == 300


def test_egd_and_http_share_one_pool_and_one_recording(dial, serve):
    client = serve("pcg64:3", egd="egd", record="served.ntap")

    def draw(number):
        if number % 2:
            return [client.get("/v1/bytes?n=100").content for _ in range(10)]
        connection = dial(50 * b"\2\x40")
        return [receive(connection, 64) for _ in range(50)]

    with ThreadPoolExecutor(8) as threads:
        blocks = [block for each in threads.map(draw, range(8)) for block in each]
    whole = noisetap.open("pcg64:3").read(4 * 1000 + 4 * 3200)
    assert_made_of(whole, blocks)
    with noisetap.open("served.ntap") as replay:
        assert replay.read(len(whole)) == whole


def test_an_outage_holds_the_connection_and_forgets_a_client_that_left(
    dial, serve, rig, monkeypatch
):
    monkeypatch.setattr(_reader, "_PROBE_SECONDS", 0.05)
    monkeypatch.setattr(_dispenser, "_MAX_RETRY_SECONDS", 0.05)
    client = serve("rig", egd="egd")
    rig.plugged = False
    wait_until_down(client)
    before = rig.given
    staying, leaving = dial(b"\0\1\x20\2\x20\2\x20"), dial(b"\2\x20")
    assert receive(staying, 5) == bytes(5)
    eventually(lambda: metric(client, "egd_connections") == 2)
    leaving.close()
    eventually(lambda: metric(client, "egd_connections") == 1)
    rig.plugged = True
    assert receive(staying, 32) in Noise(11).read(rig.given)[before:]
    assert len(receive(staying, 32)) == 32
    assert metric(client, "served_bytes_total") == 64


def test_bad_clients_are_cut_off_and_an_idle_one_is_not(dial, serve, monkeypatch):
    monkeypatch.setattr(_egd, "MAX_EXCHANGE_SECONDS", 0.05)
    monkeypatch.setattr(_egd, "MAX_CONNECTIONS", 2)
    client = serve("pcg64:1", egd="egd")
    idle = dial()
    for request in (b"GET / HTTP/1.1\r\n", b"\2", b"\3\0\0\xffshort"):
        assert receive(dial(request), 1) == b""
        eventually(lambda: metric(client, "egd_connections") == 1)
    dial()
    assert receive(dial(), 1) == b""
    idle.sendall(b"\2\x08")
    assert receive(idle, 8) == noisetap.open("pcg64:1").read(8)


def test_a_client_that_never_reads_gets_no_more_than_its_socket_holds(dial, serve):
    client = serve("pcg64:1", egd="egd")
    dial(20_000 * b"\2\xff")
    other = dial(3000 * b"\2\1")
    assert len(receive(other, 3000)) == 3000
    assert metric(client, "served_bytes_total") < 3000 + 2000 * 255


def test_the_socket_is_closed_to_others_and_replaces_only_a_stale_one(dial, serve):
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind("egd")
    serve("os", egd="egd")
    assert stat.S_IMODE(os.stat("egd").st_mode) == 0o660
    with pytest.raises(SourceError, match="another program listens"):
        serve("os", egd="egd")
    assert len(receive(dial(b"\2\x08"), 8)) == 8
    Path("notes").write_text("mine")
    for path in ("notes", "", "missing/egd", "x" * 200):
        with pytest.raises(UsageError, match="--egd"):
            serve("os", egd=path)
    assert Path("notes").read_text() == "mine"


@pytest.mark.slow
def test_with_no_http_it_ends_well_and_takes_its_socket_away(dial, start_process):
    process = start_process(
        "pcg64:1", "--allow-predictable", "--egd=egd", "--no-http", "--audit-every=off"
    )
    next(line for line in process.stderr if "EGD socket" in line)
    assert receive(dial(b"\2\x08"), 8) == noisetap.open("pcg64:1").read(8)
    process.terminate()
    assert (process.wait(), process.stdout.read(), process.stderr.read()) == (0, "", "")
    assert not os.path.lexists("egd")

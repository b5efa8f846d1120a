"""What the service does when its source, its disk or its clients misbehave."""

import itertools
import logging
import time
from contextlib import closing

import pytest

import noisetap
from noisetap.errors import RecordingError
from noisetap.recording._writer import Writer
from noisetap.service import _connection, _dispenser
from noisetap.service._limits import POOL_BYTES
from noisetap.service._log import RateLimitedHandler
from noisetap_sim.anu import AnuStandIn
from noisetap_sim.noise import Noise
from noisetap_sim.output import Output
from tests.service.rig import ask, connect, eventually, metric, read_to_end
from tests.service.test_routes import ENTROPY_ROUTES


def wait_until_down(client):
    return eventually(lambda: (reply := client.get("/healthz")).status_code == 503 and reply)


def wait_until_up(client):
    eventually(lambda: client.get("/healthz").status_code == 200)


@pytest.mark.slow
def test_an_unplug_while_idle_drops_the_pool_until_the_replug(serve, rig):
    client = serve("rig")
    eventually(lambda: metric(client, "pool_bytes") > POOL_BYTES / 2)
    rig.plugged = False
    wait_until_down(client)
    before = rig.given
    assert metric(client, "pool_bytes") == metric(client, "up") == 0
    for method, target, body in [*ENTROPY_ROUTES, ("GET", "/v1/healthtest", None)]:
        reply = client.request(method, target, json=body)
        assert reply.status_code == 503
        assert int(reply.headers["Retry-After"]) >= 1
        assert "rig" in reply.json()["message"]
    eventually(lambda: len(rig.reconnections) >= 3)
    pauses = [later - earlier for earlier, later in itertools.pairwise(rig.reconnections)]
    assert pauses[0] >= 0.5
    assert pauses[1] >= 1
    rig.plugged = True
    wait_until_up(client)
    assert client.get("/v1/bytes?n=32").content in Noise(11).read(rig.given)[before:]
    assert metric(client, "source_failures_total") == 1
    assert "dropped the pool" in client.log[0]
    assert "works again" in client.log[-1]


def test_a_bug_in_a_driver_stops_the_service_and_is_not_quoted(serve, rig):
    client = serve("rig")
    rig.make = lambda size: int("secret bytes")
    assert "ValueError" in wait_until_down(client).json()["message"]
    assert client.get("/v1/bytes?n=1").status_code == 503
    assert "secret" not in eventually(lambda: client.log)[0]


def test_a_file_is_served_whole_and_once(serve, tmp_path):
    data = Noise(2).read(1000)
    (tmp_path / "capture.bin").write_bytes(data)
    client = serve(str(tmp_path / "capture.bin"), audit_every=600)
    assert "has ended" in client.get("/v1/bytes?n=1001").json()["message"]
    assert client.get("/healthz").status_code == 200
    assert client.get("/v1/bytes?n=1000").content == data
    assert client.get("/v1/bytes?n=1").status_code == 503
    assert client.get("/healthz").status_code == 503


def test_what_cannot_be_recorded_is_not_served(serve, tmp_path, monkeypatch):
    client = serve("pcg64:1", record=str(tmp_path / "run.ntap"))

    def full(*arguments):
        raise RecordingError("the disk is full")

    monkeypatch.setattr(Writer, "append", full)
    for path in ("/v1/bytes?n=8", "/v1/seed", "/healthz"):
        reply = client.get(path)
        assert reply.status_code == 503
        assert "disk is full" in reply.json()["message"]


@pytest.fixture
def slow(serve, rig, monkeypatch):
    """A patient service whose source has stalled, with 512 bytes in the pool."""
    monkeypatch.setattr(_dispenser, "MAX_WAIT_SECONDS", 600)
    monkeypatch.setattr(_connection.Connection, "_time_allowed", 600)
    rig.budget = 1024
    yield serve("rig")
    rig.budget = None


def test_a_large_request_does_not_starve_small_ones(slow, rig):
    large = ask(slow, "/v1/bytes?n=100000")
    eventually(lambda: metric(slow, "waiting_clients") == 1)
    small = [slow.get("/v1/bytes?n=32").content for _ in range(8)]
    assert metric(slow, "waiting_clients") == 1
    rig.budget = None
    assert b"".join(small) + read_to_end(large)[-100_000:] == Noise(11).read(100_256)


def test_a_client_that_leaves_or_times_out_wastes_no_byte(slow, monkeypatch):
    with ask(slow, "/v1/bytes?n=100000"):
        eventually(lambda: metric(slow, "waiting_clients") == 1)
    eventually(lambda: metric(slow, "waiting_clients") == 0)
    monkeypatch.setattr(_dispenser, "MAX_WAIT_SECONDS", 0.05)
    reply = slow.get("/v1/bytes?n=100000")
    assert reply.status_code == 503
    assert "limit of 0.05 s" in reply.json()["message"]
    assert slow.get("/v1/bytes?n=512").content == Noise(11).read(512)


def test_waiting_clients_and_connections_are_limited(slow):
    waiting = [ask(slow, "/v1/bytes?n=1000") for _ in range(256)]
    eventually(lambda: metric(slow, "waiting_clients") == 256)
    assert b"limit of 256 waiting clients" in read_to_end(ask(slow, "/v1/bytes?n=1000"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_connection, "MAX_CONNECTIONS", 256)
        patch.setattr(_connection, "GRACE_SECONDS", 600)
        reply = read_to_end(ask(slow, "/v1/bytes?n=1"))
    assert reply.startswith(b"HTTP/1.1 503")
    assert b"connections is reached" in reply
    for connection in waiting:
        connection.close()


@pytest.mark.parametrize(
    "opening",
    [b"", b"GET /v1/by", b"POST /v1/entropy HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n{"],
)
def test_a_client_that_stalls_is_cut_off(serve, monkeypatch, opening):
    client = serve("pcg64:1")
    monkeypatch.setattr(_connection.Connection, "_time_allowed", 0.1)
    try:
        reply = read_to_end(connect(client, opening))
    except ConnectionResetError:
        reply = b""
    assert (reply, client.log) == (b"", [])


def test_junk_gets_a_400_and_few_log_lines(serve):
    client = serve("pcg64:1")
    for _ in range(20):
        reply = read_to_end(connect(client, b"secret junk\r\n\r\n"))
        assert reply.startswith(b"HTTP/1.1 400")
    assert len(client.log) == 3
    assert "secret" not in str(client.log)


def test_the_log_counts_what_it_leaves_out():
    lines, now = [], 0
    handler = RateLimitedHandler(lines.append, lambda: now)
    for now in (*range(10), 60):
        handler.handle(logging.makeLogRecord({"msg": f"at {now}\nmore"}))
    handler.handle(logging.makeLogRecord({"msg": "another kind", "lineno": 5}))
    assert [line.partition(" ")[2] for line in lines] == [
        "at 0",
        "at 1",
        "at 2",
        "at 60 [7 more like this were left out]",
        "another kind",
    ]


def test_quota_is_spent_only_as_needed_and_its_end_loses_no_byte(serve):
    with closing(AnuStandIn(Output(Noise(4)), quota=1)) as anu:
        client = serve(anu.address, audit_every=0.01)
        time.sleep(0.3)
        assert client.get("/healthz").status_code == 200
        assert client.get("/v1/bytes?n=32").content in Noise(4).read(20_480)
        assert client.get("/v1/bytes?n=18000").status_code == 200
        time.sleep(0.3)
        assert len(anu.requests) == 1
        assert "quota" in client.get("/v1/bytes?n=5000").json()["message"]
        assert client.get("/v1/bytes?n=32").content in Noise(4).read(20_480)
        time.sleep(0.4)
        assert len(anu.requests) == 2
        eventually(lambda: client.get("/v1/bytes?n=5000").is_error and len(anu.requests) >= 3)


@pytest.mark.filterwarnings("ignore:.*predictable")
def test_a_relay_does_not_launder_a_predictable_source(serve):
    upstream = serve("pcg64:1")
    with pytest.raises(noisetap.UsageError, match="--allow-predictable"):
        serve(f"qrng:{upstream.url}", allow_predictable=False)
    relay = serve(f"anu,url={upstream.url},key=any", allow_predictable=False)
    assert "--allow-predictable" in relay.get("/v1/bytes?n=1").json()["message"]


def test_a_drivers_bug_is_logged_with_its_traceback_and_without_keys(serve, rig, monkeypatch):
    monkeypatch.setenv("RIG_KEY", "opensesame")

    def spoilt(size):
        raise LookupError("no entry for opensesame")

    rig.make = spoilt
    client = serve("rig")
    eventually(lambda: "LookupError" in client.log)
    assert "opensesame" not in "".join(client.log)
    assert any("in spoilt" in line for line in client.log)
    reply = client.get("/healthz")
    assert reply.status_code == 503
    assert "no entry" not in reply.text

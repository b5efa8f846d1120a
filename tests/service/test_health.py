"""Health means that a request for a seed would succeed."""

from contextlib import closing

import pytest

from noisetap.service import _reader
from noisetap_sim.anu import AnuStandIn
from noisetap_sim.noise import Noise
from noisetap_sim.output import Output
from tests.service.rig import eventually, metric
from tests.service.test_failures import wait_until_down, wait_until_up


def assert_down(client, cause):
    assert cause in wait_until_down(client).json()["message"]
    assert metric(client, "up") == 0
    assert "Not serving" in client.get("/").text
    assert client.head("/healthz").status_code == 503
    assert client.get("/v1/seed").status_code == 503


@pytest.mark.parametrize(
    ("quota", "option", "cause"), [(1, "", "quota"), (9, ",budget=1", "budget")]
)
def test_a_spent_allowance_is_well_only_while_a_seed_is_left(serve, quota, option, cause):
    with closing(AnuStandIn(Output(Noise(4)), quota=quota)) as anu:
        client = serve(anu.address + option)
        assert client.get("/v1/bytes?n=30000").status_code == 503
        assert client.get("/healthz").status_code == 200
        assert client.get("/v1/bytes?n=20470").status_code == 200
        assert_down(client, cause)
        assert metric(client, "pool_bytes") == 10
        assert (len(anu.requests) == 1) == (cause == "budget")


def test_a_wrong_key_shows_before_any_request(serve):
    with closing(AnuStandIn(Output(Noise(4)))) as anu:
        assert_down(serve(anu.address.replace("key=stand-in", "key=wrong")), "refused the API key")


def test_a_passing_fault_upstream_ends_with_nobody_asking(serve):
    with closing(AnuStandIn(Output(Noise(4)))) as anu:
        client = serve(anu.address)
        before = metric(client, "upstream_requests_total")
        anu.mishaps.extend(4 * ["server-error"])
        assert client.get("/v1/bytes?n=30000").status_code == 503
        eventually(lambda: "works again" in str(client.log))
        wait_until_up(client)
        assert metric(client, "upstream_requests_total") - before == len(anu.requests) - 1 == 5


def test_the_last_bytes_of_a_file_are_no_seed(serve, tmp_path):
    (tmp_path / "short.bin").write_bytes(Noise(2).read(31))
    assert_down(serve(f"{tmp_path / 'short.bin'},format=raw"), "has ended")


def test_a_silent_source_is_down_once_its_pool_is_empty(serve, rig, monkeypatch):
    monkeypatch.setattr(_reader, "MAX_WAIT_SECONDS", 0.05)
    rig.budget = 1024
    client = serve("rig")
    wait_until_up(client)
    client.get("/v1/bytes?n=500")
    assert "has sent nothing" in wait_until_down(client).text
    rig.budget = None
    wait_until_up(client)


def test_head_is_answered_where_it_costs_no_byte(serve):
    client = serve("pcg64:1")
    for path in ("/", "/healthz", "/metrics", "/v1/healthtest", "/v1/capabilities"):
        reply = client.head(path)
        assert (reply.status_code, reply.content) == (200, b"")
    for path in ("/v1/seed", "/?length=1&type=uint8"):
        assert client.head(path).status_code == 405
    assert metric(client, "served_bytes_total") == 0


def test_a_failed_health_test_is_in_the_body_of_its_503(serve, rig):
    rig.make = bytes
    reply = serve("rig").get("/v1/healthtest")
    assert (reply.status_code, reply.json()["success"]) == (503, False)
    [result] = reply.json()["test_result"]
    assert (result["test_type"], result["test_result"]) == ("health", 0)

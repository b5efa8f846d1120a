"""A source that has sent bad bytes is served again only on evidence."""

import signal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisetap.errors import HealthError, SourceError
from noisetap.service import _reader, _repeats
from noisetap.service._quarantine import Quarantine
from noisetap.service._repeats import RepeatDetector, RepeatError
from noisetap_sim.noise import Noise
from noisetap_sim.output import Output
from tests.service.rig import Rig, eventually, metric
from tests.service.test_failures import wait_until_up

pytestmark = pytest.mark.usefixtures("no_false_alarm")


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(_reader, "_FIRST_BACKOFF", 0.01)


def faulty(fault, **noise):
    return Output(Noise(1, **noise), fault).take


def drain_until_locked_out(client):
    served = []
    while "locked out" not in (reply := client.get("/v1/bytes?n=4096")).text[:60]:
        if reply.status_code == 200:
            served.append(reply.content)
    return served


@pytest.mark.parametrize("loop", ["64", "4096", "100kB", "1MB", "100kB@300kB+150kB"])
def test_a_loop_locks_the_device_out_and_no_byte_is_served_twice(serve, loop):
    fault = f"loop:{loop}" + ("" if "@" in loop else "@300kB")
    client = serve(f"sim:truerng-v3,seed=1,rate=2MB,fault={fault}")
    served = b"".join(drain_until_locked_out(client))
    assert not any(
        served.find(served[i : i + 16], i + 1) > 0 for i in range(0, len(served) - 16, 1999)
    )
    assert "repeated what it sent" in client.get("/healthz").json()["message"]
    assert metric(client, "up") == 0


def test_a_drift_is_not_served_after_its_alarm(serve, rig):
    rig.make = faulty("drift:0.8:10kB@400kB")
    client = serve("rig")
    eventually(lambda: metric(client, "locked_out"))
    assert metric(client, "health_failures_total") == 3
    assert metric(client, "source_bytes_total") < 420_000
    assert metric(client, "pool_bytes") == 0
    assert "works again" not in str(client.log)


@pytest.mark.parametrize("audit_every", [None, pytest.param(600, marks=pytest.mark.slow)])
def test_a_brief_fault_ends_with_a_large_sample_that_is_not_served(serve, rig, audit_every):
    rig.make = faulty("stuck@400kB+20kB")
    rig.budget = 720_000
    client = serve("rig", audit_every=audit_every)
    eventually(lambda: metric(client, "health_failures_total") and rig.given == rig.budget)
    assert metric(client, "quarantined") == 1
    assert "in quarantine" in client.get("/v1/seed").json()["message"]
    rig.budget = None
    wait_until_up(client)
    assert (metric(client, "quarantined"), metric(client, "health_failures_total")) == (0, 1)
    assert client.get("/v1/bytes?n=32").content not in Noise(1).read(720_000)


@pytest.mark.slow
def test_a_fault_too_mild_for_the_health_tests_fails_the_trial(serve, rig):
    rig.make = faulty("stuck@100kB+2kB", bias=0.52)
    client = serve("rig")
    eventually(lambda: metric(client, "locked_out"))
    assert "failed an audit" in client.get("/healthz").text
    assert metric(client, "source_bytes_total") <= 100_000


@pytest.mark.slow
def test_the_third_failure_lasts_until_an_operator_acts(serve, rig):
    rig.make = faulty("stuck@100kB+2kB/stuck@1200kB+2kB/stuck@3MB+2kB")
    client = serve("rig")
    eventually(lambda: metric(client, "locked_out"))
    assert metric(client, "source_failures_total") == 3
    assert len(rig.reconnections) == 2
    assert "restart the service" in client.get("/v1/seed").json()["message"]
    client.service._reader.unlock()
    wait_until_up(client)
    assert metric(client, "audits_total") == 3


def test_a_device_that_starts_over_fails_even_an_operators_trial(serve, rig):
    client = serve("rig")
    eventually(lambda: rig.given > 1_000_000)
    for failures in (1, 2):
        rig.make = Noise(11).read
        client.service._reader.unlock()
        eventually(lambda failures=failures: metric(client, "health_failures_total") == failures)
        eventually(lambda: "repeated what it sent" in client.get("/healthz").text)
        assert metric(client, "locked_out") == 1


def test_unplugs_count_for_nothing(serve, rig):
    client = serve("rig")
    for outages in range(1, 5):
        rig.plugged = False
        client.get("/v1/bytes?n=100000")
        eventually(lambda outages=outages: metric(client, "source_failures_total") == outages)
        rig.plugged = True
        wait_until_up(client)
    assert metric(client, "health_failures_total") == metric(client, "audits_total") == 0


@pytest.mark.slow
def test_a_devices_own_alarm_calls_for_a_trial(serve, rig):
    good = rig.make

    def alarm(size):
        rig.make = good
        raise SourceError("the rig reports a failure")

    rig.make = alarm
    client = serve("rig")
    wait_until_up(client)
    assert metric(client, "audits_total") == 1


def watching(make, entropy=8.0):
    rig = Rig()
    rig.make, rig.entropy = make, entropy
    return RepeatDetector(rig)


@settings(max_examples=20)
@given(period=st.integers(64, 100_000), start=st.integers(0, 5000), size=st.integers(50, 70_000))
def test_a_loop_is_seen_while_the_health_tests_still_hold_its_bytes(period, start, size):
    watch, passed = watching(faulty(f"loop:{period}@{start}")), 0
    with pytest.raises(RepeatError):  # noqa: PT012
        while passed < start + period + 512:
            passed += len(watch.fetch(size))
    assert passed >= start + period - size


def test_old_bytes_are_remembered_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(_repeats, "_MAX_ANCHORS", 256)
    monkeypatch.setattr(_repeats, "_RECENT_BYTES", 128 * _repeats._STRIDE)
    history = Noise(1).read(4_000_000)
    watch = watching(Noise(1).read)
    for _ in range(400):
        watch.fetch(10_000)
        assert len(watch._anchors) <= 256
    watch.is_exhaustive = True
    for start, size in [(0, 500), (1_234_567, 100_000), (3_990_000, 500)]:
        watch.upstream.make = lambda size, start=start: history[start : start + size]
        with pytest.raises(HealthError, match="repeated"):
            watch.fetch(size)


@pytest.mark.parametrize("bias", [0.8, 0.97, 0.995, 1.0])
def test_lopsided_bytes_are_no_repeat(bias):
    watch = watching(Noise(1, bias=bias).read)
    watch.is_exhaustive = True
    assert len(watch.fetch(100_000)) == 100_000


def test_a_lockout_advises_a_signal_only_where_there_is_one(monkeypatch):
    quarantine = Quarantine()
    quarantine.begin(RepeatError("it repeated itself"))
    monkeypatch.setattr(signal, "SIGUSR1", 10, raising=False)
    assert "SIGUSR1" in quarantine.explain("it repeated itself")
    monkeypatch.delattr(signal, "SIGUSR1")
    assert quarantine.explain("it repeated itself").endswith("restart the service")

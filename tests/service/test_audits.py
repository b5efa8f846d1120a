import math

import pytest

import noisetap
from noisetap import audit
from noisetap.service import _auditor, _reader
from noisetap_sim.noise import Noise
from tests.service.rig import eventually, metric
from tests.service.test_failures import wait_until_up


def test_all_audits_together_spend_one_alpha():
    assert 0.999e-6 < math.fsum(map(_auditor.alpha_of_audit, range(1, 100_000))) < 1e-6


@pytest.mark.usefixtures("no_false_alarm")
@pytest.mark.slow
def test_a_good_source_passes_again_and_again_and_no_sample_is_served(serve, monkeypatch):
    samples, from_bytes = [], noisetap.from_bytes
    monkeypatch.setattr(
        noisetap, "from_bytes", lambda data: samples.append(data) or from_bytes(data)
    )
    client = serve("pcg64:9", audit_every=0.01)
    served = []
    while len(samples) < 5:
        served.append(client.get("/v1/bytes?n=300000").content)
    assert metric(client, "source_failures_total") == 0
    assert metric(client, "audit_result") == 1
    assert client.get("/v1/healthtest").json()["test_result"][-1]["test_result"] == 1
    everything = b"".join(served)
    for sample in samples[:5]:
        assert not any(sample[i : i + 16] in everything for i in range(0, len(sample), 40_000))


def test_the_alpha_of_a_very_late_audit_still_tells_good_from_bad():
    def verdict(noise):
        sample = noisetap.from_bytes(noise.read(1 << 18))
        return audit.run(sample, alpha=_auditor.alpha_of_audit(10**9)).verdict

    assert (verdict(Noise(1)), verdict(Noise(1, bias=0.51))) == ("pass", "fail")


def test_a_busy_source_gives_a_share_of_each_piece_and_serves_the_rest(rig):
    auditor = _auditor.Auditor(rig, "none", every=600, size=1 << 16)
    served = []
    while auditor.latest is None:
        served.append(auditor.fetch(1 << 16))
        auditor.audit_if_complete()
    noise = Noise(11)
    assert served == [noise.read(1 << 16)[1 << 12 :] for _ in range(16)]
    assert auditor.latest.outcome == "pass"
    assert auditor.fetch(100) == noise.read(100)


@pytest.mark.usefixtures("no_false_alarm")
@pytest.mark.slow
def test_a_bias_that_the_debiaser_removes_is_shown_and_served(serve, rig):
    rig.make, rig.default_debias = Noise(1, bias=0.55).read, "von-neumann"
    client = serve("rig", audit_every=0.01)
    eventually(lambda: metric(client, "audits_total") >= 3)
    assert metric(client, "audit_result") == 0.5
    assert metric(client, "source_failures_total") == 0
    assert client.get("/v1/bytes?n=32").status_code == 200
    assert len(client.log) == 1
    assert "bias" in client.log[0]


@pytest.mark.usefixtures("no_false_alarm")
@pytest.mark.parametrize(
    ("fault", "debias", "finding"),
    [({"bias": 0.52}, "none", "bias"), ({"correlation": 0.3}, "von-neumann", "correlation")],
)
@pytest.mark.slow
def test_a_fault_that_would_reach_clients_stops_the_service_until_an_audit_passes(
    serve, rig, monkeypatch, fault, debias, finding
):
    monkeypatch.setattr(_reader, "_FIRST_BACKOFF", 0.01)
    good, rig.default_debias = rig.make, debias
    rig.make = Noise(1, **fault).read
    client = serve("rig", audit_every=600)
    eventually(lambda: metric(client, "locked_out"))
    assert metric(client, "audits_total") == 3
    reply = client.get("/v1/bytes?n=1")
    assert reply.status_code == 503
    assert "failed an audit" in reply.text
    assert finding in str(client.log)
    rig.make = good
    client.service._reader.unlock()
    wait_until_up(client)
    assert metric(client, "audit_result") == 1


@pytest.mark.parametrize("generator", ["mt19937:1", "randu:1"])
def test_a_generator_is_served_whatever_its_audit_finds(serve, generator):
    client = serve(generator, audit_every=600)
    eventually(lambda: metric(client, "audits_total"))
    assert client.get("/v1/bytes?n=1000000").status_code == 200
    assert client.get("/healthz").status_code == 200
    assert metric(client, "source_failures_total") == 0
    if generator == "randu:1":
        assert metric(client, "audit_result") == 0

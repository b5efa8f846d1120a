"""The options `health` and `entropy` reach a driver's own tests."""

import pytest

import noisetap
from noisetap.errors import HealthError


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", ["infnoise,gain=1.3", "onerng,bias=0.02", "truerng,mode=raw,deviation=1"]
)
def test_a_device_that_its_driver_refuses_can_be_audited(model):
    with pytest.raises(HealthError), noisetap.open(f"sim:{model},seed=1") as stream:
        stream.seed()
    assert noisetap.audit.run(f"sim:{model},seed=1", size=20_000).verdict == "fail"


def test_a_lower_claim_admits_weaker_noise():
    with noisetap.open("sim:onerng,seed=1,bias=0.1,entropy=1") as stream:
        assert len(stream.read(100)) == 100

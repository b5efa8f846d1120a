import time

from noisetap_sim.noise import Noise
from noisetap_sim.output import Output


def test_a_packet_is_made_between_two_ticks_of_a_coarse_clock(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 1000.0)
    assert Output(Noise(1), rate="100kB").take(512, max_wait=1)

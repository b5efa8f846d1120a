"""Whatever a device sends, its driver gives bytes or a typed error."""

from contextlib import closing, suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisetap.errors import SourceError
from noisetap_drivers.host import standing_in
from noisetap_sim.bitbabbler import BitBabbler
from noisetap_sim.chaoskey import ChaosKey
from noisetap_sim.comscire import ComScire
from noisetap_sim.infnoise import InfiniteNoise
from noisetap_sim.neug import NeuG
from noisetap_sim.onerng import OneRng
from noisetap_sim.plug import EmulatedHost
from noisetap_sim.qcicada import QCicada
from noisetap_sim.quantis import Quantis
from noisetap_sim.swiftrng import SwiftRng
from noisetap_sim.truerng import TrueRngPro
from tests.devices.rig import device, fetch, noise, open_driver

# Junk among the noise is for the health tests, which would hide what the protocols make of it.
UNTESTED = {"health": False}
SERIAL = {
    "qcicada": (QCicada, "qcicada", {}),
    "onerng": (OneRng, "onerng", UNTESTED),
    "neug,mode=raw": (NeuG, "neug", {"mode": "raw", **UNTESTED}),
    "swiftrng": (SwiftRng, "swiftrng", UNTESTED),
    **{
        f"truerng,mode={mode}": (TrueRngPro, "truerng", {"mode": mode, **UNTESTED})
        for mode in ("normal", "raw", "raw-text", "unwhitened")
    },
}
EXCHANGES = {name: (*row, "speak") for name, row in SERIAL.items()} | {
    "quantis control": (Quantis, "quantis", {}, "control"),
    "quantis bulk": (Quantis, "quantis", {}, "bulk_in"),
    "comscire": (ComScire, "comscire", {}, "bulk_in"),
    "infnoise": (InfiniteNoise, "infnoise", UNTESTED, "bulk_in"),
    "chaoskey": (ChaosKey, "chaoskey", UNTESTED, "bulk_in"),
    "bitbabbler": (BitBabbler, "bitbabbler", UNTESTED, "bulk_in"),
}


class Impatient(EmulatedHost):
    """A wait can bring nothing that the emulator has not sent already."""

    def readable(self, descriptor, seconds):
        return super().readable(descriptor, 0)


def read_from(firmware, scheme, count, **options):
    with closing(Impatient(firmware)) as host, standing_in(host):
        port = host.terminals[0].path if host.terminals else None
        with closing(open_driver(scheme, port, **options)) as source:
            return fetch(source, count)


@pytest.fixture(autouse=True)
def no_latency(monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXCHANGES)
@settings(max_examples=50)
@given(turn=st.integers(0, 7), at=st.integers(0, 70), cut=st.integers(0, 70), junk=st.binary())
def test_a_damaged_reply_gives_bytes_or_a_typed_error(name, turn, at, cut, junk):
    kind, scheme, options, method = EXCHANGES[name]
    replies = []

    def damaged(self, *arguments):
        reply = getattr(kind, method)(self, *arguments)
        if reply:
            replies.append(reply)
            if len(replies) == turn + 1:
                return reply[:at] + junk + reply[at + cut :]
        return reply

    firmware = device(kind, "short:600", **{method: damaged})
    with suppress(SourceError):
        data = read_from(firmware, scheme, 4500, timeout=0.02, **options)
        # Damage may spoil the bytes of its own reply. The driver must be in step again after it.
        assert data[-32:] in noise(20_000, name.split()[0]) or len(replies) <= turn + 3


@pytest.mark.slow
@pytest.mark.parametrize("name", SERIAL)
@settings(max_examples=20)
@given(sizes=st.lists(st.integers(1, 70), min_size=1, max_size=8))
def test_replies_may_be_split_anywhere(name, sizes):
    kind, scheme, options = SERIAL[name]
    pending, turns = bytearray(), []

    def speak(self, most):
        if not pending:
            pending.extend(kind.speak(self, most))
        turns.append(sizes[len(turns) % len(sizes)] if len(turns) < 100 else most)
        piece = bytes(pending[: turns[-1]])
        del pending[: turns[-1]]
        return piece

    assert read_from(device(kind, speak=speak), scheme, 300, **options) == noise(300, name)

import pytest

from noisetap import stages
from noisetap.errors import (
    DeviceNotFoundError,
    GlitchError,
    HealthError,
    SourceError,
    SourceTimeoutError,
)
from tests.stages.scripted import Scripted, everything, noise, until_error


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr("noisetap.stages._reconnect.time.sleep", taken.append)
    return taken


def test_a_glitch_is_ridden_out_with_a_new_start_up_test():
    before, after = noise(2100), noise(2000, 1)
    source = Scripted(before, GlitchError("unplugged"), after, refusals=[DeviceNotFoundError()] * 2)
    stage = stages.reconnecting(stages.health_tested(source))
    assert everything(stage) == before[:1536] + after
    assert source.reconnections == 3
    assert [event.kind for event in stage.info.events] == ["glitch", "reconnect"]
    assert stage.info.stages == ("health",)


def test_it_gives_up_in_two_seconds_and_a_later_read_tries_again(pauses):
    gone = DeviceNotFoundError("no device; plug it in")
    stage = stages.reconnecting(Scripted(GlitchError("unplugged"), b"back", refusals=[gone] * 6))
    with pytest.raises(GlitchError, match=r"unplugged.*5 tries.*plug it in") as caught:
        stage.fetch(1)
    assert caught.value.__cause__ is gone
    assert sum(pauses) == pytest.approx(2)
    assert stage.info.events[-1].kind == "failure"
    assert stage.fetch(1) == b"back"


def test_a_flapping_device_ends_in_an_error():
    source = Scripted(*[bytes(60_000), GlitchError("garbled")] * 50)
    output, error = until_error(stages.reconnecting(source))
    assert (len(output), source.reconnections) == (6 * 60_000, 5)
    assert str(error).count("garbled") == 1


def test_a_good_stretch_renews_the_tries_and_events_stay_bounded():
    stage = stages.reconnecting(Scripted(*[bytes(1 << 16), GlitchError("garbled")] * 80))
    assert len(everything(stage)) == 80 << 16
    assert len(stage.info.events) == 100


@pytest.mark.parametrize("kind", [SourceTimeoutError, HealthError, SourceError])
def test_other_errors_are_not_retried(kind):
    source = Scripted(kind("failed"), b"next")
    stage = stages.reconnecting(source)
    with pytest.raises(kind):
        stage.fetch(1)
    assert (stage.fetch(1), source.reconnections) == (b"next", 0)


def test_a_timeout_while_reconnecting_is_not_waited_for_again():
    source = Scripted(GlitchError("unplugged"), b"back", refusals=[SourceTimeoutError("quiet")])
    stage = stages.reconnecting(source)
    with pytest.raises(SourceTimeoutError):
        stage.fetch(1)
    assert (stage.fetch(1), source.reconnections) == (b"back", 2)


def test_a_glitch_does_not_clear_a_health_failure():
    source = Scripted(bytes(1024), GlitchError("unplugged"), noise(2048))
    stage = stages.reconnecting(stages.health_tested(source))
    for _ in range(2):
        with pytest.raises(HealthError):
            stage.fetch(1)
    assert source.reconnections == 0

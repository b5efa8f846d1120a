"""Every driver against every fault, through `noisetap.open`."""

import gc
import os
import threading
import time
from contextlib import ExitStack, closing

import pytest

import noisetap
from noisetap.errors import (
    DeviceNotFoundError,
    GlitchError,
    HealthError,
    SourceError,
    SourceTimeoutError,
)
from noisetap.sources._discovery import emulate
from noisetap_sim.plug import DEVICES
from tests.devices.rig import (
    MODELS,
    SEED,
    fetch,
    noise,
    open_model,
    open_raw,
    patiently,
    read_until,
)

AT = 20_345
PAST = AT + 8000
WITH_STATUS = [model for model, (_, kind) in DEVICES.items() if kind.has_status]

every_model = pytest.mark.parametrize("model", MODELS)


@pytest.fixture(params=[*MODELS, pytest.param("device", marks=pytest.mark.posix)])
def model(request):
    return request.param


@pytest.fixture
def faulty(model):
    """Opens the model with a fault. `device:` has no `sim:` model, and reads a running emulator."""
    with ExitStack() as stack:

        def faulty(fault, **options):
            address = f"sim:{model},seed={SEED},fault={fault}"
            if model == "device":
                port = stack.enter_context(emulate("serial", seed=SEED, fault=fault))
                address = port.replace("serial:", "device:")
            return stack.enter_context(noisetap.open(address, debias="none", **options))

        yield faulty


def max_withheld(model):
    """A driver withholds at most a block that it has yet to judge, and the stage two windows."""
    return (16_000 if model.startswith("swiftrng") else 4096) + 1024


def assert_good_up_to_the_fault(data, model):
    assert AT - max_withheld(model) <= len(data) <= AT
    assert data == noise(len(data), model)


def assert_noise_with_one_gap(data, model):
    """No byte is wrong or repeated, and few are lost."""
    good = noise(len(data) + 2 * max_withheld(model), model)
    kept = next((at for at, byte in enumerate(data) if byte != good[at]), len(data))
    assert kept >= AT - max_withheld(model)
    assert data[kept:] in good[kept:]


@pytest.mark.parametrize("fault", ["stuck", "stuck:0xff", "stuck-bit:0", "drift:1:1"])
def test_bad_bytes_are_never_delivered(faulty, model, fault):
    stream = faulty(f"{fault}@{AT}")
    assert_good_up_to_the_fault(read_until(HealthError, stream), model)
    with pytest.raises(HealthError):
        stream.read(1)


def test_a_loop_is_stopped_before_its_second_lap(faulty, model):
    stream = faulty(f"loop:4096@{AT - 4096}")
    assert_good_up_to_the_fault(read_until(HealthError, stream, "loop"), model)


def test_a_slow_drift_is_stopped_on_its_way(faulty, model):
    data = read_until(HealthError, faulty(f"drift:1:40kB@{AT}"))
    assert data[:AT] == noise(AT, model)
    assert len(data) < AT + 40_000


@pytest.mark.parametrize("size", [1, 63])
def test_short_packets_change_nothing(faulty, model, size):
    assert faulty(f"short:{size}@{AT}+200").read(PAST) == noise(PAST, model)


@pytest.mark.slow
def test_silence_times_out_and_loses_nothing(faulty, model):
    stream = patiently(faulty, f"silence@{AT}", timeout=0.15)
    data = b""
    while len(data) < AT - max_withheld(model):
        # On a loaded machine so short a timeout can also pass before the fault.
        data += read_until(SourceTimeoutError, stream, "sent nothing usable for 0.15 s")
    assert_good_up_to_the_fault(data, model)


def test_reading_resumes_after_a_passing_silence(faulty, model):
    stream = patiently(faulty, f"silence@{AT}+250ms", timeout=0.1)
    assert patiently(stream.read, PAST) == noise(PAST, model)


@pytest.mark.usefixtures("hasty_retries")
def test_an_unplug_is_retried_and_then_reported(faulty, model):
    data = read_until(GlitchError, faulty(f"unplug@{AT}"), "disconnected.* attached")
    assert data == noise(AT, model)[: len(data)]


@every_model
def test_a_replug_is_ridden_out(faulty, model):
    stream = faulty(f"unplug@{AT}+20ms")
    assert_noise_with_one_gap(stream.read(PAST), model)
    assert [event.kind for event in stream.info.events] == ["glitch", "reconnect"]


@pytest.mark.posix
@pytest.mark.parametrize("model", ["device"])
def test_a_replug_of_a_running_emulator_is_ridden_out(faulty, model):
    stream = faulty(f"unplug@{AT}+20ms")
    assert stream.read(PAST + 10_000)[-10_000:] in noise(60_000)[AT:]


@every_model
def test_start_up_tests_run_again_after_a_replug(faulty, model):
    stream = faulty(f"unplug@{AT}+20ms/stuck-bit:0@{AT}")
    assert_good_up_to_the_fault(read_until(HealthError, stream, "at start-up"), model)


@every_model
def test_an_absent_device_is_not_found(faulty):
    with pytest.raises(DeviceNotFoundError):
        faulty("unplug")


@pytest.mark.parametrize("model", WITH_STATUS)
@pytest.mark.parametrize("length", ["", "+1ms"])
def test_a_failure_status_stops_the_stream_for_good(faulty, model, length):
    stream = faulty(f"status@{AT}{length}", health=False)
    assert_good_up_to_the_fault(read_until(SourceError, stream, "reports a failure"), model)
    time.sleep(0.005)
    with pytest.raises(SourceError, match="reports a failure"):
        stream.read(1)


@pytest.mark.parametrize("model", WITH_STATUS)
def test_a_failed_device_does_not_open(faulty):
    with pytest.raises(SourceError, match="reports a failure"):
        faulty("status")


@pytest.mark.parametrize("model", WITH_STATUS)
@pytest.mark.parametrize("cured", [True, False])
def test_reconnecting_resumes_only_if_the_failure_has_passed(model, cured):
    with closing(open_model(model, seed=SEED, fault=f"status@{AT}" + "+1ms" * cured)) as source:
        with pytest.raises(SourceError, match="reports a failure"):
            fetch(source, PAST)
        time.sleep(0.005)
        if cured:
            source.reconnect()
            assert fetch(source, 5000) == noise(AT + 5000, model)[AT:]
        else:
            for attempt in (source.reconnect, lambda: source.fetch(1)):
                with pytest.raises(SourceError, match="reports a failure"):
                    attempt()


@every_model
def test_reconnecting_continues_the_noise(model):
    with closing(open_model(model, seed=SEED)) as source:
        before = source.fetch(1)
        source.reconnect()
        assert noise(20_000, model).index(fetch(source, 1000)) >= len(before)


@every_model
def test_a_seed_gives_the_same_bytes_however_they_are_read(model):
    address = f"sim:{model},seed={SEED},fault=unplug@{AT}+1ms"
    with noisetap.open(address) as whole, noisetap.open(address) as pieces:
        assert whole.read(6000) == b"".join(pieces.chunks(37, limit=6000))


@every_model
def test_a_throttled_device_gives_the_same_bytes(model):
    with open_raw(f"sim:{model},seed={SEED},rate=150kB") as stream:
        assert stream.read(5000) == noise(5000, model)


@pytest.mark.slow
@every_model
@pytest.mark.posix
def test_without_a_seed_runs_differ_and_leave_nothing_open(model):
    gc.collect()
    descriptors, threads = set(os.listdir("/dev/fd")), set(threading.enumerate())
    with noisetap.open(f"sim:{model}") as first, noisetap.open(f"sim:{model}") as second:
        assert first.read(32) != second.read(32)
        assert first.info.origin == "emulated"
    assert set(os.listdir("/dev/fd")) <= descriptors
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize(
    ("model", "stages"),
    [
        ("quantis", ["von-neumann"]),
        ("infnoise", ["sha256"]),
        ("truerng,mode=raw", ["sha256"]),
        ("onerng,mode=raw", ["sha256"]),
        ("onerng", ["sha256"]),
        ("onerng,mode=normal", ["sha256"]),
        ("chaoskey", ["sha256"]),
        ("bitbabbler", ["sha256"]),
        ("swiftrng", ["sha256"]),
        ("neug,mode=crc", ["sha256"]),
        ("neug", []),
    ],
)
def test_default_debiasing(model, stages):
    with noisetap.open(f"sim:{model}") as stream:
        assert stream.info.stages == ("health", *stages)


@pytest.mark.parametrize("bias", [0.3, 0.55, 0.7])
def test_a_biased_quantis_is_debiased_without_alarm(bias):
    with noisetap.open(f"sim:quantis,seed={SEED},bias={bias}") as stream:
        ones = int.from_bytes(stream.read(200_000)).bit_count()
    assert ones / 1_600_000 == pytest.approx(0.5, abs=0.0015)

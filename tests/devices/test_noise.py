import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import noisetap
from noisetap.errors import EndOfStream, UsageError
from noisetap_sim.faults import parse_faults
from noisetap_sim.noise import MultiplierNoise, Noise
from noisetap_sim.output import Output
from tests.devices.rig import MODELS, SEED, noise


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def conditional_entropy(data, context=10):
    """Shannon entropy of a bit, given those just before it."""
    bits = bits_of(data).astype(np.int64)

    def joint(width):
        counts = np.bincount(np.convolve(bits, 1 << np.arange(width), "valid"))
        shares = counts[counts > 0] / counts.sum()
        return -(shares * np.log2(shares)).sum()

    return joint(context + 1) - joint(context)


def take(output, count, sizes=(4096,)):
    data = b""
    while len(data) < count:
        for size in sizes:
            data += output.take(min(size, count - len(data)))
    return data


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bias", "correlation"), [(0.5, 0), (0.55, 0), (0.01, 0), (0.5, 0.1), (0.7, -0.3), (0.3, 0.8)]
)
def test_bias_and_correlation_are_as_asked(bias, correlation):
    bits = bits_of(Noise(SEED, bias, correlation).read(500_000))
    assert bits.mean() == pytest.approx(bias, abs=0.002)
    for lag in (1, 2, 9):
        measured = np.corrcoef(bits[:-lag], bits[lag:])[0, 1]
        assert measured == pytest.approx(correlation**lag, abs=0.003)


def test_the_extremes_hold_across_blocks():
    assert set(Noise(SEED, bias=0).read(200_000)) == {0}
    assert set(Noise(SEED, bias=1).read(200_000)) == {255}
    for seed in range(4):
        assert set(Noise(seed, correlation=1).read(200_000)) in ({0}, {255})
        assert set(Noise(seed, correlation=-1).read(200_000)) in ({0x55}, {0xAA})


def test_a_seed_keeps_its_bytes_between_releases():
    assert Noise(1, 0.55).read(8).hex() == "c390c572f57a264d"
    assert MultiplierNoise(1).read(8).hex() == "777475d6e635c49b"


def test_noise_does_not_cancel_the_generator_of_the_same_seed():
    with noisetap.open("sim:quantis,seed=1", debias="none", mix="pcg64:1") as stream:
        assert bits_of(stream.read(10_000)).mean() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("gain", [1.84, 1.5])
def test_the_multiplier_gives_the_logarithm_of_its_gain(gain):
    data = MultiplierNoise(SEED, gain=gain).read(40_000)
    assert conditional_entropy(data) == pytest.approx(np.log2(gain), rel=0.03)


def test_the_multiplier_resembles_a_real_infinite_noise(vectors):
    real = (vectors / "infnoise_raw.bin").read_bytes()[:40_000]
    emulated = MultiplierNoise(SEED).read(40_000)
    assert conditional_entropy(emulated) == pytest.approx(conditional_entropy(real), rel=0.03)


def test_the_onerng_resembles_a_real_one(vectors):
    real = (vectors / "real/onerng_v3_noise.bin").read_bytes()
    emulated = noise(60_000, "onerng")
    assert bits_of(emulated).mean() == pytest.approx(bits_of(real).mean(), abs=0.005)
    assert conditional_entropy(emulated) == pytest.approx(conditional_entropy(real), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_a_capture_is_played_once(model, tmp_path, monkeypatch):
    monkeypatch.setattr("noisetap_sim.plug._LAST_BYTES_SECONDS", 0.1)
    capture = noise(33_000, model, seed=1)
    (tmp_path / "noise.bin").write_bytes(capture)
    with noisetap.open(f"sim:{model}", capture=tmp_path / "noise.bin", debias="none") as stream:
        played = b"".join(stream.chunks())
        with pytest.raises(EndOfStream):
            stream.read(1)
    assert played == capture[: max(len(played), 32_000)]


@pytest.mark.parametrize("bias", [0.4, 0.6])
def test_the_multiplier_takes_a_bias(bias):
    data = MultiplierNoise(SEED, bias).read(20_000)
    assert bits_of(data).mean() == pytest.approx(bias, abs=0.005)


@pytest.mark.parametrize(
    ("fault", "damaged"),
    [
        ("stuck", lambda good: bytes(len(good))),
        ("stuck:0xA5", lambda good: b"\xa5" * len(good)),
        ("stuck-bit:7", lambda good: bytes(byte & 0x7F for byte in good)),
        ("loop:300", lambda good: (good[:300] * 20)[: len(good)]),
        ("drift:1:1", lambda good: good[:1] + b"\xff" * (len(good) - 1)),
        ("short", lambda good: good),
    ],
)
def test_a_fault_touches_exactly_its_bytes(fault, damaged):
    good = noise(10_000)
    data = take(Output(Noise(SEED), f"{fault}@1001+5kB"), 10_000)
    assert data == good[:1001] + damaged(good[1001:6001]) + good[6001:]


def test_drift_follows_its_ramp():
    data = take(Output(Noise(SEED), "drift:0.2:100kB"), 150_000)
    shares = bits_of(data).reshape(3, -1).mean(axis=1)
    assert shares == pytest.approx([0.425, 0.275, 0.2], abs=0.003)


def test_short_packets_are_short_while_the_fault_lasts():
    output = Output(Noise(SEED), "short:5@3+12")
    assert [len(output.take(100)) for _ in range(5)] == [3, 5, 5, 2, 100]


def test_an_outage_waits_to_be_seen():
    output = Output(Noise(SEED), "unplug@10+1ms")
    assert not output.has("unplug")
    assert len(output.take(100)) == 10
    time.sleep(0.005)
    assert output.take(100) == b""
    assert output.has("unplug")
    time.sleep(0.005)
    assert output.take(100) == noise(110)[10:]


def test_a_rate_is_never_exceeded():
    began = time.monotonic()
    output = Output(Noise(SEED), rate="100kB/s")
    while output.position < 5000:
        output.take(512, max_wait=0.01)
        assert output.position <= 100_000 * (time.monotonic() - began)


@settings(max_examples=25)
@given(st.lists(st.integers(50, 40_000), min_size=1, max_size=5))
def test_bytes_do_not_depend_on_the_sizes_taken(sizes):
    def output():
        return Output(Noise(SEED, 0.6, 0.2), "drift@5kB+9kB/loop:777@10kB+30kB/stuck-bit@66kB")

    assert take(output(), 70_000, sizes) == take(output(), 70_000)


@given(
    st.lists(
        st.sampled_from(
            [*":@+/", "stuck", "stuck-bit", "drift", "loop", "short", "unplug", "1", "0", "kB", "s"]
        )
        | st.text("9.-e x²\0", max_size=3)
    ).map("".join)
)
def test_any_fault_text_parses_or_is_refused(text):
    try:
        faults = parse_faults(text)
    except UsageError:
        return
    assert len(faults) == text.count("/") + 1


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("sim", "needs its model"),
        ("sim:quantiss", "did you mean quantis"),
        ("sim:quantis,baias=0.6", "did you mean bias"),
        ("sim:quantis,timout=1", "did you mean timeout"),
        ("sim:quantis,bias=55", "from 0 to 1"),
        ("sim:quantis,seed=-1", "at least 0"),
        ("sim:quantis,bias=0.8,correlation=-0.5", "from -0.25 to 1"),
        ("sim:quantis,rate=0", "above 0"),
        ("sim:quantis,gain=1.5", "has no gain; set bias= or correlation="),
        ("sim:quantis,fault=replug", "did you mean unplug"),
        ("sim:quantis,fault=stuck-bit:8", "from 0 to 7"),
        ("sim:quantis,fault=silence+5kB", "not a duration"),
        ("sim:quantis,fault=loop:1GB", "from 1 to 16,777,216"),
        ("sim:infnoise,correlation=0.1", "set gain="),
        ("sim:chaoskey,deviation=-1", "at least 0"),
        ("sim:onerng,capture=x.bin,bias=0.4", "leave out bias="),
        ("sim:onerng,fault=status", "no status"),
        ("sim:onerng,mode=rwa", "choose from normal, raw"),
        ("sim:truerng-v3,mode=raw", "has no mode raw"),
        ("sim:serial,baud=0", "baud must be"),
        ("sim:anu,url=http://127.0.0.1:1", "its own server"),
    ],
)
def test_a_wrong_address_is_refused_with_a_remedy(address, message):
    with pytest.raises(UsageError, match=message):
        noisetap.open(address)

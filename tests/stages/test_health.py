import numpy as np
import pytest
from scipy.stats import binom

import noisetap
from noisetap import stages
from noisetap._native import health
from noisetap.errors import DeviceNotFoundError, HealthError, SourceTimeoutError
from noisetap.stages._cutoffs import Cutoffs, cutoffs_for, proportion_cutoff, run_cutoff
from tests.stages.scripted import Scripted, cut, everything, noise, until_error


def guarded(*script, **info):
    return stages.health_tested(Scripted(*script, **info))


def first_failure(data, cutoffs):
    """The tests in plain words: the end of the first window that fails, and the test."""
    run, anchors = 0, {}
    for start in range(0, len(data), 512):
        window = data[start : start + 512]
        stop, longest, loop = start + len(window), 0, False
        for end in range(start + 1, stop + 1):
            run = run + 1 if end > 1 and data[end - 1] == data[end - 2] else 1
            longest = max(longest, run)
            if end >= cutoffs.match:
                recent = data[end - cutoffs.match : end]
                loop |= end > stop - 32 and end - anchors.get(recent, -(1 << 20)) <= 65536
                if end % 32 == 0:
                    anchors[recent] = end
        if longest >= cutoffs.run:
            return stop, "run"
        if loop:
            return stop, "loop"
        if window.count(window[0]) >= cutoffs.proportion:
            return stop, "proportion"
        if len(window) == 512 and stop >= 512 * cutoffs.stuck_windows:
            values = set(data[stop - 512 * cutoffs.stuck_windows : stop])
            for bit in range(8):
                if not cutoffs.fixed_bits >> bit & 1 and len({v >> bit & 1 for v in values}) == 1:
                    return stop, "stuck-high" if window[0] >> bit & 1 else "stuck-low"
    return len(data), None


def scan(data, cutoffs, size):
    state, total = health.new_state(), 0
    for piece in (*cut(data, size), b""):
        taken, test, _ = health.scan(state, piece, cutoffs)
        total += taken
        if test:
            break
    return total, test


def looped(period, size, seed=1):
    return (noise(period, seed) * (size // period + 2))[:size]


def test_kernel_follows_its_definition(kernel_path):
    seen = set()
    for seed in range(300):
        rng = np.random.default_rng(seed)
        # Cutoffs so tight that chance trips each test, at any place in a window.
        cutoffs, mask = [
            (Cutoffs(6, 513, 9, 99, 0), 0x03),
            (Cutoffs(99, 44, 9, 99, 0), 0x0F),
            (Cutoffs(99, 513, 9, 8, 0), 0x03),
            (Cutoffs(99, 513, 1 + seed % 3, 99, 0x10), 0xFF),
        ][seed % 4]
        data = rng.integers(0, mask + 1, rng.integers(1, 4000), np.uint8)
        if mask == 0xFF:
            data[rng.integers(3000) :] &= 0xFF ^ 1 << seed % 7
            data[rng.integers(3000) :] |= 1 << seed % 7
        expected = first_failure(data.tobytes(), cutoffs)
        assert scan(data.tobytes(), cutoffs, int(rng.integers(1, 2000))) == expected
        seen.add(expected[1])
    assert seen == {None, "run", "proportion", "loop", "stuck-low", "stuck-high"}


@pytest.mark.parametrize("start", [*range(500, 513), 131_066, 262_140])
def test_a_run_fails_exactly_at_the_cutoff_across_any_boundary(kernel_path, start):
    data = bytearray(noise(start + 1000).replace(b"\7", b"\6"))
    data[start : start + 11] = b"\7" * 11
    assert scan(bytes(data), cutoffs_for(8, 0), 700)[1] is None
    data[start + 11] = 7
    assert scan(bytes(data), cutoffs_for(8, 0), 700)[1] == "run"


def test_cutoffs_are_those_of_the_standard():
    entropies = (0.5, 1, 2, 4, 8)
    assert [run_cutoff(entropy, 20) for entropy in entropies] == [41, 21, 11, 6, 4]
    assert [proportion_cutoff(entropy, 20) for entropy in entropies] == [410, 311, 177, 62, 13]
    assert [proportion_cutoff(entropy, 40) for entropy in entropies] == [432, 336, 201, 78, 19]


def test_documented_cutoffs():
    assert {entropy: cutoffs_for(entropy, 0)[:4] for entropy in (8, 4, 2, 1, 0.5)} == {
        8: (12, 45, 1, 13),
        4: (16, 91, 1, 19),
        2: (31, 220, 1, 38),
        1: (61, 355, 1, 76),
        0.5: (121, 447, 2, 152),
    }


@pytest.mark.parametrize("entropy", [0.01, 0.1, 0.5, 0.94, 1, 2, 3.3, 4, 5.89])
def test_false_alarms_are_rarer_than_stated(entropy):
    cutoffs, chance = cutoffs_for(entropy, 0), 2.0**-entropy
    each_window = (
        binom.sf(cutoffs.proportion - 2, 511, chance)
        + 8 * chance ** ((512 * cutoffs.stuck_windows - 1) / 8)
        + 32 * 2048 * chance**cutoffs.match
    )
    each_reply = 4096 * chance**cutoffs.match
    assert chance ** (cutoffs.run - 1) + each_window / 512 + each_reply / cutoffs.match < 2**-59


@pytest.mark.parametrize(("ones", "entropy"), [(0.5, 8), (0.55, 8), (0.6, 8), (0.4, 8), (0.7, 4)])
def test_a_mild_bias_passes_unchanged(kernel_path, ones, entropy):
    data = noise(500_123, ones=ones)
    stage = guarded(*cut(data, 30_000), entropy=entropy)
    assert everything(stage) == data
    assert (stage.info.stages, stage.info.events) == (("health",), ())


def test_cutoffs_follow_the_claim():
    data = noise(50_000, ones=0.8)
    assert everything(guarded(data, entropy=2.5)) == data
    assert "entropy=8" in str(until_error(guarded(data))[1])


@pytest.mark.parametrize("entropy", [8, 2.5])
def test_the_real_infinite_noise_passes(vectors, entropy):
    data = (vectors / "infnoise_raw.bin").read_bytes()
    assert everything(guarded(*cut(data, 64), entropy=entropy)) == data


def test_the_real_hashlet_fails(vectors):
    _, error = until_error(guarded(*cut((vectors / "hashlet_randdata.bin").read_bytes(), 32)))
    assert "at start-up (repeated reply" in str(error)


FAULTS = {
    "repetition count: byte 0x2a": b"\x2a" * 20_000,
    "stuck bit: bit 5 stayed 0": bytes(byte & ~0x20 for byte in noise(20_000, 1)),
    "stuck bit: bit 0 stayed 1": bytes(byte | 1 for byte in noise(20_000, 1)),
}


@pytest.mark.parametrize("finding", FAULTS)
@pytest.mark.parametrize("entropy", [8, 0.3])
@pytest.mark.parametrize("onset", [0, 1, 511, 1023, 1024, 5119, 5200])
def test_no_faulty_byte_is_released_however_the_input_is_cut(finding, entropy, onset):
    data = noise(onset) + FAULTS[finding]
    lag = 512 * cutoffs_for(entropy, 0).stuck_windows
    outcomes = {
        (output, type(error), str(error))
        for size in (37, 512, 1000, len(data))
        for output, error in [
            until_error(guarded(*cut(data, size), entropy=entropy, origin="recorded"))
        ]
    }
    ((output, kind, message),) = outcomes
    assert kind is HealthError
    assert finding in message
    assert onset - lag - 512 <= len(output) <= onset
    assert output == data[: len(output)]


def test_a_common_byte_fails_the_proportion_test():
    data = bytearray(noise(4096))
    data[2048::8] = b"\x11" * 256
    assert "adaptive proportion: byte 0x11" in str(until_error(guarded(bytes(data)))[1])


def test_bits_that_the_format_fixes_are_excused():
    data = bytes(byte & 0x7F for byte in noise(5000))
    assert everything(guarded(data, fixed_bits=0x80)) == data
    assert "bit 7" in str(until_error(guarded(data, fixed_bits=0x40))[1])


def test_a_loop_of_any_period_is_caught_before_a_byte_repeats(kernel_path):
    rng = np.random.default_rng(2)
    lead_in = noise(2_200_000)
    periods = [*range(1, 70), 511, 512, 513, *range(65_503, 65_537), *rng.integers(70, 65_536, 60)]
    for number, period in enumerate(map(int, periods)):
        # A few start late enough for the history, and the anchors' numbers, to have wrapped.
        onset = int(rng.integers(2_000_000, 2_200_000) if number % 20 == 0 else rng.integers(3000))
        data = lead_in[:onset] + looped(period, period + 1024)
        output, error = until_error(guarded(data))
        assert isinstance(error, HealthError)
        assert period == 1 or "(loop" in str(error)
        assert len(output) <= onset + period


@pytest.mark.parametrize("entropy", [1, 0.1, 0.01])
def test_a_low_claim_waits_longer_for_a_loop(entropy):
    output, error = until_error(guarded(looped(65_536, 200_000), entropy=entropy))
    assert "65,536 bytes earlier" in str(error)
    assert len(output) <= 65_536


@pytest.mark.parametrize(("size", "count"), [(32, 4096), (20_480, 9), (1 << 20, 2)])
def test_a_repeated_reply_is_never_released(size, count):
    data = noise(size * count)
    stage = guarded(*cut(data, size), data[:size], noise(5000, 1), origin="emulated")
    output, error = until_error(stage)
    assert "repeated reply" in str(error)
    assert output == data[:-512]


def test_a_metered_reply_is_released_without_another_request():
    reply = noise(20_480)
    assert guarded(reply, metered=True).fetch(1) == reply
    assert guarded(reply).fetch(1) == reply[:-512]
    with pytest.raises(HealthError):
        guarded(bytes(99) + reply, metered=True).fetch(1)


def test_start_up_needs_1024_bytes_and_a_timeout_loses_none():
    data = noise(2000)
    stage = guarded(data[:1023], SourceTimeoutError("quiet"), data[1023:1024], data[1024:])
    with pytest.raises(SourceTimeoutError, match=r"quiet .*last 1,023 bytes .* have 1,024"):
        stage.fetch(1)
    assert stage.fetch(1 << 20) == data[:512]
    assert everything(stage) == data[512:]


@pytest.mark.parametrize("size", [0, 1, 511, 512, 1024, 1500])
def test_the_tail_of_a_finite_source_is_tested_and_released(size):
    data = noise(size)
    with noisetap.from_bytes(data, health=True) as stream:
        assert (stream.size, b"".join(stream.chunks())) == (size, data)
    with noisetap.from_bytes(data + bytes(12), health=True) as stream, pytest.raises(HealthError):
        stream.read(size + 1)


def test_a_failure_lasts_until_a_reconnection_succeeds():
    first, second = noise(2048), noise(3000, 1)
    source = Scripted(first, bytes(700), second, refusals=[DeviceNotFoundError("gone")])
    stage = stages.health_tested(source)
    output, error = until_error(stage)
    assert output == first[:1536]
    assert [(event.kind, event.message) for event in stage.info.events] == [("health", str(error))]
    with pytest.raises(DeviceNotFoundError):
        stage.reconnect()
    with pytest.raises(HealthError, match="by raw byte 2,560"):
        stage.fetch(1)
    stage.reconnect()
    assert everything(stage) == second


def test_reconnecting_drops_unreleased_bytes_and_reruns_start_up():
    stage = guarded(noise(1500), noise(600, 1), bytes(424))
    assert len(stage.fetch(1)) == 512
    stage.reconnect()
    output, error = until_error(stage)
    assert output == b""
    assert "at start-up" in str(error)


@pytest.mark.parametrize("shift", [-500, -1, 0, 1, 500])
def test_a_device_that_restarts_with_the_same_bytes_is_caught(shift):
    data = noise(300_000)
    stage = guarded(data[600:], *cut(data[600 + shift : 5000], 8))
    stage.fetch(1)
    stage.reconnect()
    output, error = until_error(stage)
    assert output == b""
    assert "same bytes as before" in str(error)


def test_a_loop_is_remembered_through_a_reconnection():
    stage = guarded(looped(9000, 12_000), looped(9000, 9000)[4321:])
    until_error(stage)
    stage.reconnect()
    output, error = until_error(stage)
    assert output == b""
    assert "(loop" in str(error)

import json
import math
import shlex
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import noisetap
from noisetap import audit, stats
from noisetap.cli._assess import command
from noisetap.errors import EndOfStream, UsageError
from tests.fakes import stream_of
from tests.stages.scripted import sampled

COUNT = 8_000


def noise(deviation, count=COUNT, seed=1):
    return np.rint(np.random.default_rng(seed).normal(0, deviation, count)).astype(np.int64)


def coins(count, ones=0.5, seed=1):
    return (np.random.default_rng(seed).random(count) < ones).astype(np.uint8)


def of_samples(values, width, claim=None, **info):
    return audit.assess(stream_of(sampled(values & (1 << width) - 1, width, **info)), claim=claim)


def saved(tmp_path, *parts, name="capture.bin"):
    np.concatenate(parts).astype(np.uint8).tofile(tmp_path / name)
    return tmp_path / name


def conditioned(address):
    with noisetap.open(address) as stream:
        assert stream.info.stages == ("health", "sha256")
        return b"".join(stream.chunks())


@pytest.fixture(scope="module")
def bell(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("bell"), 200 + noise(2, 20_000), name="my <b>adc.bin")


@pytest.fixture(scope="module")
def assessed(bell):
    return audit.assess(bell)


def test_the_figure_is_that_of_the_standard(bell, assessed):
    expected = stats.non_iid(bell.read_bytes())
    assert (assessed.min_entropy, assessed.estimates) == (expected.assessed, expected)
    assert (assessed.verdict, assessed.warnings, assessed.samples) == ("pass", {}, 20_000)
    first = str(assessed).splitlines()[0]
    assert f"{expected.assessed:.4f} bits per 8-bit sample, set by the " in first
    assert "fewer than the 1,000,000" in first


def test_the_address_conditions_the_source_with_the_stated_yield(assessed):
    assert 0.99 * assessed.min_entropy < assessed.address_entropy <= assessed.min_entropy
    output = conditioned(assessed.address)
    assert 0 <= assessed.output_yield * 20_000 - len(output) < 32
    assert 8 * len(output) < 20_000 * assessed.min_entropy
    assert shlex.split(str(assessed).splitlines()[-2])[2] == assessed.address


def test_the_address_keeps_the_reading_options_and_replaces_the_stages(tmp_path):
    path = saved(tmp_path, coins(COUNT, 0.3))
    result = audit.assess(f"{path},entropy=2,health=off", sample_bits=1)
    assert (result.claim, result.verdict) == (0.25, "pass")
    assert result.address == f"{path},sample_bits=1,entropy=2,health=on,debias=sha256"


def test_a_file_with_the_name_of_a_scheme_stays_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = saved(tmp_path, coins(COUNT), name="os").relative_to(tmp_path)
    assert audit.assess(path, sample_bits=1).address.startswith("./os,")


def test_a_failed_claim_does_not_reach_the_address(tmp_path):
    result = audit.assess(saved(tmp_path, coins(COUNT, 0.3)), claim=0.9, sample_bits=1)
    assert result.verdict == "fail"
    assert "The claim of 0.9 bits a sample fails" in str(result)
    assert result.address_entropy / 8 <= result.min_entropy < -math.log2(0.7)


@pytest.mark.parametrize("claim", [0, -1, 9, math.nan, "3"])
def test_an_impossible_claim_is_refused(bell, claim):
    with pytest.raises(UsageError, match="at most 8"):
        audit.assess(bell, claim=claim)


def test_an_impossible_size_is_refused(bell):
    with pytest.raises(EndOfStream):
        audit.assess(bell, "1MB")
    with pytest.raises(UsageError, match="16,000,000 samples"):
        audit.assess("pcg64:1", "1GB")


@pytest.mark.parametrize("size", [0, 1, 2, 3999])
def test_too_few_samples_get_no_verdict_and_no_address(size):
    result = audit.assess("pcg64:1", size, claim=1)
    assert (result.verdict, result.address, result.samples) == ("inconclusive", None, size)
    assert "too few" in str(result).splitlines()[0]
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["samples"] == size


def test_constant_samples_hold_nothing():
    result = of_samples(np.full(COUNT, 1023), 12)
    assert (result.min_entropy, result.address_entropy) == (0, None)
    assert "No address" in str(result)


def test_hashed_samples_get_a_warning_and_no_address():
    result = audit.assess("pcg64:1,entropy=1,debias=sha256", 4000)
    assert (list(result.warnings), result.address, result.claim) == (["not-raw"], None, None)


@pytest.mark.parametrize(
    ("values", "width", "info", "bits"),
    [
        (2048 + noise(3), 12, {}, range(8)),
        (noise(20), 16, {"sample_signed": True}, range(8)),
        (1000 + noise(3) << 4, 16, {}, range(4, 12)),
        (np.arange(COUNT) % 256 | noise(500) << 8, 24, {}, range(8, 16)),
    ],
    ids=["mid-scale", "signed", "left-justified", "counter below"],
)
def test_wide_samples_are_reduced_to_the_bits_that_hold_the_noise(values, width, info, bits):
    result = of_samples(values, width, **info)
    assert (result.bits_used, result.warnings) == (tuple(bits), {})
    assert result.min_entropy == stats.non_iid(values >> bits[0] & 0xFF).assessed
    assert len(result.entropy_by_bit) == width
    assert result.entropy_by_bit[9] == stats.non_iid(values >> 9 & 1, 1).assessed
    assert result.address_entropy == pytest.approx(result.min_entropy * 8 / width, rel=0.01)
    assert f"Bits {bits[0]}-{bits[-1]} were used" in str(result)


def test_dice_are_told_why_their_bits_count_for_less():
    result = of_samples(np.random.default_rng(1).integers(0, 6, COUNT), 3, sample_range=(1, 6))
    assert 2.2 < result.estimates.h_original < math.log2(6)
    assert "this range makes uneven" in str(result)


def test_hum_is_not_credited():
    values = np.rint(30_000 * np.sin(0.0713 * np.arange(COUNT))).astype(np.int64) + noise(1)
    result = of_samples(values, 16, claim=3, sample_signed=True)
    assert (list(result.warnings), result.verdict) == (["predictable"], "fail")
    # Noise with a deviation of 1 holds 1.4 bits.
    assert 2 * result.address_entropy < 1.6 < 3 < result.min_entropy


@pytest.mark.slow
@pytest.mark.parametrize(
    ("word", "order", "named"),
    [(1, "little", "bit_order=lsb"), (4, "big", "bytes of each 32-bit"), (2, "little", "16-bit")],
)
def test_the_wrong_order_is_noticed(word, order, named):
    bits = (np.cumsum(coins(8 * COUNT, 0.08)) % 2).astype(np.uint8)
    right = stats.non_iid(np.packbits(bits)).assessed
    data = np.packbits(bits, bitorder=order).view(f"u{word}").byteswap()
    result = audit.assess(noisetap.from_bytes(data))
    assert named in result.warnings["order"]
    assert result.address_entropy <= right < result.min_entropy


@pytest.mark.parametrize(
    ("rest", "highest"),
    [
        (np.zeros(30_000), 0.01),
        (coins(30_000, 0.8, seed=2), 0.33),
        (np.concatenate([coins(30_000, seed=2), np.ones(304)]), 0.2),
        (np.tile(coins(50, seed=2), 600), 0.01),
    ],
    ids=["zeros", "bias", "dies at the end", "loop"],
)
def test_a_rest_that_differs_lowers_the_figure(tmp_path, rest, highest):
    result = audit.assess(saved(tmp_path, coins(20_000), rest), 2499, claim=0.5, sample_bits=1)
    assert "rest of the file differs" in result.warnings["rest-differs"]
    assert (result.verdict, result.samples) == ("fail", 8 * 2499)
    assert result.min_entropy < highest


def test_a_rest_that_is_alike_is_passed(tmp_path):
    result = audit.assess(saved(tmp_path, coins(400_000, 0.3)), 5000, sample_bits=1)
    assert not result.warnings
    assert "The next 360,000 samples were compared" in str(result)


def test_the_rest_is_read_in_step_with_samples_that_straddle_bytes(tmp_path):
    values = np.random.default_rng(1).integers(0, 5, 60_000)
    result = audit.assess(saved(tmp_path, values), 3001, sample_bits=3)
    assert (result.samples, result.warnings) == (8002, {})
    assert "The next 51,998 samples" in str(result)


def test_a_file_that_starts_again_holds_nothing(tmp_path):
    result = audit.assess(saved(tmp_path, coins(200_000), coins(200_000)), 5000, sample_bits=1)
    assert "repeats its start from sample 200,001" in result.warnings["rest-differs"]
    assert result.min_entropy < 0.01


@pytest.mark.slow
def test_the_limit_of_the_comparison_is_told(tmp_path):
    result = audit.assess(saved(tmp_path, coins(3_200_000)), 500, sample_bits=1)
    assert list(result.warnings) == ["rest-unread"]


@pytest.mark.slow
def test_a_second_half_of_zeros_is_found_with_no_size_given(tmp_path):
    path = saved(tmp_path, coins(1_500_000), np.zeros(1_500_000))
    result = audit.assess(path, sample_bits=1)
    assert (result.enough_samples, list(result.warnings)) == (True, ["rest-differs"])
    assert (result.min_entropy, result.address) == (pytest.approx(0, abs=1e-3), None)


def test_the_claim_is_lowered_until_a_weak_stretch_passes_the_health_tests(tmp_path):
    rng = np.random.default_rng(1)
    values = rng.integers(0, 256, 512 * 60)
    values[512 * 30 : 512 * 31 : 3] = 7
    result = audit.assess(saved(tmp_path, values))
    assert "health" in result.warnings
    assert conditioned(result.address)


def test_an_open_stream_is_read_no_further_than_asked(bell):
    with noisetap.open(bell) as stream:
        assert audit.assess(stream, 4000).address.startswith(f"{bell},")
        assert stream.position == 4000
        with pytest.raises(UsageError, match="open already"):
            audit.assess(stream, sample_bits=4)


@pytest.mark.slow
def test_the_page_has_its_charts_and_keeps_text_as_text(assessed):
    page = assessed.to_html()
    assert page.count('src="data:image/png') == 6
    assert "my &lt;b&gt;adc.bin" in page
    assert "<b>" not in page
    assert f"{assessed.min_entropy:.4f} bits" in page


@pytest.mark.slow
@pytest.mark.parametrize("data", [b"", bytes(64)], ids=["empty", "zeros"])
def test_the_page_copes_with_degenerate_data(data):
    assert "too few" in audit.assess(noisetap.from_bytes(data)).to_html()


@pytest.mark.parametrize(
    ("arguments", "status"), [(["--claim", "0.2"], 0), (["--claim", "0.9"], 1), (["-n", "9"], 4)]
)
def test_the_command_exits_with_the_verdict(tmp_path, arguments, status):
    line = [str(saved(tmp_path, coins(COUNT, 0.3))), "--sample-bits", "1", "--json", *arguments]
    done = CliRunner().invoke(command, line, standalone_mode=False)
    keys = {"schema", "samples", "sample_bits", "min_entropy", "claim", "address"}
    assert done.return_value == status
    assert keys <= set(json.loads(done.stdout))


def served(address, size):
    serve = [sys.executable, "-m", "noisetap", "serve", address, "--allow-predictable"]
    with subprocess.Popen([*serve, "--port", "0"], stdout=subprocess.PIPE, text=True) as server:
        try:
            with noisetap.open(f"qrng:{server.stdout.readline().strip()}", health=False) as stream:
                return stream.read(size)
        finally:
            server.terminate()


@pytest.mark.slow
def test_the_address_of_a_device_works_when_pasted(cli):
    address = audit.assess("sim:infnoise,seed=1", "50kB").address
    assert len(cli("seed", address).stdout.strip()) == 64
    for output in (cli("read", address, "-n", "20kB").stdout, served(address, 20_000)):
        assert audit.run(noisetap.from_bytes(output)).verdict == "pass"


@pytest.mark.slow
def test_the_address_of_standard_input_works_when_pasted(cli, bell, assessed):
    found = json.loads(cli("assess", "-", "--json", stdin=bell.read_bytes()).stdout)
    output = cli("read", found["address"], stdin=bell.read_bytes()).stdout
    assert output == conditioned(assessed.address)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "real/onerng_v3_noise.bin",
        "real/onerng_v3.bin",
        "real/stm32_floating_pin.bin",
        "real/chaoskey.bin",
        "ringOsc-nist.bin,sample_bits=1",
    ],
)
def test_real_captures_come_out_good(vectors, name):
    result = audit.assess(f"{vectors}/{name}")
    assert not result.warnings
    assert audit.run(result.address).verdict == "pass"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*stm32_adc12_hex")
@pytest.mark.parametrize(
    ("name", "samples", "verdict"),
    # The counts give a few hundred bytes, which are too few for an audit to pass.
    [("stm32_adc12_hex.txt", 53_515, "pass"), ("jitter_counts.csv", 4096, "inconclusive")],
)
def test_real_logs_of_numbers_come_out_good(vectors, cli, name, samples, verdict):
    result = audit.assess(vectors / "real" / name)
    assert (result.samples, result.verdict) == (samples, "pass")
    output = cli("read", result.address).stdout
    assert audit.run(noisetap.from_bytes(output)).verdict == verdict
    assert cli("seed", result.address).stdout.strip().decode() == output[:32].hex()
    assert served(result.address, 64) == output[:64]

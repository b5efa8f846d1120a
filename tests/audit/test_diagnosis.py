"""Each fault is named, first, and with none of its symptoms."""

import base64
from dataclasses import replace

import numpy as np
import pytest

from noisetap import audit
from noisetap.audit.diagnosis import diagnose
from tests.audit import samples
from tests.audit.family import FAMILY, make
from tests.audit.samples import codes, run

SIZE = 40_000


def good(size=SIZE, seed=1):
    return samples.good(size, seed)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def biased(share):
    return samples.biased(share, SIZE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "expected", "words"),
    [
        ("bias=0.55", ["bias"], "is 0.55"),
        ("bias=0.55", ["bias"], "--debias von-neumann"),
        ("bias=0.02", ["bias"], "is 0.02"),
        ("bias=0.55,debias=von-neumann", [], ""),
        ("correlation=0.1", ["correlation"], "lag 1, with a correlation of +0."),
        ("correlation=-0.95", ["correlation"], "Von Neumann debiasing cannot"),
        ("correlation=0.99", ["correlation"], "lag 1,"),
        ("bias=0.6,correlation=0.1", ["bias", "correlation"], "only once"),
        ("bias=0.52,correlation=0.4", ["correlation", "bias"], "lag 1,"),
        ("fault=stuck:170", ["constant"], "all 20,000 bytes are 0xAA"),
        slow("fault=stuck@150kB", ["constant"], "to the end"),
        ("fault=stuck@5kB+20", ["constant"], "20 bytes in a row"),
        ("fault=stuck-bit:6", ["stuck-bit"], "bit 6 is always 0"),
        ("fault=stuck-bit:7", ["stuck-bit"], "--sample-bits 7"),
        ("fault=stuck-bit@50kB+20kB", ["stuck-bit"], "bit 3 is always 0 from about"),
        ("bias=0.55,fault=stuck-bit", ["stuck-bit", "bias"], "bit 3"),
        ("correlation=0.2,fault=stuck-bit", ["stuck-bit", "correlation"], "bit 3"),
        slow("fault=drift", ["drift"], "to 0.9"),
        slow("fault=drift:0.53:200kB", ["drift"], "moves from 0.50"),
        slow("correlation=0.3,fault=drift:0.6", ["drift", "correlation"], "moves"),
        ("fault=loop", ["repeats"], "period of 4,096 bytes"),
        ("fault=loop:3", ["repeats"], "period of 3 bytes"),
        slow("fault=loop:100@190kB", ["repeats"], "period of 100 bytes"),
        ("bias=0.55,fault=loop:64@9kB+1kB", ["repeats", "bias"], "period of 64"),
    ],
)
def test_emulated_faults(options, expected, words):
    # A fault that is timed needs its bytes; the rest show in fewer.
    size = 200_000 if "fault=drift" in options or "0kB" in options else 20_000
    report = audit.run(f"sim:quantis,seed=1,{options}", size)
    assert (report.verdict, report.bytes) == ("fail" if expected else "pass", size)
    assert codes(report) == expected
    assert not expected or words in report.findings[0].message


def through_a_tty(data):
    data = data[(data != 0x11) & (data != 0x13)]
    return np.where(data == 0x0D, 0x0A, data)


def sometimes(share):
    return np.random.default_rng(2).random(SIZE) < share


def echoed(lag):
    bits = np.unpackbits(good(SIZE // 8))
    return np.packbits(np.where(sometimes(0.1), np.roll(bits, lag), bits))


def copied(data, length):
    data[30_001 : 30_001 + length] = data[1234 : 1234 + length]
    return data


SPOILT = {
    "tty": (lambda: through_a_tty(good()), ["missing-values"], "0x0D, 0x11 and 0x13"),
    "biased tty": (lambda: through_a_tty(biased(0.55)), ["missing-values", "bias"], "raw mode"),
    "hex": (lambda: good().tobytes().hex().encode(), ["text"], "--format hex"),
    "base64": (lambda: base64.encodebytes(good()), ["text"], "--format base64"),
    "digits": (lambda: (good() & 1) + ord("0"), ["text"], "--format bits"),
    "utf-8": (lambda: good().tobytes().decode("latin-1").encode(), ["text"], "binary mode"),
    "looped text": (lambda: b"the quick fox\n" * 999, ["text", "repeats"], "printable"),
    "bits": (lambda: good() & 1, ["unpacked-bits"], "--sample-bits 1"),
    "nibbles": (lambda: good() & 15, ["unpacked-bits"], "--sample-bits 4"),
    "two stuck": (lambda: good() | 0x81, ["stuck-bit"], "bit 0 is always 1 and bit 7"),
    "six stuck": (lambda: good() | 0x7E, ["stuck-bit"], "bit 6 is always 1"),
    "31 of 32 bits": (
        lambda: (good().view("<u4") >> 1).tobytes(),
        ["stuck-bit"],
        "xxxxxxxx xxxxxxxx xxxxxxxx 0xxxxxxx",
    ),
    "12 of 16 bits": (lambda: (good().view("<u2") | 15).tobytes(), ["stuck-bit"], "xxxx1111 x"),
    "half padding": (lambda: np.append(np.zeros(700), good(800)), ["constant"], "700 bytes"),
    "one glitch": (lambda: bytes(9999) + b"\1", ["constant"], "9,999 bytes in a row"),
    "one digit": (lambda: b"0" * 9999 + b"\n", ["constant"], "are 0x30"),
    "bits twice": (lambda: np.packbits(np.unpackbits(good()).repeat(2)), ["correlation"], "lag 1,"),
    "bytes twice": (lambda: good().repeat(2), ["neighbours"], "% of the bytes equal"),
    "pairs twice": (lambda: good().view("u2").repeat(2).tobytes(), ["neighbours"], "2-byte"),
    "one weak bit": (lambda: good() | 8 * sometimes(0.1), ["bias"], "bit 3"),
    "spike": (lambda: np.where(sometimes(0.01), 0, good()), ["uneven"], "0x00"),
    "bell": (lambda: good().reshape(-1, 4).mean(1), ["raw-samples"], "deviation 3"),
    "lag 7": (lambda: echoed(7), ["correlation"], "lag 7,"),
    "lag 64": (lambda: echoed(64), ["correlation"], "lag 64 (8 bytes)"),
    "lag 1001": (lambda: echoed(1001), ["correlation"], "lag 1,001,"),
    "lookup": (
        lambda: np.where(sometimes(0.1), np.argsort(good(256))[np.roll(good(), 1)], good()),
        ["correlation"],
        "the byte before",
    ),
    "counter": (lambda: np.arange(SIZE) % 256, ["repeats"], "period of 256"),
    "shuffles": (
        lambda: np.random.default_rng(1).random((99, 256)).argsort(),
        ["too-even"],
        "byte",
    ),
    "one repeat": (lambda: copied(good(), 32), ["repeats"], "at 30,001 already occurred at 1,234"),
    "biased repeat": (lambda: copied(biased(0.55), 32), ["repeats", "bias"], "Repeated blocks"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SPOILT)
def test_spoilt_data(name):
    spoil, expected, words = SPOILT[name]
    report = run(spoil())
    assert (report.verdict, codes(report)) == ("fail", expected)
    assert words in report.findings[0].message


def test_the_scatter_of_words_sent_twice_is_not_drift():
    for seed in range(3):
        assert codes(run(good(16_384, seed).view("u8").repeat(2).tobytes())) == ["neighbours"]


def test_randu_fails_on_triples_and_pcg64_passes():
    report = audit.run("randu:1", 200_000)
    failed = [test.name for test in report.tests if test.status == "fail"]
    assert {"standard/serial_triples", "standard/lattice"} <= set(failed)
    assert codes(audit.run("randu:1", 500)) == ["lattice"]
    assert codes(report) == ["lattice"]
    assert "15 parallel planes, where 9x - 6y + z" in report.findings[0].message
    assert audit.run("pcg64:1", 200_000).verdict == "pass"


@pytest.mark.slow
def test_a_few_repeats_far_apart_fail_a_file_that_passes_ent_and_fips():
    data = good(7_000_000)
    for earlier, later in ((1_000_003, 4_500_010), (2_999_990, 6_700_001)):
        data[later : later + 32] = data[earlier : earlier + 32]
    report = run(data, battery=["standard", "ent", "fips"])
    assert [part.verdict for part in report.batteries] == ["fail", "pass", "pass"]
    assert codes(report) == ["repeats"]


@pytest.mark.slow
def test_a_slight_bias_is_sized_and_called_harmless():
    data, rng = good(12_000_000), np.random.default_rng(3)
    data[rng.integers(0, data.size, 57_000)] |= 1 << rng.integers(0, 8, 57_000, np.uint8)
    (finding,) = run(data).findings
    assert "is 0.500" in finding.message
    assert "harmless" in finding.message


def test_a_failure_outside_the_standard_battery_is_still_explained():
    report = run(biased(0.55), battery="fips")
    assert codes(report) == ["failed-test"]
    assert "--battery standard" in report.findings[0].remedy


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "width", "first"),
    [
        ("e.bin", None, None),
        ("pi.bin", None, None),
        ("truerand_8bit.bin", None, None),
        ("rand4_short.bin", 4, None),
        ("rand4_short.bin", None, "unpacked-bits"),
        ("normal.bin", None, "raw-samples"),
        ("ringOsc-nist.bin", None, "unpacked-bits"),
        ("ringOsc-nist.bin", 1, "correlation"),
        ("biased-random-bits.bin", 1, "bias"),
        ("infnoise_raw.bin", None, "correlation"),
        ("hashlet_randdata.bin", None, "repeats"),
        ("real/onerng_v3.bin", None, "correlation"),
    ],
)
def test_public_captures(vectors, name, width, first):
    report = audit.run(vectors / name, sample_bits=width)
    assert report.verdict == ("fail" if first else "pass")
    # The Infinite Noise capture has a true bias too.
    assert codes(report) == [first] * bool(first) + ["bias"] * name.startswith("infnoise")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "first"),
    [
        ("jitter_counts.csv", {"format": "decimal"}, "raw-samples"),
        ("stm32_adc12_hex.txt", {"sample_bits": 12}, "raw-samples"),
        ("stm32_floating_pin.bin", {}, "uneven"),
    ],
)
def test_raw_captures_are_not_called_broken(vectors, name, options, first):
    assert codes(audit.run(vectors / "real" / name, **options))[0] == first


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILY)
def test_the_family_of_faults(name, tmp_path):
    # A CRC shows only in many frames, and the weakest faults are not detected at all.
    for seed in (1,) if name == "packet" else (4, 5):
        case = make(name, seed, 30_000)
        (path := tmp_path / "capture.bin").write_bytes(case.data)
        if findings := audit.run(path, format="raw", **case.options).findings:
            break
    first = findings[0]
    assert first.code == case.code
    assert case.words in first.message


def audit_samples(folder, values, width):
    (path := folder / "samples.bin").write_bytes(values.astype(np.uint8).tobytes())
    return audit.run(path, format="raw", sample_bits=width)


def test_samples_are_diagnosed_and_not_the_bits_that_packing_made(tmp_path):
    rng = np.random.default_rng(4)
    counts = rng.poisson(10, SIZE)
    assert codes(audit_samples(tmp_path, counts, 5)) == ["raw-samples"]
    report = audit_samples(tmp_path, (counts + np.roll(counts, 3)) // 2, 5)
    assert codes(report) == ["raw-samples", "correlation"]
    assert "each sample depends on the one at lag 3," in report.findings[1].problem
    (finding,) = audit_samples(tmp_path, good() & 0b11011, 5).findings
    assert "bit 2 of each 5-bit sample is always 0" in finding.problem
    (finding,) = audit_samples(tmp_path, np.where(sometimes(0.03), 21, good() & 31), 5).findings
    assert "Uneven sample values: 21 has" in finding.problem


def test_decoded_data_and_narrow_bells_are_not_text(tmp_path):
    (path := tmp_path / "capture.txt").write_bytes(base64.b64encode(good(3000)).hex().encode())
    assert "text" not in codes(audit.run(path))
    assert codes(run(np.random.default_rng(1).normal(80, 4, 5000))) == ["raw-samples"]


@pytest.mark.slow
def test_a_tone_is_given_in_hertz_if_the_rate_is_known():
    hum = 5 * np.sin(2 * np.pi * 50 * np.arange(SIZE) / 8000)
    report = run(np.random.default_rng(1).normal(128, 20, SIZE) + hum)
    found, info = report._scan, replace(report.info, sample_rate=8000)
    first, _ = diagnose(
        found.tallies["standard"], found.repeats, found.patterns, found.head, info, 1e-3
    )
    hertz = float(first.problem.removesuffix(" Hz.").split()[-1])
    assert hertz == pytest.approx(50, abs=0.1)


def test_a_symptom_is_not_named_when_it_leaves_the_failures():
    # No model covers a low bit that is often the XOR of those in the two words before.
    data = biased(0.507)
    low, slips = data[::4] & 1, sometimes(0.3)
    for at in range(2, low.size):
        low[at] = low[at - 1] ^ low[at - 2] ^ slips[at]
    data[::4] = data[::4] & 0xFE | low
    assert codes(run(data)) == ["failed-test"]


def beyond_the_head(spoil):
    data = good(4_000_000)
    spoil(data, np.random.default_rng(2))
    return run(data).findings[0]


@pytest.mark.slow
def test_a_burst_beyond_the_head_is_placed():
    def spoil(data, rng):
        data[3_500_000:3_500_400] = np.packbits(rng.random(3200) < 0.3)

    finding = beyond_the_head(spoil)
    assert finding.code == "bursts"
    assert "from byte 3,500," in finding.problem or "from byte 3,499," in finding.problem


@pytest.mark.slow
def test_a_generator_that_takes_over_beyond_the_head_is_named():
    def spoil(data, rng):
        data[-400_000:] = np.random.MT19937(1).random_raw(100_000).astype("<u4").view(np.uint8)

    finding = beyond_the_head(spoil)
    assert finding.code == "deterministic"
    assert "19,937 bits" in finding.problem

"""Each fault is named, first, and with none of its symptoms."""

import base64

import numpy as np
import pytest

from noisetap import audit
from tests.audit.samples import biased, codes, good, run


@pytest.mark.parametrize(
    ("options", "expected", "words"),
    [
        ("bias=0.55", ["bias"], "is 0.550"),
        ("bias=0.55", ["bias"], "--debias von-neumann"),
        ("bias=0.02", ["bias"], "is 0.020"),
        ("bias=0.55,debias=von-neumann", [], ""),
        ("correlation=0.1", ["correlation"], "lag 1, with a correlation of +0.099"),
        ("correlation=-0.95", ["correlation"], "Von Neumann debiasing cannot"),
        ("correlation=0.99", ["correlation"], "lag 1,"),
        ("bias=0.6,correlation=0.1", ["bias", "correlation"], "only once"),
        ("bias=0.52,correlation=0.4", ["correlation", "bias"], "lag 1,"),
        ("fault=stuck:170", ["constant"], "all 200,000 bytes are 0xAA"),
        ("fault=stuck@150kB", ["constant"], "to the end"),
        ("fault=stuck@5kB+20", ["constant"], "20 bytes in a row"),
        ("fault=stuck-bit:6", ["stuck-bit"], "bit 6 is always 0"),
        ("fault=stuck-bit:7", ["stuck-bit"], "--sample-bits 7"),
        ("fault=stuck-bit@50kB+20kB", ["stuck-bit"], "bit 3 is always 0 from about"),
        ("bias=0.55,fault=stuck-bit", ["stuck-bit", "bias"], "bit 3"),
        ("correlation=0.2,fault=stuck-bit", ["stuck-bit", "correlation"], "bit 3"),
        ("fault=drift", ["drift"], "to 0.95"),
        ("fault=drift:0.53:200kB", ["drift"], "moves from 0.50"),
        ("correlation=0.3,fault=drift:0.6", ["drift", "correlation"], "moves"),
        ("fault=loop", ["repeats"], "period of 4,096 bytes"),
        ("fault=loop:3", ["repeats"], "period of 3 bytes"),
        ("fault=loop:100@190kB", ["repeats"], "period of 100 bytes"),
        ("bias=0.55,fault=loop:64@9kB+1kB", ["repeats", "bias"], "period of 64"),
    ],
)
def test_emulated_faults(options, expected, words):
    report = audit.run(f"sim:quantis,seed=1,{options}", 200_000)
    assert (report.verdict, report.bytes) == ("fail" if expected else "pass", 200_000)
    assert codes(report) == expected
    assert not expected or words in report.findings[0].message


def through_a_tty(data):
    data = data[(data != 0x11) & (data != 0x13)]
    return np.where(data == 0x0D, 0x0A, data)


def sometimes(share):
    return np.random.default_rng(2).random(200_000) < share


def echoed(lag):
    bits = np.unpackbits(good(25_000))
    return np.packbits(np.where(sometimes(0.1), np.roll(bits, lag), bits))


def copied(data, length):
    data[150_001 : 150_001 + length] = data[1234 : 1234 + length]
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
    "one glitch": (lambda: bytes(9999) + b"\1", ["constant"], "9,999 bytes in a row"),
    "one digit": (lambda: b"0" * 9999 + b"\n", ["constant"], "are 0x30"),
    "bits twice": (lambda: np.packbits(np.unpackbits(good()).repeat(2)), ["correlation"], "lag 1,"),
    "bytes twice": (lambda: good().repeat(2), ["correlation"], "lag 8 (1 byte)"),
    "pairs twice": (lambda: good().view("u2").repeat(2).tobytes(), ["correlation"], "lag 16 "),
    "one weak bit": (lambda: good() | 8 * sometimes(0.1), ["bias"], "bit 3"),
    "spike": (lambda: np.where(sometimes(0.01), 0, good()), ["uneven"], "0x00"),
    "bell": (lambda: good().reshape(-1, 4).mean(1), ["uneven"], "times its share"),
    "lag 7": (lambda: echoed(7), ["correlation"], "lag 7,"),
    "lag 64": (lambda: echoed(64), ["correlation"], "lag 64 (8 bytes)"),
    "lag 1001": (lambda: echoed(1001), ["correlation"], "lag 1,001,"),
    "lookup": (
        lambda: np.where(sometimes(0.03), np.argsort(good(256))[np.roll(good(), 1)], good()),
        ["correlation"],
        "the byte before",
    ),
    "counter": (lambda: np.arange(200_000) % 256, ["repeats"], "period of 256"),
    "shuffles": (
        lambda: np.random.default_rng(1).random((999, 256)).argsort(),
        ["too-even"],
        "byte",
    ),
    "one repeat": (lambda: copied(good(), 32), ["repeats"], "at 150,001 already occurred at 1,234"),
    "biased repeat": (lambda: copied(biased(0.55), 32), ["repeats", "bias"], "Repeated blocks"),
}


@pytest.mark.parametrize("name", SPOILT)
def test_spoilt_data(name):
    make, expected, words = SPOILT[name]
    report = run(make())
    assert (report.verdict, codes(report)) == ("fail", expected)
    assert words in report.findings[0].message


def test_the_scatter_of_words_sent_twice_is_not_drift():
    for seed in range(12):
        assert codes(run(good(16_384, seed).view("u8").repeat(2).tobytes())) == ["correlation"]


def test_randu_fails_on_triples_and_pcg64_passes():
    report = audit.run("randu:1")
    failed = [test.name for test in report.tests if test.status == "fail"]
    assert failed == ["standard/serial_triples", "standard/lattice"]
    assert codes(audit.run("randu:1", 500)) == ["lattice"]
    assert codes(report) == ["lattice"]
    assert "15 parallel planes, where 9x - 6y + z" in report.findings[0].message
    assert audit.run("pcg64:1").verdict == "pass"


def test_a_few_repeats_far_apart_fail_a_file_that_passes_ent_and_fips():
    data = good(7_000_000)
    for earlier, later in ((1_000_003, 4_500_010), (2_999_990, 6_700_001)):
        data[later : later + 32] = data[earlier : earlier + 32]
    report = run(data, battery=["standard", "ent", "fips"])
    assert [part.verdict for part in report.batteries] == ["fail", "pass", "pass"]
    assert codes(report) == ["repeats"]


def test_a_slight_bias_is_sized_and_called_harmless():
    data = good(12_000_000)
    data[::210] |= np.resize(1 << np.arange(8, dtype=np.uint8), data[::210].size)
    (finding,) = run(data).findings
    assert "is 0.500" in finding.message
    assert "harmless" in finding.message


def test_a_failure_outside_the_standard_battery_is_still_explained():
    report = run(biased(0.55), battery="fips")
    assert codes(report) == ["failed-test"]
    assert "--battery standard" in report.findings[0].remedy


@pytest.mark.parametrize(
    ("name", "width", "first"),
    [
        ("e.bin", None, None),
        ("pi.bin", None, None),
        ("truerand_8bit.bin", None, None),
        ("rand4_short.bin", 4, None),
        ("rand4_short.bin", None, "unpacked-bits"),
        ("normal.bin", None, "uneven"),
        ("ringOsc-nist.bin", None, "unpacked-bits"),
        ("ringOsc-nist.bin", 1, "correlation"),
        ("biased-random-bits.bin", 1, "bias"),
        ("infnoise_raw.bin", None, "correlation"),
        ("hashlet_randdata.bin", None, "repeats"),
    ],
)
def test_public_captures(vectors, name, width, first):
    report = audit.run(vectors / name, sample_bits=width)
    assert report.verdict == ("fail" if first else "pass")
    # The Infinite Noise capture has a true bias too.
    assert codes(report) == [first] * bool(first) + ["bias"] * name.startswith("infnoise")

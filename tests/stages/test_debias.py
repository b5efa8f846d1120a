import functools
import hashlib
import math
import pickle
from collections import Counter, defaultdict

import numpy as np
import pytest

import noisetap
from noisetap import stages
from noisetap._native import debias
from noisetap.errors import SourceError, SourceTimeoutError, UsageError
from tests.stages.scripted import Scripted, cut, everything, noise, until_error

NAMES = ("von-neumann", "peres", "sha256")
SPAN = 1 << 16


def bits_of(data):
    return "".join(f"{byte:08b}" for byte in data)


def pairs(bits):
    return list(zip(bits[::2], bits[1::2], strict=False))


def von_neumann(bits):
    return "".join(a for a, b in pairs(bits) if a != b)


def peres(bits):
    if len(bits) < 2:
        return ""
    parities = "".join("01"[a != b] for a, b in pairs(bits))
    equal = "".join(a for a, b in pairs(bits) if a == b)
    return von_neumann(bits) + peres(parities) + peres(equal)


@functools.cache
def peres_in_blocks(bits):
    return "".join(map(peres, cut(bits, 8192)))


def run_kernel(kernel, data, carry=1):
    output, carry = kernel(data, carry)
    return bits_of(output) + f"{carry:b}"[1:]


def debiased(data, name, **options):
    with noisetap.from_bytes(data, debias=name, **options) as stream:
        return b"".join(stream.chunks())


@pytest.mark.parametrize(
    ("kernel", "definition"), [(debias.von_neumann, von_neumann), (debias.peres, peres_in_blocks)]
)
def test_kernel_follows_its_definition(kernel_path, kernel, definition):
    samples = [noise(size, size) for size in (*range(40), 1023, 1024, 1025, 3000)]
    samples += [noise(1100, ones=ones) for ones in (0.01, 0.2, 0.7, 0.99)]
    samples += [bytes([byte]) * 1024 for byte in (0x00, 0xFF, 0x55, 0xAA, 0x33, 0x0F, 0x1B)]
    for number, data in enumerate(samples):
        carry = 1 + number * 37 % 255
        assert run_kernel(kernel, data, carry) == f"{carry:b}"[1:] + definition(bits_of(data))


@pytest.mark.parametrize("carry", [0, -1, 256])
def test_kernel_refuses_a_bad_carry(kernel_path, carry):
    with pytest.raises(ValueError, match="carry"):
        debias.peres(b"abc", carry)


@pytest.mark.parametrize("kernel", [debias.von_neumann, debias.peres])
@pytest.mark.parametrize("size", [1, 2])
def test_output_is_exactly_unbiased(kernel_path, kernel, size):
    """Inputs with as many ones are as likely at any bias, and must spread evenly over outputs."""
    classes = defaultdict(Counter)
    for value in range(256**size):
        output = run_kernel(kernel, value.to_bytes(size))
        classes[value.bit_count(), len(output)][output] += 1
    for (_, length), counts in classes.items():
        assert len(counts) == 2**length
        assert len(set(counts.values())) == 1


def test_peres_is_exactly_unbiased_on_blocks_longer_than_a_word(kernel_path):
    outputs = Counter(
        run_kernel(debias.peres, (1 << high | 1 << low).to_bytes(24))
        for high in range(192)
        for low in range(high)
    )
    for length in set(map(len, outputs)):
        counts = [count for output, count in outputs.items() if len(output) == length]
        assert counts == counts[:1] * 2**length


def test_von_neumann_reads_the_most_significant_bit_first():
    assert debiased(bytes.fromhex("6699"), "von-neumann") == b"\x5a"


def test_outputs_are_frozen(kernel_path):
    data = hashlib.shake_128(b"noisetap").digest(10_000)
    outputs = {name: debiased(data, name) for name in NAMES}
    assert bits_of(outputs["von-neumann"]) == von_neumann(bits_of(data))[: 8 * 2478]
    assert bits_of(outputs["peres"]) == peres_in_blocks(bits_of(data))[: 8 * 9260]
    assert {name: hashlib.sha256(out).hexdigest()[:16] for name, out in outputs.items()} == {
        "von-neumann": "788b93bf07f03271",
        "peres": "582f273aa13cccf4",
        "sha256": "5294c226b17d195d",
    }


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("size", [1, 7, 1023, 1025, 70_001])
def test_output_does_not_depend_on_chunks_or_timeouts(name, size):
    data = noise(3001 if size < 10 else 150_001, ones=0.55)
    script = [step for piece in cut(data, size) for step in (piece, SourceTimeoutError("quiet"))]
    stage = stages.debiased(Scripted(*script), name)
    output, error = until_error(stage)
    while error is not None:
        assert isinstance(error, SourceTimeoutError)
        more, error = until_error(stage)
        output += more
    assert output == debiased(data, name)


@pytest.mark.parametrize(("name", "size"), [("von-neumann", 16), ("peres", 1024), ("sha256", 40)])
def test_a_large_hint_does_not_wait_for_a_slow_source(name, size):
    assert stages.debiased(Scripted(noise(size), AssertionError("waited")), name).fetch(1 << 20)


@pytest.mark.parametrize("ones", [0.5, 0.55, 0.6, 0.65, 0.7])
def test_yields(ones):
    data = noise(200_000, ones=ones)
    shannon = -ones * math.log2(ones) - (1 - ones) * math.log2(1 - ones)
    yields = {}
    for name in ("von-neumann", "peres"):
        with noisetap.from_bytes(data, debias=name) as stream:
            size = sum(map(len, stream.chunks()))
            yields |= stream.info.yields
        assert yields[name] == pytest.approx(size / len(data), abs=1 / len(data))
    assert yields["von-neumann"] == pytest.approx(ones * (1 - ones), abs=0.002)
    assert yields["peres"] / shannon == pytest.approx(0.927, abs=0.002)


def test_peres_repairs_a_badly_biased_quantis_without_an_alarm():
    with noisetap.open("sim:quantis,seed=1,bias=0.7", debias="peres") as stream:
        ones = int.from_bytes(stream.read(500_000)).bit_count()
    assert ones / 4e6 == pytest.approx(0.5, abs=0.001)


@pytest.mark.parametrize(("entropy", "block"), [(8, 40), (6.4, 50), (3, 107), (0.5, 640)])
def test_sha256_takes_320_claimed_bits_for_each_digest(entropy, block):
    data = noise(4 * block - 1)
    digests = [hashlib.sha256(piece).digest() for piece in cut(data, block)[:3]]
    assert debiased(data, "sha256", entropy=entropy) == b"".join(digests)


@pytest.mark.parametrize("stage", [{"debias": "sha256"}, {"health": True}])
def test_a_vanishing_claim_is_refused(stage):
    with pytest.raises(UsageError, match=r"at least 0\.01"):
        noisetap.from_bytes(b"", entropy=1e-9, **stage)


@pytest.mark.parametrize("name", ["von-neumann", "peres"])
@pytest.mark.parametrize("size", [1000, SPAN, 10**6])
def test_a_barren_source_raises_at_the_same_byte_until_reconnected(name, size):
    data = noise(100) + bytes(3 * SPAN) + noise(100)
    source = Scripted(*cut(data, size))
    stage = stages.debiased(source, name)
    output, error = until_error(stage)
    assert output == debiased(data[:SPAN], name)
    assert isinstance(error, SourceError)
    assert "got no bit from 65,536 bytes" in str(error)
    assert [event.message for event in stage.info.events] == [str(error)]
    assert str(until_error(stage)[1]) == str(error)
    source.script.clear()
    source.script.append(noise(2048))
    stage.reconnect()
    assert everything(stage)


@pytest.mark.parametrize("name", NAMES)
def test_info_describes_the_output(name):
    source = Scripted(entropy=4.0, fixed_bits=0x80, default_debias="von-neumann")
    info = stages.debiased(source, name).info
    assert (info.stages, info.yields, info.origin) == ((name,), {name: 0}, "hardware")
    assert (info.entropy, info.fixed_bits, info.default_debias) == (8, 0, "none")


def test_only_hashing_raises_the_claim_of_a_correlated_source():
    source = Scripted(entropy=3.0, default_debias="sha256")
    assert [stages.debiased(source, name).info.entropy for name in NAMES] == [3, 3, 8]


@pytest.mark.parametrize("name", NAMES)
def test_a_repeatable_chain_pickles_and_has_no_length(name):
    with noisetap.from_bytes(noise(9000), debias=name, health=True) as stream:
        stream.read(100)
        with pickle.loads(pickle.dumps(stream)) as twin:
            assert twin.read(1000) == stream.read(1000)
        assert stream.size is None


@pytest.mark.parametrize(
    ("name", "size", "correlation", "chi_square"),
    [
        ("none", 1_216_512, -0.241, 854_585),
        ("von-neumann", 376_930, 0.079, 17_042),
        ("peres", 1_103_563, 0.040, 13_457),
        ("sha256", 363_808, 0.000, 208),
    ],
)
def test_only_hashing_repairs_the_infinite_noise(vectors, name, size, correlation, chi_square):
    output = np.frombuffer(
        debiased((vectors / "infnoise_raw.bin").read_bytes(), name, entropy=3), np.uint8
    )
    bits = np.unpackbits(output)
    ones, both = bits.mean(), (bits[1:] & bits[:-1]).mean()
    counts = np.bincount(output, minlength=256)
    assert len(output) == size
    assert round((both - ones**2) / (ones - ones**2), 3) == correlation
    assert round(((counts - counts.mean()) ** 2).sum() / counts.mean()) == chi_square

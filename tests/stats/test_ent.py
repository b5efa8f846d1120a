import json
import math
import shutil
import subprocess
from collections import Counter
from dataclasses import astuple

import numpy as np
import pytest

from noisetap import stats
from tests.stats.inputs import e_bits, generated, pi_bits

# From ent 1.2, and from ent -b.
FIGURES = {
    e_bits: [
        (125000, 7.99826, 301.587968, "2.39", 127.523864, 3.14501, -0.004634),
        (1000000, 1.0, 0.003364, "95.37", 0.500029, 3.14501, 0.00058),
    ],
    pi_bits: [
        (125000, 7.998562, 249.470464, "58.59", 127.148664, 3.140978, 0.005807),
        (1000000, 1.0, 0.309136, "57.82", 0.499722, 3.140978, 0.000808),
    ],
    lambda: generated("uniform"): [
        (200000, 7.999139, 238.4384, "76.43", 127.4475, 3.147751, -0.004757),
        (1600000, 1.0, 0.15625, "69.26", 0.500156, 3.147751, -0.000358),
    ],
}


def plain_figures(samples, values):
    n, counts = len(samples), Counter(samples)
    products = sum(a * b for a, b in zip(samples, samples[1:] + samples[:1], strict=True))
    spread = n * sum(a * a for a in samples) - sum(samples) ** 2
    return {
        "count": n,
        "entropy": -sum(c / n * math.log2(c / n) for c in counts.values()),
        "chi_square": sum((counts[v] - n / values) ** 2 / (n / values) for v in range(values)),
        "mean": sum(samples) / n,
        "serial_correlation": (n * products - sum(samples) ** 2) / spread if spread else None,
    }


def plain_pi(data):
    points = [divmod(int.from_bytes(data[i : i + 6]), 2**24) for i in range(0, len(data) - 5, 6)]
    hits = sum(x * x + y * y <= (2**24 - 1) ** 2 for x, y in points)
    return 4 * hits / len(points) if points else None


@pytest.mark.parametrize("make", FIGURES, ids=["e", "pi", "uniform"])
def test_known_figures(make):
    result = stats.ent(make())
    for figures, expected in zip((result.bytes, result.bits), FIGURES[make], strict=True):
        assert astuple(figures) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("size", [1, 2, 5, 6, 7, 8, 12, 13, 14, 12_288, 12_289, 12_295])
def test_kernel_follows_the_definition(kernel_path, size):
    rim = bytes.fromhex("ffffff000000 ffffff000001")
    for data in generated("uniform")[:size], b"\xff" * size, (rim * size)[:size]:
        result = stats.ent(data).to_dict()
        bits = np.unpackbits(np.frombuffer(data, np.uint8)).tolist()
        for unit, samples, values in ("bytes", list(data), 256), ("bits", bits, 2):
            del result[unit]["chi_square_exceed_percent"]
            expected = plain_figures(samples, values) | {"monte_carlo_pi": plain_pi(data)}
            assert result[unit] == pytest.approx(expected)


def test_undefined_figures_are_none():
    assert astuple(stats.ent(b"").bytes) == (0, None, None, None, None, None, None)
    assert astuple(stats.ent(bytes(6)).bytes) == (6, 0, 1530, "<0.01", 0, 4, None)


def test_counts_that_are_too_even_fail():
    result = stats.ent(bytes(range(256)) * 10)
    assert result.bytes.chi_square_exceed_percent == ">99.99"
    assert {check.name: check.p_value for check in result.checks}["ent/chi_square"] == 0


@pytest.mark.skipif(not shutil.which("ent"), reason="ent is not installed")
@pytest.mark.parametrize("name", ["bell", "biased", "sticky", "walk"])
def test_agrees_with_the_program(name):
    result = stats.ent(generated(name))
    for figures, flags in (result.bytes, "-t"), (result.bits, "-bt"):
        output = subprocess.check_output(["ent", flags], input=generated(name))
        expected = [float(field) for field in output.splitlines()[1].split(b",")[1:]]
        numbers = [field for field in astuple(figures) if not isinstance(field, str)]
        assert numbers == pytest.approx(expected, abs=1e-6)


def test_reference_files(vectors):
    for name, expected in json.loads((vectors / "expected.json").read_text("utf-8"))[
        "files"
    ].items():
        result = stats.ent((vectors / name).read_bytes()).to_dict()
        for unit in "bytes", "bits":
            assert result[unit] == pytest.approx(expected["ent"][unit], abs=1e-6), name

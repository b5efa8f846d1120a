import hashlib
import json
import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2, chisquare

from noisetap import stats
from noisetap.errors import UsageError
from noisetap.stats._sp800_22 import Sp80022, _tables
from noisetap.stats._sp800_22._second_level import Summary
from tests.stats.inputs import e_bits, generated, pi_bits

INPUTS = {"e": e_bits, "pi": pi_bits, "uniform": lambda: generated("uniform")}
WORDS = [f"{word:09b}" for word in range(512)]
NAMES = [
    *("frequency", "block_frequency", "cumulative_sums/forward", "cumulative_sums/backward"),
    *("runs", "longest_run", "rank", "dft"),
    *(f"non_overlapping_template/{w}" for w in WORDS if all(w[:k] != w[-k:] for k in range(1, 9))),
    *("overlapping_template", "universal", "approximate_entropy"),
    *(f"random_excursions/{state:+}" for state in range(-4, 5) if state),
    *(f"random_excursions_variant/{state:+}" for state in range(-9, 10) if state),
    *("serial/p1", "serial/p2", "linear_complexity"),
]


def p_values(data, **options):
    return stats.sp800_22(data, **options).sequences[0].p_values


@pytest.mark.parametrize("name", INPUTS)
def test_known_figures(kernel_path, name):
    paragraphs = Path(__file__).with_name("sp800_22_figures.txt").read_text("utf-8").split("\n\n")
    _, cycles, *figures = next(text.split() for text in paragraphs if text.split()[0] == name)
    expected = {row: int(figure) / 1e8 for row, figure in zip(NAMES, figures, strict=True)}
    (sequence,) = stats.sp800_22(INPUTS[name]()).to_dict()["sequences"]
    assert (sequence["n"], sequence["cycles"]) == (1_000_000, int(cycles))
    assert sequence["p_values"] == pytest.approx(expected, abs=2e-8)


@pytest.mark.parametrize(
    ("bits", "row", "expected"),
    [
        (128, "longest_run", 0.73250533),
        (6_264, "longest_run", 0.88412621),
        (6_272, "longest_run", 0.57252763),
        (749_992, "longest_run", 0.85325564),
        (7_976, "dft", 0.78934951),
        (387_840, "universal", 0.15223047),
        (2_068_480, "universal", 0.20065890),
    ],
)
def test_other_lengths_agree_with_sp80022suite(bits, row, expected):
    data = hashlib.shake_256(b"uniform").digest(bits // 8)
    assert p_values(data, sequence_bits=bits)[row] == pytest.approx(expected, abs=2e-8)


def test_corrected_constants():
    plain, corrected = p_values(e_bits()), p_values(e_bits(), corrected=True)
    changed = {name for name in NAMES if plain[name] != corrected[name]}
    assert changed == {"longest_run", "dft", "overlapping_template", "linear_complexity"}
    assert corrected["overlapping_template"] == pytest.approx(0.15903, abs=1e-5)
    classes, chances = [21, 52, 250, 1006, 492, 135, 44], 1 / np.array([96, 32, 8, 2, 4, 16, 48])
    assert corrected["linear_complexity"] == pytest.approx(chisquare(classes, 2000 * chances)[1])
    assert chi2.isf(corrected["dft"], 1) == pytest.approx(chi2.isf(plain["dft"], 1) * 3.8 / 4)
    assert p_values(pi_bits(), corrected=True)["longest_run"] == pytest.approx(0.027295, abs=1e-6)


def test_exact_chances_of_the_longest_run():
    def at_most(run, bits):
        step = np.eye(run + 1, k=1) / 2
        step[:, 0] = 0.5
        return np.linalg.matrix_power(step, bits)[0].sum()

    for bits, first, chances in _tables.LONGEST_RUN.values():
        bounds = [at_most(first + i, bits) for i in range(len(chances.exact) - 1)]
        assert chances.exact == pytest.approx(np.diff([0, *bounds, 1]), abs=2e-9)


@pytest.mark.parametrize("size", [13, 16, 125, 784, 2568, 4864, 8192, 9159, 12_500, 32_768, 48_480])
def test_a_skipped_test_runs_on_the_bytes_that_it_asks_for(size):
    before, after = (stats.sp800_22(e_bits()[:length]) for length in (size - 1, size))
    for old, new in zip(before.checks, after.checks, strict=True):
        if "excursions" not in old.name or size < 32_768:
            assert (new.p_value is None) == (old.needs is not None and old.needs > size)
        rows = [name for name in NAMES if name.split("/")[0] == new.name.split("/")[1]]
        absent = {after.sequences[0].p_values[row] is None for row in rows}
        assert absent == {new.p_value is None}
    assert after.bytes_used == size


def test_too_few_cycles_skip_the_excursions():
    result = stats.sp800_22(b"\xff" * 2000 + e_bits()[2000:])
    assert result.sequences[0].cycles == 1
    assert sum(p is None for p in result.sequences[0].p_values.values()) == 26
    assert result.rows["random_excursions/+1"].total == 0
    assert [check.needs for check in result.checks if check.p_value is None] == [250_000] * 2


def test_second_level():
    data = generated("uniform")[: 125 * 57 + 100]
    for corrected, expected in (False, 5), (True, 5.7):
        result = stats.sp800_22(data, sequence_bits=1000, corrected=corrected)
        assert (result.sequence_count, result.bytes_used) == (57, 125 * 57)
        for name in "frequency", "cumulative_sums/backward", "dft":
            values = [sequence.p_values[name] for sequence in result.sequences]
            counts = np.bincount([min(9, math.floor(10 * p)) for p in values], minlength=10)
            uniformity = chi2.sf(np.sum((counts - expected) ** 2) / expected, 9)
            assert result.to_dict()["rows"][name] == {
                "histogram": counts.tolist(),
                "uniformity_p": pytest.approx(uniformity),
                "passed": sum(p >= 0.01 for p in values),
                "total": 57,
            }


@pytest.mark.parametrize(("corrected", "passed", "total"), [(False, 1, 0), (True, 0, 1)])
def test_sts_rounds_and_drops_extreme_excursions(corrected, passed, total):
    outcomes = np.full((3, 188), 4e-7)
    outcomes[0, 0] = 0.0099996
    rows = Summary.of(outcomes, corrected).rows(corrected)
    assert (rows["frequency"].passed, rows["random_excursions/+1"].total) == (passed, total)
    assert rows["runs"].total == 1


def test_only_a_stream_forgets_its_later_sequences():
    data = generated("uniform")[: 13 * 1001]
    whole, streamed = stats.sp800_22(data, sequence_bits=104), Sp80022(104).tally(data).result()
    assert len(whole.sequences) == whole.sequence_count == streamed.sequence_count == 1001
    assert streamed.sequences == whole.sequences[:1000]
    assert streamed.rows == whole.rows


def test_processes_give_the_same_answer():
    data = e_bits() + pi_bits() + b"left over"
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert stats.sp800_22(data, executor=executor) == stats.sp800_22(data)


@pytest.mark.parametrize("bits", [-8, 0, 96, 1001, 1e6, 100_000_008, "1000", None])
def test_a_bad_length_is_refused(bits):
    with pytest.raises(UsageError, match="multiple of 8 from 104 to 100,000,000"):
        stats.sp800_22(bytes(1000), sequence_bits=bits)


def test_reference_files(vectors):
    files = json.loads((vectors / "expected.json").read_text("utf-8"))["files"]
    for name, expected in files.items():
        data = np.fromfile(vectors / name, np.uint8)
        if (expected["format"], expected["bits_per_sample"]) == ("samples", 1):
            data = np.packbits(data)
        if "sts" in expected:
            (sequence,) = stats.sp800_22(data[:125_000]).sequences
            assert sequence.cycles == expected["sts"]["cycles"], name
            assert sequence.p_values == pytest.approx(expected["sts"]["p_values"], abs=1e-6), name
        if level := expected.get("sts_second_level"):
            rows = stats.sp800_22(data, sequence_bits=level["n"]).to_dict()["rows"]
            for row in level["rows"].values():
                row["uniformity_p"] = pytest.approx(row["uniformity_p"], abs=1e-6)
            assert rows == level["rows"]

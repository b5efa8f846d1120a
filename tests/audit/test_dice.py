"""Samples of a range."""

import hashlib
import json

import numpy as np
import pytest

from noisetap import audit, stages
from noisetap.audit import _faces
from noisetap.audit._dice import Rolls
from tests.audit.captures import Packed, rolled
from tests.audit.samples import codes
from tests.fakes import stream_of


def fair(count, low=1, high=6, seed=1):
    return np.random.default_rng(seed).integers(low, high, count, endpoint=True)


@pytest.mark.parametrize(
    ("count", "low", "high"),
    [
        (100, 1, 6),
        (20_001, 1, 6),
        (300, 0, 1),
        (999, 1, 100),
        (500, -4, 3),
        (3000, -(2**62), 2**62),
    ],
)
def test_fair_dice_pass(count, low, high):
    report = audit.run(rolled(fair(count, low, high), low, high))
    assert (report.verdict, report.batteries[0].name) == ("pass", "faces")
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["faces"]["rolls"] == count
    assert report.threshold == report.alpha / len(report.tests)


@pytest.mark.parametrize("count", [0, 1, 2, 60])
def test_a_few_rolls_give_no_verdict(count):
    report = audit.run(rolled(fair(count)))
    assert (codes(report), "100 rolls" in report.findings[0].problem) == (["too-little-data"], True)


@pytest.mark.slow
@pytest.mark.parametrize(("faces", "count"), [(2, 100), (6, 40), (6, 600), (100, 700)])
def test_each_p_value_of_fair_dice_errs_large(faces, count):
    p_values = []
    for seed in range(200):
        rolls = Rolls(1, faces)
        rolls.add(fair(count, 0, faces - 1, seed).astype(np.uint64))
        p_values.append([check.p_value or 1 for check in _faces.battery(rolls, 0).checks])
    # An exact p-value would be at most 0.1 in 20 of them, give or take 4.
    assert (np.array(p_values) <= 0.1).sum(0).max() <= 30


@pytest.mark.parametrize(("faces", "face", "factor"), [(6, 6, 1.5), (6, 2, 0.5), (100, 37, 4)])
def test_a_loaded_die_fails_and_its_face_is_named(faces, face, factor):
    weights = np.where(np.arange(1, faces + 1) == face, factor, 1)
    rolls = 1 + np.random.default_rng(2).choice(faces, 3000, p=weights / weights.sum())
    report = audit.run(rolled(rolls, 1, faces))
    assert (report.verdict, codes(report)) == ("fail", ["uneven"])
    assert f"face {face} came {np.sum(rolls == face):,} times" in report.findings[0].problem


def sticky():
    return fair(2000).repeat(1 + (fair(2000, seed=2) == 1))


def swapped():
    """Each face is as common as ever, but 1 leads to 2 more often, and 3 to 4."""
    pairs = fair(6000).reshape(-1, 2)
    for first, second, instead in ((1, 4, 2), (3, 2, 4)):
        pairs[(pairs[:, 0] == first) & (pairs[:, 1] == second), 1] = instead
    return pairs.ravel()


@pytest.mark.parametrize(
    ("rolls", "code", "words"),
    [
        (sticky(), "neighbours", "equal the one before"),
        (swapped(), "correlation", "is followed by"),
        (np.r_[fair(900), fair(900)[100:300]], "repeats", "from roll 101 come again from roll 901"),
        (np.random.default_rng(1).permutation(np.arange(6000) % 6 + 1), "too-even", "Too even"),
        (np.full(200, 4), "uneven", "face 4 came 200 times"),
        (fair(600, 1, 5), "uneven", "Check that the range is 1..6"),
    ],
    ids=["sticky", "swapped", "pasted twice", "dealt", "constant", "wrong range"],
)
def test_other_faults_are_told_apart(rolls, code, words):
    report = audit.run(rolled(rolls))
    assert (codes(report), words in report.findings[0].message) == ([code], True)


def test_the_batteries_get_the_bytes_of_the_range_stage_however_the_rolls_come():
    rolls = fair(9003)
    source = Packed(rolls, 1 << 20, {"sample_bits": 3, "sample_range": (1, 6)})
    uniform = b"".join(stream_of(stages.debiased(source, "range")).chunks())
    whole, dribbled = (audit.run(rolled(rolls, piece=piece)).to_dict() for piece in (1 << 20, 7))
    assert whole == dribbled
    assert whole["sha256"] == hashlib.sha256(uniform).hexdigest()
    assert whole["faces"]["counts"] == np.bincount(rolls)[1:].tolist()


def test_part_of_a_stream_is_counted_in_whole_rolls():
    rolls = fair(9003)
    stream = rolled(rolls)
    stream.read(1)
    counts = audit.run(stream, 302).to_dict()["faces"]["counts"]
    assert counts == np.bincount(rolls[8:808])[1:].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(("low", "high"), [(1, 6), (-(2**62), 2**62)])
def test_the_page_draws_faces(low, high):
    page = audit.run(rolled(fair(3000, low, high), low, high)).to_html()
    assert ("How often each face came" in page, "Bitmap" in page) == (True, False)

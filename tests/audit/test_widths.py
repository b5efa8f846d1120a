"""Samples of up to 64 bits, through every battery and chart."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

from noisetap import audit, stats
from noisetap.audit.report._view import View
from noisetap.audit.report.charts import _CHARTS, _order
from tests.audit.captures import sampled


def uniform(bits, count=7001):
    return np.random.default_rng(bits).integers(0, 1 << bits, count, np.uint64)


@pytest.mark.slow
@pytest.mark.parametrize("bits", [9, 12, 16, 33, 63, 64])
def test_the_estimators_get_the_low_byte_of_each_wide_sample(bits):
    report = audit.run(sampled(uniform(bits), bits), battery="all")
    figures = json.loads(json.dumps(report.to_dict(), allow_nan=False))["non_iid"]
    assert (report.verdict, figures["reduced_from"]) == ("pass", bits)
    assert figures["assessed"] == stats.non_iid(uniform(bits) & 255).assessed
    assert f"(the low 8 of {bits})" in " ".join(str(report).split())


@pytest.mark.parametrize(("claim", "verdict"), [(4, "pass"), (7.5, "fail")])
def test_a_claim_is_tested_on_what_it_leaves_for_the_low_byte(claim, verdict):
    stream = sampled(uniform(12) & 0xFC0, 12, entropy=claim)
    assert audit.run(stream, battery="sp800-90b").verdict == verdict


def test_independent_readings_are_iid_though_their_packed_bytes_are_not():
    readings = np.random.default_rng(1).normal(2000, 2, 7000).astype(int)
    stream = sampled(readings, 12)
    stream.read(1)
    assert audit.run(stream, battery="sp800-90b-iid").to_dict()["iid"]["passed"]


def test_the_words_of_a_dump_are_estimated_as_bytes():
    words = uniform(32, 2000).astype("<u4")
    report = audit.run(sampled(words, 32, sample_byte_order="little"), battery="sp800-90b")
    assert report.to_dict()["non_iid"] == stats.non_iid(words.tobytes()).to_dict()


EXTREMES = {
    "1 bit": (uniform(1), 1, False),
    "5 bits": (uniform(5), 5, False),
    "64 bits": (uniform(64, 2000), 64, False),
    "signed": (uniform(64, 2000).view(np.int64), 64, True),
    "signed bytes": (uniform(4).astype(int) - 8, 8, True),
    "timestamps": (uniform(4, 2000) + np.uint64(2**63), 64, False),
    "constant": (np.full(16, -5), 24, True),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EXTREMES)
@pytest.mark.slow
def test_every_chart_copes(name):
    samples, bits, is_signed = EXTREMES[name]
    view = View(audit.run(sampled(samples, bits, sample_signed=is_signed)))
    captions = {row.title: row.draw(Figure().add_subplot(), view) or "" for row in _CHARTS}
    if bits > 1:
        assert f"from {samples.min():,} to {samples.max():,}" in captions["Histogram"]
        assert captions["Bitmap"] == captions["Triples"] == ""


def test_the_spectrum_is_that_of_the_samples_in_hertz():
    hum = 30 * np.sin(np.arange(8000) * 2 * np.pi * 50 / 4000)
    readings = np.random.default_rng(1).normal(hum, 40).astype(int)
    view = View(audit.run(sampled(readings, 12, sample_signed=True, sample_rate=4000.0)))
    assert "at 50 Hz" in _order.spectrum(Figure().add_subplot(), view)

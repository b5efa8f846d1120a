"""The terminal and HTML reports, and the command."""

import dataclasses
import json
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure
from rich.cells import cell_len

import noisetap
from noisetap import audit, stats
from noisetap.audit.report._figures import tables
from noisetap.audit.report._terminal import wrapped
from noisetap.audit.report._view import View
from noisetap.audit.report.charts import _drawing, _structure, lead_chart
from noisetap.source import Event
from tests.audit.samples import biased, good, run

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
NASTY = "<script>alert(1)</script>\x1b[2J\n\udcff $x$ {{ 7*7 }}" + "漢" * 90


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html.encode().decode())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def flowed(report):
    return " ".join(str(report).split())


@pytest.fixture(scope="module")
def crowded():
    """Every battery, several findings, and hostile provenance."""
    address = "sim:quantis,seed=1,bias=0.6,correlation=0.2,fault=stuck-bit/loop:64@9kB+200"
    report = audit.run(address, 20_000, battery="all")
    assert len(report.findings) == 4
    events = (Event(NASTY, NASTY),)
    info = dataclasses.replace(
        report.info, source=NASTY, description=NASTY, device={NASTY: NASTY}, events=events
    )
    return dataclasses.replace(
        report, info=info, note=NASTY, stopped=audit.EarlyStop("failure", NASTY)
    )


def test_the_terminal_report_fits_one_screen(crowded):
    for report in (crowded, run(good()), run(b"", battery="all"), run(bytes(9), battery="ent")):
        lines = str(report).split("\n")
        assert sum(max(1, -(-cell_len(line) // 80)) for line in lines) < 24
        assert all(line.isprintable() for line in lines)
        # Only a command is left for the terminal to fold, so that it can be pasted.
        assert all(cell_len(line) < 80 or re.fullmatch(r" *`[^`]*`\S?", line) for line in lines)
        assert lines[0].startswith(report.verdict.upper())
        assert any(line.startswith("origin") and "predictable" in line for line in lines)
    assert "Also: " in str(crowded)
    assert crowded.findings[0].message in flowed(crowded)


@pytest.mark.parametrize("battery", ["standard", "ent", "fips", "sp800-22", "sp800-90b"])
def test_no_phrase_is_cut_short(battery):
    for data in (good(3000), biased(0.6, 3000)):
        report = run(data, battery=battery)
        assert "..." not in str(report)
        failed = [test for test in report.tests if test.status == "fail"]
        assert all(test.effect in flowed(report) for test in failed[:3])


def test_a_long_name_and_the_packing_of_samples_are_told_in_full(tmp_path):
    path = tmp_path / ("long" * 12)
    (good(4000) & 15).tofile(path)
    report = audit.run(path, sample_bits=4)
    assert report.info.source in flowed(report).replace(" ", "")
    assert "2,000 bytes, packed from 4-bit samples;" in str(report)


@pytest.mark.slow
def test_the_page_is_whole_and_keeps_text_as_text(crowded):
    page = Page(crowded.to_html(NASTY))
    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in page.tags}
    images = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(images) >= 10
    assert all(image.startswith("data:image/png") for image in images)
    for text in ("<script>alert(1)</script>\\x1b", "{{ 7*7 }}", crowded.sha256, "predictable"):
        assert text in page.text
    assert all(finding.remedy.replace("`", "") in page.text for finding in crowded.findings)


@pytest.mark.parametrize("data", [b"", bytes(16)])
@pytest.mark.slow
def test_the_page_copes_with_degenerate_data(data):
    report = run(data, battery="all")
    assert report.findings[0].problem in Page(report.to_html()).text


def test_the_cube_shows_planes_edge_on():
    axes = Figure().add_subplot()
    _structure.planes(axes, View(audit.run("randu:1", 60_000)))
    across = np.sort(axes.collections[0].get_offsets()[:, 0])
    assert 1 + np.count_nonzero(np.diff(across) > 0.06) == 15


def test_the_triples_of_good_data_are_drawn_evenly():
    axes, view = Figure().add_subplot(), View(run(good()))
    assert _structure.planes(axes, view) is None
    _structure.triples(axes, view)
    cells = np.histogram2d(*axes.collections[0].get_offsets().T, 8, [(0, 256)] * 2)[0]
    assert stats.chi_square(cells).verdict() == "pass"


def spoilt(change):
    data = good(40_000)
    change(data)
    return data


def shift_register(size):
    bits = [1, *[0] * 30]
    while len(bits) < 8 * size:
        bits.append(bits[-31] ^ bits[-28])
    return np.packbits(bits)


HUM = np.packbits(good(320_000) < 128 + 20 * np.sin(np.arange(320_000) * 2 * np.pi / 250))
LEADS = [
    ("bias", biased(0.55, 5000), "Bias by bit position", "all the bits"),
    ("stuck-bit", good(40_000).view("<u4") | 1 << 13, "Bias by bit position", "32-bit word"),
    ("periodic", HUM, "Spectrum", "at 250 bits a cycle"),
    ("framing", spoilt(lambda data: data[5::61].fill(10)), "Frames", "rows of 61 bytes"),
    ("deterministic", shift_register(5000), "Hidden state", "31 bits predict"),
    ("repeats", np.tile(good(777), 9), "Copies", "777 bytes before"),
    ("neighbours", good(9000).repeat(2), "Equal neighbours", "equals an earlier"),
    ("correlation", np.tile(good(3000), 2), "Autocorrelation", "earlier one"),
    ("raw-samples", good(9000) // 8 + 90, "Histogram", "from 90 to 121"),
    ("deterministic", biased(0.55, 5000), "Failed tests", "ideal data"),
]


@pytest.mark.parametrize(("code", "data", "title", "words"), LEADS, ids=[x[2] for x in LEADS])
@pytest.mark.slow
def test_the_first_finding_has_the_chart_that_shows_it(code, data, title, words):
    report = dataclasses.replace(run(data.tobytes()), findings=(audit.Finding(code, "", ""),))
    chart = lead_chart(View(report))
    assert (chart.title, words in chart.caption) == (title, True), chart.caption


@pytest.mark.slow
def test_the_band_of_a_short_histogram_holds_good_data():
    outside, axes = 0, Figure().add_subplot()
    for seed in range(20):
        counts = np.bincount(good(1280, seed), minlength=256)
        _drawing.counts_against_band(axes, np.arange(256), counts, 5)
        outside += len(np.unique(axes.collections[-1].get_facecolors(), axis=0)) > 1
    assert outside <= 1


def test_figures_become_tables_whatever_the_battery():
    rows = {name: {"passed": 1, "p": 0.5, "long": [1, 2]} for name in ("a_b", "c")}
    found = [(each.title, each.headings, each.rows) for each in tables({"n": 10**6, "rows": rows})]
    assert found == [
        ("", [], [["n", "1,000,000"]]),
        ("rows", ["", "passed", "p"], [["a b", "1", "0.5"], ["c", "1", "0.5"]]),
    ]


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_the_pages_in_chromium(cli, tmp_path):
    from playwright.sync_api import sync_playwright

    good(7000).tofile(tmp_path / "good")
    biased(0.55, 7000).tofile(tmp_path / "biased")
    options = ["--battery", "all", "--battery", "sp800-90b-iid", "--note", "85 °C <b>"]
    cli("audit", "good", "--html", "good.html", *options)
    cli("audit", "biased", "--html", "biased.html")
    cli("audit", "good", "biased", "--html", "both.html")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        page.set_default_timeout(120_000)
        page.goto((tmp_path / "good.html").as_uri())
        assert "Min-entropy" in page.inner_text("header")
        assert "predictable" not in page.inner_text("header")
        for words in (
            "85 °C <b>",
            " UTC",
            "noisetap audit good --html",
            "Shuffle seed",
            "Spectrum",
        ):
            assert words in page.inner_text("main")
        for name in ("biased.html", "both.html"):
            page.goto((tmp_path / name).as_uri())
            page.set_viewport_size({"width": 1200, "height": 800})
            text, chart = (
                page.locator(f".findings {tag}").bounding_box() for tag in ("ol", "figure")
            )
            assert text["y"] == chart["y"]
            assert text["x"] + text["width"] <= chart["x"]
            page.set_viewport_size({"width": 360, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_standard_input_is_read_to_its_end(cli):
    result = cli("audit", "-", "--json", stdin=good(1_200_000).tobytes())
    report = json.loads(result.stdout)
    assert (result.returncode, report["bytes"], report["schema"]) == (0, 1_200_000, 1)
    assert {"name", "statistic", "p_value", "status"} <= set(report["tests"][0])
    assert "predictable" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("pcg64:1 -n 100", 4),
        ("- -n 3001", 3),
        ("sim:quantis,fault=unplug@50kB,timeout=0.1", 3),
    ],
)
def test_exit_statuses(cli, arguments, status):
    result = cli("audit", *arguments.split(), stdin=good(3000).tobytes())
    assert (result.returncode, b"The source failed after" in result.stdout) == (status, status == 3)


def test_a_closed_pipe_does_not_hide_a_failure():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "noisetap", "audit", "randu:1", "-n", "50kB"]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.parametrize("target", ["data", "run", "missing/page.html", ".", "index.html"])
@pytest.mark.slow
def test_a_bad_html_path_is_refused_first_and_harms_nothing(cli, tmp_path, target):
    good(2000).tofile(tmp_path / "data")
    noisetap.open("pcg64:1", record=tmp_path / "run").close()
    (tmp_path / "index.html").write_text("<!DOCTYPE html><p>A page of the user's own</p>")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cli("audit", "data", "-n", "1TB", "--html", target).returncode == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_a_recording_shows_its_provenance(cli, tmp_path):
    with noisetap.open("sim:quantis,seed=1", record=tmp_path / "run.ntap") as stream:
        stream.read(5000)
        device = stream.info.device
    result = cli("audit", "run.ntap", "--html", "page.html")
    assert (result.returncode, b"recording of sim:quantis" in result.stdout) == (0, True)
    assert b"von-neumann)" in result.stdout
    text = Page((tmp_path / "page.html").read_text("utf-8")).text
    assert all(fact in text for fact in ("emulated", "von-neumann", *device.values()))


@pytest.mark.slow
def test_the_command_reproduces_nists_figures_for_narrow_samples(cli, vectors):
    expected = json.loads((vectors / "expected.json").read_text("utf-8"))["files"][
        "ringOsc-nist.bin"
    ]
    options = "--sample-bits 1 --battery all --restart 0.126 --json"
    report = json.loads(cli("audit", vectors / "ringOsc-nist.bin", *options.split()).stdout)
    p_values = report["sts"]["sequences"][0]["p_values"]
    assert p_values == pytest.approx(expected["sts"]["p_values"], abs=1e-6)
    assert report["non_iid"]["literal"] == pytest.approx(expected["non_iid"]["literal"], abs=1e-9)
    for name in ("x_max", "h_r", "h_c", "passed"):
        assert report["restart"][name] == pytest.approx(expected["restart"][name], abs=1e-6)


def test_text_is_wrapped_by_the_cells_that_it_takes_on_the_screen():
    assert wrapped("note ", "") == ["note"]
    assert wrapped("note ", "a " + "語" * 40 + " b") == [
        "note a",
        " " * 5 + "語" * 37,
        "     語語語 b",
    ]
    assert wrapped("note ", "x" * 200, most=2) == ["note " + "x" * 74, " " * 5 + "x" * 71 + "..."]

"""Several sources in one command, and what the command may write."""

import json
import sys

import pytest
from click.testing import CliRunner

from noisetap import UsageError, audit
from noisetap.cli import _audit
from tests.audit.samples import biased, good
from tests.audit.test_reports import Page


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    good(7000).tofile("cold.bin")
    biased(0.6, 7000).tofile("hot<b>.bin")
    good(100).tofile("short.bin")

    def invoke(line):
        monkeypatch.setattr(sys, "argv", ["noisetap", "audit", *line.split()])
        return CliRunner().invoke(
            _audit.command, line.split(), standalone_mode=False, catch_exceptions=False
        )

    return invoke


def test_each_file_has_a_row(command):
    result = command("cold.bin hot<b>.bin --battery standard --battery sp800-90b --note oven")
    rows = [line.split() for line in result.stdout.split("\n\n")[1].splitlines()]
    assert (result.return_value, "note    oven" in result.stdout) == (1, True)
    assert rows[0] == ["verdict", "source", "size", "ones", "correlation", "min-entropy", "finding"]
    assert [row[:2] for row in rows[1:]] == [["pass", "cold.bin"], ["FAIL", "hot<b>.bin"]]
    assert (float(rows[2][4]), rows[2][-1]) == (pytest.approx(0.6, abs=0.01), "bias")


def test_the_json_holds_each_report_as_one_file_gives_it(command):
    both = json.loads(command("cold.bin short.bin --json").stdout)
    assert both["verdict"] == "inconclusive"
    for entry in both["reports"]:
        assert set(entry.pop("row")) == {"ones", "correlation", "min_entropy"}
        assert entry == json.loads(command(f"{entry['source']} --json").stdout)


@pytest.mark.parametrize(
    ("others", "status"),
    [("cold.bin", 0), ("short.bin", 4), ("short.bin hot<b>.bin", 1), ("missing hot<b>.bin", 2)],
)
def test_the_worst_outcome_is_the_status_and_no_file_hides_another(command, others, status):
    result = command(f"{others} cold.bin --json")
    verdicts = [entry["verdict"] for entry in json.loads(result.stdout)["reports"]]
    assert (result.return_value, len(verdicts), verdicts[-1]) == (
        status,
        len(others.split()) + 1,
        "pass",
    )


def test_ctrl_c_keeps_the_rows_so_far(command, monkeypatch):
    def run(source, *arguments, run=audit.run, **options):
        if source == "short.bin":
            raise KeyboardInterrupt
        return run(source, *arguments, **options)

    monkeypatch.setattr("noisetap.audit.run", run)
    result = command("cold.bin short.bin hot<b>.bin --json")
    verdicts = [entry["verdict"] for entry in json.loads(result.stdout)["reports"]]
    assert (result.return_value, verdicts) == (130, ["pass", "error", "error"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("cold.bin short.bin --battery fisp", "did you mean"),
        ("cold.bin short.bin --record run.ntap", "one source"),
        ("- -", "only once"),
        ("--html cold.bin short.bin", "not a report"),
    ],
)
def test_mistakes_are_refused(command, tmp_path, line, words):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(UsageError, match=words):
        command(line)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_page_replaces_a_report_and_shows_no_key(command, tmp_path):
    (tmp_path / "page.html").touch()
    command("cold.bin missing --html page.html")
    command("hot<b>.bin os,token=abc --html page.html")
    page = Page((tmp_path / "page.html").read_text("utf-8"))
    assert "noisetap audit 'hot<b>.bin' os --html page.html" in page.text
    assert "abc" not in page.text
    assert [tag for tag, _ in page.tags if tag in ("b", "img")] == ["img"]

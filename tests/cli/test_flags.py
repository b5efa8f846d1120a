"""The commands agree on their flags, and a shell can complete them."""

import itertools
import json
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import noisetap
from noisetap.cli._commands import GROUPS
from tests.recording.support import snapshot

DATA = ["seed pcg64:1", "draw pcg64:1 1..6", "read pcg64:1 --to hex", "sample pcg64:1 norm"]


def test_help_groups_the_commands(in_process):
    shown = in_process("--help")[1].out
    for title, names in GROUPS.items():
        rows = shown.partition(f"\n{title}:\n")[2].partition("\n\n")[0].splitlines()
        assert tuple(row.split()[0] for row in rows if row[2] != " ") == names


@pytest.mark.parametrize("line", DATA)
def test_data_commands_share_their_short_flags(in_process, line):
    status, (out, err) = in_process(f"{line} -n 3")
    assert (status, bool(out), bool(err)) == (0, True, True)
    assert in_process(f"{line} -n 3 -q -o out.txt") == (0, ("", ""))
    assert Path("out.txt").read_text() == out


@pytest.mark.parametrize(
    "line",
    ["record os run.ntap -n 8", "audit pcg64:1 -n 10kB --battery ent --json", "monitor os -n 8"],
)
def test_quiet_leaves_out_the_notes(in_process, line):
    assert in_process(f"{line} -q")[1].err == ""


def test_record_takes_its_file_as_others_do(in_process):
    assert in_process("record pcg64:1 -n 8 -o run.ntap")[0] == 0
    with noisetap.open("run.ntap") as stream:
        assert stream.read(8) == noisetap.open("pcg64:1").read(8)
    assert in_process("record os -n 8")[0] == in_process("record os a.ntap -n 8 -o b.ntap")[0] == 2


def test_quiet_keeps_warnings_and_errors(in_process):
    assert "warning" in in_process("record os cap.bin -n 8 -q")[1].err
    assert "ends after 8" in in_process("seed cap.bin -q")[1].err


def test_read_stops_after_its_duration(in_process, monkeypatch):
    monkeypatch.setattr(time, "monotonic", itertools.count().__next__)
    assert in_process("read pcg64:1 --duration 3s -o out.bin")[0] == 0
    data = Path("out.bin").read_bytes()
    assert data
    assert data == noisetap.open("pcg64:1").read(len(data))
    assert in_process("read os --duration 1s -n 8 --to dieharder")[0] == 2


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("dr", ["draw"]),
        ("draw os --uni", ["--unique"]),
        ("seed --record a.bin --bits 8 --js", ["--json"]),
    ],
)
def test_a_shell_completes_commands_and_flags(in_process, monkeypatch, typed, offered):
    monkeypatch.setenv("_NOISETAP_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"noisetap {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    _, (out, err) = in_process("")
    assert (out.replace("plain,", "").split(), err) == (offered, "")


REPORTS = [
    "audit pcg64:1 -n 10kB --battery ent",
    "audit pcg64:1 pcg64:2 -n 10kB --battery ent --json",
    "assess pcg64:1 -n 2kB",
    "assess pcg64:1 -n 20",
    "assess pcg64:1 -n 2kB --claim 8",
    "info run.ntap",
    "info run.ntap --word u16le",
    "verify run.ntap",
]


@pytest.mark.parametrize("line", REPORTS)
def test_a_report_goes_where_o_says_but_not_over_a_recording(in_process, line):
    in_process("record pcg64:1 run.ntap -n 8")
    status, (out, _) = in_process(line)
    for flags in ("--json", "", ""):
        assert in_process(f"{line} {flags} -q -o report.txt")[0] == status
    assert Path("report.txt").read_text("utf-8").split() == out.split() != []
    assert in_process(f"{line} -o run.ntap")[0] == 2
    assert in_process("verify run.ntap")[0] == 0


@pytest.mark.parametrize("command", ["audit", "assess"])
@pytest.mark.parametrize(
    "flags", ["--html b.bin", "-o a.bin", "-o b.bin", "--html c.html -o c.html"]
)
def test_a_report_destroys_no_capture(in_process, command, flags):
    data = noisetap.open("pcg64:1").read(2000)
    for name in ("a.bin", "b.bin"):
        Path(name).write_bytes(data)
    assert in_process(f"{command} a.bin {flags}")[0] == 2
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == dict.fromkeys(
        ("a.bin", "b.bin"), data
    )


@pytest.mark.parametrize(
    "line",
    [
        "read pcg64:1,entropy=7,debias=toeplitz,toeplitz_seed=a.bin -n 8 -o a.bin",
        "read sim:quantis,capture=a.bin -n 8 -o a.bin",
        "read os -n 8 -o run.ntap-WAL",
        "read os -n 8 -o run.ntap-journal",
        "seed os --record b.db -o b.db",
        "audit os -n 2kB --record b.html --html b.html",
        "verify run.ntap --export a.bin -o a.bin",
        "verify run.ntap --export b.bin -o a.bin",
        "seed os --output=",
        "seed os -o folder/",
    ],
)
def test_a_harmful_output_is_refused_before_any_work(in_process, line):
    in_process("record pcg64:1 run.ntap -n 8")
    Path("a.bin").write_bytes(noisetap.open("pcg64:1").read(2000))
    before = snapshot(Path())
    assert in_process(line)[0] == 2
    assert snapshot(Path()) == before


@pytest.mark.parametrize("flag", ["-o", "--html"])
def test_a_report_spares_a_capture_that_came_during_the_work(in_process, monkeypatch, flag):
    def run(*arguments, audit=noisetap.audit.run, **options):
        Path("late.bin").write_bytes(b"a capture")
        return audit(*arguments, **options)

    monkeypatch.setattr("noisetap.audit.run", run)
    status, (_, err) = in_process(f"audit pcg64:1 -n 2kB --battery ent {flag} late.bin")
    assert (status, Path("late.bin").read_bytes()) == (2, b"a capture")
    assert "so far is kept in late.bin." in err


def test_assess_stops_after_its_duration(in_process, monkeypatch):
    monkeypatch.setattr(
        noisetap.Stream, "chunks", lambda self, limit: iter(lambda: self.read(1000), 0)
    )
    clock = SimpleNamespace(monotonic=itertools.count().__next__)
    monkeypatch.setattr("noisetap.audit.assessment._capture.time", clock)
    assert json.loads(in_process("assess pcg64:1 --duration 3s --json")[1].out)["samples"] == 3000


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish", "powershell"])
def test_each_shell_has_a_script(in_process, shell):
    status, (out, _) = in_process(f"--show-completion {shell}")
    assert (status, f"{shell}_complete" in out) == (0, True)


@pytest.mark.parametrize("line", ["seed os", "draw os 1..6"])
def test_a_seed_loads_nothing_heavy(line):
    script = (
        "import atexit, sys; from noisetap.cli import main;"
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, *line.split()], text=True)
    assert not {"numpy", "pydantic", "sqlite3", "importlib.metadata"} & set(loaded.split())

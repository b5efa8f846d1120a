import hashlib
import json
import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

import noisetap
from noisetap.cli._commands import COMMANDS
from noisetap.recording import describe
from tests.fakes import noise

NOISETAP = [sys.executable, "-m", "noisetap"]


@pytest.mark.slow
def test_the_demo_does_the_main_job():
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    demo = Path(__file__).parents[2] / "examples/demo.sh"
    shown = subprocess.check_output(["bash", demo], env=os.environ | {"PATH": path}, text=True)
    assert shown.index("FAIL") < shown.index("0.55", shown.index("FAIL")) < shown.index("PASS")
    assert shown.endswith("identical\n")


def test_help_names_every_command(cli):
    overview = cli("--help").stdout.decode()
    assert all(f"\n  {name} " in overview for name in COMMANDS)
    assert cli("--version").stdout.decode() == f"noisetap {noisetap.__version__}\n"


def test_seeds_go_to_standard_output_and_their_origin_beside_it(cli):
    result = cli(
        "seed", "-", "--bits", 12, "--count", 2, "--format", "raw", stdin=b"\0\x1f\xab\xcd"
    )
    assert result.stdout == b"001\nabc\n"
    assert "predictable" in result.stderr
    facts = json.loads(cli("seed", "os", "--json").stdout)
    assert (len(facts["seeds"][0]), facts["origin"], facts["predictable"]) == (64, "os", False)


def test_record_info_verify_and_read(cli):
    data = noisetap.open("pcg64:1").read(10_000)
    assert cli("record", "pcg64:1", "run.ntap", "-n", "10kB").returncode == 0
    assert cli("read", "run.ntap").stdout == data
    assert json.loads(cli("verify", "run.ntap", "--json").stdout)["intact_bytes"] == 10_000
    shown = cli("info", "run.ntap").stdout.decode()
    assert hashlib.sha256(data).hexdigest() in shown
    assert "pcg64:1 (pseudo)" in shown
    assert "predictable" in shown


def test_record_for_a_duration(cli, tmp_path):
    assert cli("record", "sim:quantis,rate=50000", "run.ntap", "--duration", "0.1s").returncode == 0
    facts = describe(tmp_path / "run.ntap")
    assert facts["bytes"] > 0
    assert facts["cut_short"] is None


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("read", 2, "noisetap read --help"),
        ("raed os", 2, "read"),
        ("read os -n many", 2, "10kB"),
        ("read os -n 8 --to hx --record new.ntap", 2, "hex"),
        ("read data.bin -n 1001 -o kept.bin", 3, "holds 1,000 bytes"),
        ("read data.bin -o data.bin", 2, "input as well"),
        ("read os --mix data.bin -o data.bin", 2, "input as well"),
        ("read os -n 8 -o run.ntap", 2, "never overwritten"),
        ("read os -n 8 -o absent/out.bin", 2, "another place"),
        ("read os -n 8 -o .", 2, "directory"),
        ("seed os --bits 0 --record new.ntap", 2, "at least 1"),
        ("seed data.bin --count 99", 3, "ends after 1,000"),
        ("record os run.ntap -n 8", 2, "never overwritten"),
        ("record os - -n 8", 2, "name one"),
        ("info absent.ntap", 2, "No such file"),
        ("verify data.bin", 2, "not a noisetap recording"),
    ],
)
def test_a_failure_is_one_line_and_loses_nothing(in_process, tmp_path, arguments, status, words):
    (tmp_path / "data.bin").write_bytes(noise(1000))
    (tmp_path / "kept.bin").write_bytes(b"kept")
    noisetap.open("os", record=tmp_path / "run.ntap").close()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    exited_with, (out, err) = in_process(arguments)
    [line] = [line for line in err.splitlines() if not line.startswith("source: ")]
    assert words in line
    assert (exited_with, out) == (status, "")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_short_output_never_takes_the_name_asked_for(cli, tmp_path):
    result = cli("read", "-", "-n", 2000, "-o", "out.bin", stdin=noise(1000))
    [partial] = tmp_path.iterdir()
    assert result.returncode == 3
    assert partial.suffix == ".partial"
    assert partial.name in result.stderr
    assert partial.read_bytes() == noise(1000)


def test_a_file_on_standard_input_is_not_overwritten(tmp_path):
    path = tmp_path / "data.bin"
    path.write_bytes(noise(1000))
    with path.open("rb") as file:
        result = subprocess.run([*NOISETAP, "read", "-", "-n", "8", "-o", path], stdin=file)
    assert (result.returncode, path.read_bytes()) == (2, noise(1000))


def test_notes_stay_out_of_the_data_with_standard_error_closed():
    command = [*NOISETAP, "read", "-"]
    assert subprocess.check_output(
        command, input=noise(999), preexec_fn=lambda: os.close(2)
    ) == noise(999)


def test_a_closed_pipe_ends_it_quietly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*NOISETAP, "read", "os"], **pipes) as child:
        child.stdout.read(10)
        child.stdout.close()
        assert len(child.stderr.readlines()) == 1
    assert child.returncode == 0


@pytest.mark.parametrize(
    ("stop", "size", "status", "cut_short"),
    [
        (signal.SIGINT, [], 0, None),
        (signal.SIGTERM, [], 0, None),
        (signal.SIGINT, ["-n", "1TB"], 130, "it was interrupted"),
    ],
)
def test_an_interrupt_finishes_the_recording(tmp_path, stop, size, status, cut_short):
    path = tmp_path / "run.ntap"
    with subprocess.Popen(
        [*NOISETAP, "record", "sim:quantis,rate=200000", path, *size],
        stderr=subprocess.PIPE,
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        child.stderr.readline()
        try:
            while describe(path)["bytes"] < 5000:
                time.sleep(0.02)
        finally:
            child.send_signal(stop)
        said = child.stderr.read().decode()
    facts = describe(path)
    assert (child.returncode, facts["cut_short"]) == (status, cut_short)
    assert "Traceback" not in said
    assert facts["sha256"]
    assert list(tmp_path.iterdir()) == [path]


def on_a_terminal(tmp_path, *arguments):
    master, slave = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        [*NOISETAP, *arguments], stdout=slave, stderr=slave, cwd=tmp_path, env=environment
    ):
        os.close(slave)
        shown = b""
        with suppress(OSError):
            while piece := os.read(master, 4096):
                shown += piece
    os.close(master)
    return shown.decode()


def test_a_terminal_gets_a_progress_bar_and_no_raw_bytes(tmp_path):
    assert "/1.0 MB" in on_a_terminal(tmp_path, "record", "os", "run.ntap", "-n", "1MB")
    assert "--to hex" in on_a_terminal(tmp_path, "read", "run.ntap")


def test_a_file_name_cannot_steer_the_terminal(cli, tmp_path):
    (tmp_path / "a\x1b[2J").write_bytes(noise(100))
    assert "a\\x1b[2J" in cli("seed", "a\x1b[2J").stderr

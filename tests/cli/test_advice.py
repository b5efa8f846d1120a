"""Messages speak of flags, and what they advise works when it is pasted."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import noisetap
from noisetap.cli import _advice
from noisetap.recording import is_recording
from tests.fakes import noise


def quoted_command(message):
    return re.search(r"`noisetap (.*?)`", message)[1]


@pytest.mark.parametrize("line", ["record pcg64:1 {} -n 8", "seed pcg64:1 --record {}"])
def test_a_recording_under_another_name_says_what_it_is(in_process, line):
    assert "warning" not in in_process(line.format("cap.ntap"))[1].err
    status, (_, err) = in_process(line.format("cap.bin"))
    assert (status, is_recording("cap.bin")) == (0, True)
    assert "not raw bytes" in err
    assert in_process(quoted_command(err))[0] == 0
    assert Path("cap.raw").read_bytes().startswith(noisetap.open("pcg64:1").read(8))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("record os run.ntap -n 8", "choose another name, or remove it"),
        ("draw os 1..6 --record run.ntap", "choose another name, or remove it"),
        ("seed run.ntap --count 9", "make a longer recording"),
        ("seed os --bits 99999", "--bits must be at most 65,536; use `noisetap read`"),
        ("read os --sample-bits=99", "--sample-bits must"),
        ("read os --keep-bits z", "--keep-bits takes"),
        ("read os --bit-order z", "no --bit-order"),
        ("read os --health z", "--health must"),
        ("read os,health=z", ": health must"),
    ],
)
def test_a_message_speaks_of_what_was_typed(in_process, line, words):
    with noisetap.open("os", record="run.ntap") as stream:
        stream.read(100)
    status, (_, err) = in_process(line)
    assert status in (2, 3)
    assert words in err
    assert "cache=" not in err


def test_every_reworded_phrase_is_still_the_librarys():
    texts = [
        node.value
        for path in Path(noisetap.__file__).parent.rglob("*.py")
        if path.parent.name != "cli" and any(w in path.read_text() for w in ("raise ", "warn("))
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert [each for each in _advice._PHRASES if not any(each in text for text in texts)] == []


@pytest.mark.parametrize(
    ("line", "wrong"),
    [
        ("read os -n 8 --record new.ntap", "hex"),
        ("read os -n 8", "samples"),
        ("read pcg64:1 -n 8", "base64"),
        ("read data.bin", "hex"),
        ("seed os", "decimal"),
        ("seed sim:quantis", "decimal"),
        ("read sim:quantis -n 4", "hex"),
        ("sample os norm", "csv"),
    ],
)
def test_format_for_the_output_points_to_the_right_flag(in_process, line, wrong):
    Path("data.bin").write_bytes(noise(1000))
    status, (out, err) = in_process(f"{line} --format {wrong}")
    assert (status, out) == (2, "")
    status, (out, _) = in_process(f"{line} {re.search('use (--to [^ ]+)', err)[1]}")
    assert status == 0
    assert out


@pytest.mark.parametrize(
    "line",
    ["record os random.raw -n 8", "assess random.bin", "verify random.bin", "fold random.bin"],
)
def test_pasted_advice_works_and_overwrites_nothing(in_process, line):
    Path("random.bin").write_bytes(noise(5000))
    advice = re.search(r"noisetap (read [^`\n]*)", "".join(in_process(line)[1]))[1]
    assert in_process(advice)[0] == 0
    assert Path("random.bin").read_bytes() == noise(5000)


def test_info_takes_the_flag_that_it_advises(in_process):
    Path("x.bin").write_text("# no values\n")
    status, (_, err) = in_process("info x.bin")
    assert status == 2
    assert in_process(f"info x.bin {re.search('--format [a-z]+', err)[0]}")[0] == 0


def test_ctrl_c_while_the_command_loads_prints_nothing():
    script = (
        "import sys\n"
        "def interrupt(event, details):\n"
        "    if event == 'import' and details[0] == 'click': raise KeyboardInterrupt\n"
        "sys.addaudithook(interrupt)\n"
        "from noisetap.cli import main\n"
        "main()"
    )
    done = subprocess.run([sys.executable, "-c", script, "list"], capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")

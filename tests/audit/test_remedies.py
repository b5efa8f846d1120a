"""Each remedy is taken from the finding as a user would paste it, and leads to a pass."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import noisetap
from noisetap import audit
from tests.audit.family import make
from tests.audit.samples import biased, good

# Every character that a shell would act on, and a comma as in an address.
NAME = "it's a $capture, `1` *.bin"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def first_finding(data, name="capture.bin", **options):
    Path(name).write_bytes(bytes(data))
    return audit.run(name, **options).findings[0]


def command(finding):
    return re.search("`(noisetap .*)`", finding.remedy)[1]


def paste(line):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    result = subprocess.run(["bash", "-c", line], capture_output=True, env=environment)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        *((name, 4) for name in ("header", "packet", "stop_bits", "markers")),
        *(pytest.param(name, 4, marks=pytest.mark.slow) for name in ("counter", "checksum")),
        *(pytest.param("banner", seed, marks=pytest.mark.slow) for seed in range(3)),
    ],
)
def test_framing_is_stripped(name, seed):
    finding = first_finding(make(name, seed, 20_000).data)
    assert finding.code == "framing"
    assert "assess" not in finding.remedy
    paste(command(finding).replace("noisetap read", "cat"))
    assert Path("capture.bin.stripped").stat().st_size > 10_000
    assert audit.run("capture.bin.stripped").verdict == "pass"


@pytest.mark.parametrize(
    "changes",
    [
        [(b"\n", b"\r\n")],
        [(b"\xff", b"\xff\x00")],
        [(b"\xff", b"\xff\xff")],
        [(b"\xdb", b"\xdb\xdd"), (b"\xc0", b"\xdb\xdc")],
    ],
    ids=["text mode", "stuffing", "doubling", "escapes"],
)
def test_changed_bytes_are_restored_exactly(changes):
    data = sent = good(20_000).tobytes()
    for old, new in changes:
        data = data.replace(old, new)
    paste(command(first_finding(data)).replace("noisetap read", "cat"))
    assert Path("capture.bin.stripped").read_bytes() == sent


def test_a_command_survives_any_file_name():
    rows = good(64 * 300).reshape(-1, 64)
    rows[:, :2] = 0x31, 0x60
    paste(command(first_finding(rows, NAME)))
    assert Path(f"{NAME}.stripped").read_bytes() == rows[:, 2:].tobytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [
        good(20_000) | 0x12,
        good(20_000).view("<u4") >> 1,
        (good(20_000).view("<u2") >> 4).astype(">u2"),
        make("parity_bit", 4, 20_000).data,
        np.random.default_rng(1).integers(0, 100, 20_000, np.uint8),
    ],
    ids=["two lines", "31 bits", "12 bits", "parity", "0 to 99"],
)
def test_a_reading_option_leaves_out_what_is_wrong(data):
    program, verb, address = shlex.split(command(first_finding(data, NAME, format="raw")))
    assert (program, verb) == ("noisetap", "audit")
    assert audit.run(address).verdict == "pass"


@pytest.mark.parametrize(
    "data",
    [good(20_000).tobytes().hex().encode(), good(20_000) & 7, biased(0.6, 20_000)],
    ids=["text", "unpacked-bits", "bias"],
)
def test_a_flag_mends_it(data):
    finding = first_finding(data, format="raw")
    flag, value = re.search(r"--([\w-]+) ([\w-]+)", finding.remedy).groups()
    assert audit.run("capture.bin", **{flag.replace("-", "_"): value}).verdict == "pass"


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "converter_words",
        "photons",
        "too_much_gain",
        "tone",
        "read_twice",
        "brownouts",
        "weak_line",
        "markov",
        "uneven_codes",
    ],
)
def test_assess_gives_an_address_that_passes(name):
    case = make(name, 4, 60_000)
    finding = first_finding(case.data, NAME, format="raw", **case.options)
    assert finding.code == case.code
    address = json.loads(paste(f"{command(finding)} --json"))["address"]
    assert audit.run(address).verdict == "pass"


@pytest.mark.parametrize("source", ["minstd:1", "randu:1"])
def test_a_generator_is_never_to_be_conditioned(source):
    for finding in audit.run(source, 100_000).findings:
        assert "No debiasing or hash can help" in finding.remedy
        assert "assess" not in finding.remedy


def test_nor_is_a_capture_of_one():
    data = noisetap.open("minstd:1").read(60_000)
    (finding,) = audit.run(noisetap.from_bytes(data)).findings
    assert "suspect a generator" in finding.remedy
    assert "assess" not in finding.remedy

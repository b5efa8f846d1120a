"""What one platform records, the others replay."""

import json
import re
from pathlib import Path

import pytest

import noisetap

MODEL = """
import random
import numpy as np
print(random.random(), random.randrange(10**20), np.random.default_rng(1).integers(10**12, size=3))
"""
KILLED = """
import os, sys, noisetap
stream = noisetap.open("os", record="killed.ntap")
sys.stdout.buffer.write(stream.read(70_000))
sys.stdout.flush()
os.kill(os.getpid(), 9)
"""


def others(platforms, maker):
    return [each for each in platforms.values() if each.name != maker.name]


def test_a_recording_replays_elsewhere(platforms, platform):
    live = platform.noisetap("read sim:truerng -n 200kB --record run.ntap").stdout
    assert len(live) == 200_000
    for other in others(platforms, platform):
        assert other.noisetap("read run.ntap").stdout == live
        assert other.noisetap("verify run.ntap").stdout.startswith(b"OK")


def test_a_killed_recording_replays_elsewhere(platforms, platform, tmp_path):
    seen = platform.run("python", "-c", KILLED).stdout
    assert (len(seen), (tmp_path / "killed.ntap-wal").exists()) == (70_000, True)
    for other in others(platforms, platform):
        assert other.noisetap("read killed.ntap -n 70kB").stdout == seen


def test_a_program_replays_elsewhere(platforms, platform, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    live = platform.noisetap("run os --record run.ntap model.py").stdout
    for other in others(platforms, platform):
        replay = other.noisetap("run run.ntap model.py")
        assert replay.stdout.split() == live.split()
        # The second verdict is for the same output under another version of Python.
        assert re.search(
            rb"the replay (matched|drew the recorded bytes, but python)", replay.stderr
        )
        assert b"printed" not in replay.stderr


def test_the_first_release_s_recordings_replay(platform):
    for name in ("version-1.ntap", "version-1-killed.ntap"):
        path = Path(__file__).parents[1] / "recording" / name
        with noisetap.open(path) as stream:
            expected = b"".join(stream.chunks())
        assert platform.noisetap(f"read {name}", cwd=path.parent).stdout == expected


def figures(result):
    if isinstance(result, dict | list):
        parts = result.values() if isinstance(result, dict) else result
        return [figure for part in parts for figure in figures(part)]
    return [result] if isinstance(result, int | float) else []


@pytest.mark.parametrize("name", ["arm", "windows"])
def test_an_audit_gives_the_same_figures(platforms, name):
    line = "audit pcg64:1 -n 130kB --json --battery all"
    here, there = (json.loads(platforms[each].noisetap(line).stdout) for each in ("x86-64", name))
    assert len(figures(here)) > 200
    # The spectral tests work in single precision.
    assert figures(there) == pytest.approx(figures(here), rel=1e-4)

import os
import subprocess
from functools import partial
from pathlib import Path

import pytest


def pytest_configure(config):
    """Wine's helper processes would keep the pipes of whichever test had started them."""
    if "NOISETAP_PLATFORMS" in os.environ and not hasattr(config, "workerinput"):
        prefix = Path(os.environ["NOISETAP_PLATFORMS"], "windows", "prefix")
        settings = {"WINEPREFIX": str(prefix), "WINEDLLOVERRIDES": "mscoree,mshtml="}
        nowhere = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        run = partial(subprocess.run, env=os.environ | settings, **nowhere)
        config.add_cleanup(partial(run, ["wineserver", "--kill"]))
        run(["wineserver", "--persistent"])
        run(["wine", "wineboot"], check=True)


class Platform:
    """A Python with one of the wheels installed, as the scripts in wheels/ leave it."""

    def __init__(self, name, folder):
        self.name = name
        self.bin = Path(os.environ["NOISETAP_PLATFORMS"]) / name / "bin"
        self.folder = folder

    def run(self, program, *arguments, stdin=b"", **settings):
        command = [self.bin / program, *map(str, arguments)]
        settings = {"cwd": self.folder} | settings
        return subprocess.run(command, input=stdin, capture_output=True, **settings)

    def noisetap(self, line, status=0, **settings):
        done = self.run("noisetap", *line.split(), **settings)
        assert done.returncode == status, (self.name, line, done.stderr.decode())
        return done

    def start(self, *arguments):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen([self.bin / "python", *arguments], cwd=self.folder, **pipes)


@pytest.fixture
def platforms(tmp_path):
    if "NOISETAP_PLATFORMS" not in os.environ:
        pytest.skip("`make test-wheels` runs this")
    return {name: Platform(name, tmp_path) for name in ("x86-64", "arm", "windows")}


@pytest.fixture(params=["x86-64", "arm", "windows"])
def platform(platforms, request):
    return platforms[request.param]


@pytest.fixture
def windows(platforms):
    return platforms["windows"]

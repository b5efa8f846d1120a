"""A third party's driver fails in every way, at every point."""

import errno
import os
import pty
import re
import subprocess
import sys
import termios
import traceback
from pathlib import Path
from types import SimpleNamespace

import pytest

import noisetap
from noisetap import errors
from noisetap.pipeline import plan_for
from noisetap.sources import attached, describe_schemes, emulators, schemes, udev_rules
from noisetap.stages import Labelled

KEY = "hunter2/hunter2"


class Faulty(noisetap.Source):
    def __init__(self, place=None, error=None, piece=b"1234"):
        self.place, self.error, self.piece = place, error, piece
        self.reach("open")

    def reach(self, place):
        if place == self.place:
            raise self.error

    @property
    def info(self):
        self.reach("info")
        return noisetap.Info(origin="hardware", description="a lamp")

    def fetch(self, size):
        self.reach("fetch")
        return self.piece

    def reconnect(self):
        self.reach("reconnect")

    def close(self):
        self.reach("close")


@pytest.fixture
def install(monkeypatch):
    def install(opener):
        monkeypatch.setitem(schemes(), "lamp", SimpleNamespace(load=lambda: opener))

    return install


@pytest.fixture
def failure(install):
    """The error that a caller gets when the driver raises `error` in `place`."""

    def use(address):
        source = plan_for(address, "auto", "auto", {}).open_raw()
        return source.info, source.fetch(1), source.reconnect(), source.close()

    def provoke(place, error, address="lamp"):
        install(lambda target="", **options: Faulty(place, error))
        with pytest.raises(Exception, match=r"\w") as caught:
            use(address)
        return caught.value

    return provoke


@pytest.mark.parametrize("place", ["open", "info", "fetch", "reconnect", "close"])
def test_an_io_error_is_the_sources_and_a_bug_is_kept(failure, place):
    for error in (OSError(errno.EIO, "?"), BrokenPipeError(), termios.error(5, "?"), EOFError()):
        raised = failure(place, error)
        assert isinstance(raised, errors.SourceError)
        assert raised.__cause__ is error
        assert re.match(r"lamp .*\(.+\); check that it is connected", str(raised))
    assert failure(place, bug := KeyError("oops")) is bug
    assert type(failure(place, StopIteration())) is RuntimeError


@pytest.mark.parametrize(
    ("place", "code", "kind"),
    [
        ("open", errno.ENOENT, errors.DeviceNotFoundError),
        ("reconnect", errno.ENODEV, errors.DeviceNotFoundError),
        ("open", errno.EACCES, errors.DevicePermissionError),
        ("open", errno.EBUSY, errors.DeviceBusyError),
        ("open", errno.ECONNREFUSED, errors.SourceError),
        ("fetch", errno.ETIMEDOUT, errors.SourceTimeoutError),
        ("fetch", errno.ENODEV, errors.GlitchError),
    ],
)
def test_each_cause_has_its_class(failure, place, code, kind):
    assert type(failure(place, OSError(code, "?"))) is kind


@pytest.mark.parametrize("kind", [OSError, ValueError, errors.SourceError])
@pytest.mark.parametrize("address", [f"lamp,api_key={KEY}", "lamp:http://me:opensesame@lamp"])
def test_no_key_reaches_an_error_or_its_causes(failure, monkeypatch, kind, address):
    monkeypatch.setenv("LAMP_TOKEN", "abracadabra")
    secret = KEY if KEY in address else "opensesame"
    error = kind(f"refused {secret}, abracadabra and /bytes?auth=swordfish")
    error.__cause__ = ConnectionError(secret.replace("/", "%2F"))
    text = "".join(traceback.format_exception(failure("fetch", error, address)))
    assert "refused" in text
    assert not re.search("hunter2|opensesame|abracadabra|swordfish", text)


@pytest.mark.parametrize("piece", [None, "text", [1, 2], 7, 0, memoryview(bytes(4)).cast("H")])
def test_what_is_not_bytes_is_a_bug(install, piece):
    install(lambda: Faulty(piece=piece))
    with pytest.raises(TypeError, match=f"lamp returned {type(piece).__name__} from fetch"):
        next(noisetap.open("lamp", health=False).chunks())


def test_an_opener_must_return_a_source(install):
    install(lambda: None)
    with pytest.raises(TypeError, match="returned NoneType, not a Source"):
        noisetap.open("lamp")


def test_a_buffer_that_the_driver_fills_again_is_copied(install):
    class Counting(Faulty):
        def fetch(self, size):
            self.piece[0] += 1
            return self.piece

    install(lambda: Counting(piece=bytearray(1)))
    assert noisetap.open("lamp", health=False).read(3) == b"\1\2\3"


def test_the_manuals_driver_is_unplugged(install):
    page = (Path(__file__).parents[2] / "docs/devices.md").read_text()
    namespace = {"noisetap": noisetap}
    exec(re.search(r"^class Lamp.*?(?=^```)", page, re.M | re.S)[0], namespace)
    install(namespace["open_lamp"])
    device, port = pty.openpty()
    with open(port), noisetap.open(f"lamp:{os.ttyname(port)}") as stream:
        os.close(device)
        with pytest.raises(errors.SourceError, match=r"stopped working .* connected"):
            stream.read(1)
    with pytest.raises(errors.DeviceNotFoundError):
        noisetap.open("lamp:/no/such/port")


@pytest.fixture
def package(tmp_path):
    """A folder with a package whose plug-ins are broken."""
    (info := tmp_path / "lamps-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lamps\nVersion: 1\n")
    groups = ("sources", "devices", "emulators", "udev")
    (info / "entry_points.txt").write_text(
        "".join(f"[noisetap.{group}]\nbroken = lamps_broken:x\n" for group in groups)
        + "[noisetap.sources]\nbuggy = lamps_buggy:open_lamp\n"
        + "[noisetap.devices]\nbuggy = lamps_buggy:open_lamp\n"
    )
    (tmp_path / "lamps_broken.py").write_text("raise SystemExit('no library\\nat all')")
    (tmp_path / "lamps_buggy.py").write_text("def open_lamp(*, key: str = ''): return int(key)")
    return tmp_path


@pytest.mark.parametrize("ask", [describe_schemes, emulators, udev_rules])
def test_a_broken_plug_in_costs_only_itself(package, monkeypatch, ask):
    before = ask()
    monkeypatch.syspath_prepend(package)
    line = r"^the plug-in broken cannot be loaded \(SystemExit: no library\); .* package lamps$"
    with pytest.warns(UserWarning, match=line):
        after = ask()
    assert [each for each in after if each != "buggy"] == list(before)


def test_a_search_for_devices_that_fails_is_left_out(package, monkeypatch):
    before = attached()
    monkeypatch.syspath_prepend(package)
    with pytest.warns(UserWarning, match="plug-in") as caught:
        assert attached() == before
    assert "buggy failed (ValueError: " in str(caught[-1].message)


def test_the_command_has_a_status_for_each(package, cli):
    listed, broken = cli("list"), cli("read", "broken")
    assert (listed.returncode, listed.stderr.count("plug-in broken")) == (0, 1)
    assert b"pcg64" in listed.stdout
    assert (broken.returncode, broken.stderr.count("\n")) == (3, 1)
    command = [sys.executable, "-m", "noisetap", "seed", f"buggy,key={KEY}"]
    crashed = subprocess.run(command, cwd=package, capture_output=True, text=True)
    assert crashed.returncode == 70
    assert "in open_lamp" in crashed.stderr
    assert "hunter2" not in crashed.stderr


def test_a_socket_error_of_windows_keeps_its_text(monkeypatch):
    monkeypatch.setitem(errno.errorcode, 10054, "WSAECONNRESET")
    source = Labelled(Faulty("fetch", OSError(10054, "closed by the remote host")))
    with pytest.raises(errors.SourceError, match="closed by the remote host"):
        source.fetch(4)

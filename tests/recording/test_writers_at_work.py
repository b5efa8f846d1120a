"""A reader that comes at the worst moment of another process's commit, close or fold."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import noisetap
from noisetap import RecordingError
from noisetap.recording import _file_reader, describe
from tests.recording.support import everything, killed

pytestmark = pytest.mark.posix

# A commit writes two copies of the index's header in turn. Each line makes them differ or agree.
WRITER = """
import mmap, sys, noisetap
with noisetap.open("os", record=sys.argv[1]) as stream, open(sys.argv[1] + "-shm", "r+b") as file:
    index = mmap.mmap(file.fileno(), 0)
    print(stream.read(100).hex(), flush=True)
    for _ in sys.stdin:
        index[56] ^= 1
        print(flush=True)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ntap"


@pytest.fixture
def writer(path):
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", WRITER, path], text=True, **pipes) as child:

        def step(*_):
            print(file=child.stdin, flush=True)
            assert child.stdout.readline() == "\n"

        yield SimpleNamespace(data=bytes.fromhex(child.stdout.readline()), step=step)
        child.kill()


def while_waiting(monkeypatch, action):
    monkeypatch.setattr(_file_reader, "time", SimpleNamespace(sleep=action))


def test_opening_outlasts_a_commit(path, writer, monkeypatch):
    writer.step()
    while_waiting(monkeypatch, writer.step)
    with noisetap.open(path) as replay:
        assert replay.read(100) == writer.data


def test_a_replay_outlasts_a_commit(path, writer, monkeypatch):
    with noisetap.open(path) as replay:
        writer.step()
        while_waiting(monkeypatch, writer.step)
        assert replay.read(100) == writer.data


def test_a_commit_that_never_ends_is_an_error(path, writer, monkeypatch):
    writer.step()
    while_waiting(monkeypatch, lambda _: None)
    with pytest.raises(RecordingError, match="cannot read"):
        describe(path)


def test_an_index_that_goes_as_the_reader_comes(path, monkeypatch):
    data, connect = killed(path), _file_reader.connect

    def too_late(name, parameters):
        if "shm" in parameters:
            Path(f"{path}-shm").unlink()
        return connect(name, parameters)

    monkeypatch.setattr(_file_reader, "connect", too_late)
    assert everything(path).startswith(data)
    assert not Path(f"{path}-shm").exists()


def test_a_file_that_was_opened_half_folded_is_not_taken_for_another(path):
    data = killed(path, 1_000_000)
    path.write_bytes(path.read_bytes().replace(b'"origin"', b'"ORIGIN"'))
    extend = "import sys, noisetap; noisetap.open('os', cache=sys.argv[1]).read(20_000_000)"
    with noisetap.open(path) as replay:
        first = replay.read(1)
        subprocess.run([sys.executable, "-c", extend, path], check=True)
        assert b'"ORIGIN"' not in path.read_bytes()
        assert first + replay.read(len(data) - 1) == data

import hashlib
import json
import os
import pickle
import shutil
import sqlite3
import stat
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from multiprocessing import get_context
from operator import methodcaller
from pathlib import Path

import pytest
import xxhash
from hypothesis import given, settings
from hypothesis import strategies as st

import noisetap
from noisetap import EndOfStream, RecordingError
from noisetap.recording import _provenance, _recorder, describe, verify
from tests.fakes import Scripted, noise, stream_of

CALLS = {
    "read": lambda s, n: s.read(n * n),
    "seed": lambda s, n: s.seed(n + 1),
    "uniform": lambda s, n: s.uniform(n).tolist(),
    "normal": lambda s, n: s.numpy().standard_normal(n).tolist(),
    "dice": lambda s, n: s.numpy().integers(6, size=n).tolist(),
    "gauss": lambda s, n: s.stdlib().gauss(),
    "range": lambda s, n: s.stdlib().randrange(3**n),
}


@settings(max_examples=40)
@given(
    st.sampled_from(["os", "pcg64:1"]),
    st.lists(st.tuples(st.integers(0, 2), st.sampled_from(sorted(CALLS)), st.integers(0, 400))),
)
def test_any_interleaving_replays_exactly(tmp_path_factory, source, script):
    def run(stream):
        with stream:
            streams = stream, stream.substream("a"), stream.substream("a", 1)
            values = [CALLS[name](streams[which], size) for which, name, size in script]
            return values, [each.position for each in streams]

    path = tmp_path_factory.mktemp("run") / "run.ntap"
    live = run(noisetap.open(source, record=path))
    assert run(noisetap.open(path)) == live
    assert describe(path)["bytes"] == sum(live[1])
    assert verify(path).ok


@pytest.mark.parametrize("piece", [900, 70_000, 1 << 20])
@pytest.mark.slow
def test_a_closed_recording_is_one_small_private_file(tmp_path, piece):
    data, path = noise(10_000_000), tmp_path / "run.ntap"
    source = Scripted(*noisetap.from_bytes(data + noise(piece)).chunks(piece))
    with stream_of(_recorder.open_recorder(lambda: source, str(path))) as stream:
        stream.read(len(data))
    assert source.closed
    assert list(tmp_path.iterdir()) == [path]
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert path.stat().st_size <= 1.01 * len(data)
    assert describe(path)["sha256"] == hashlib.sha256(data).hexdigest()
    assert b"".join(noisetap.open(path).chunks()) == data


def test_provenance(tmp_path):
    with noisetap.open("sim:quantis,seed=1", record=tmp_path / "run.ntap") as stream:
        stream.read(5000)
        live = stream.info
    facts = describe(tmp_path / "run.ntap")
    [run] = facts["runs"]
    assert (facts["source"], facts["origin"], facts["cut_short"]) == (live.source, "emulated", None)
    assert run["device"] == live.device != {}
    assert run["stages"] == ["health", "von-neumann"]
    assert run["yields"]["von-neumann"] == pytest.approx(0.25, abs=0.01)
    assert run["started"] <= run["ended"]
    assert {"noisetap", "numpy", "scipy", "python", "platform"} <= set(run["versions"])
    replayed = noisetap.open(tmp_path / "run.ntap").info
    assert (replayed.origin, replayed.predictable) == ("recorded", True)


def test_another_numpy_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(_provenance, "_versions", lambda: {"numpy": "1.0"})
    noisetap.open("os", record=tmp_path / "run.ntap").close()
    with pytest.warns(UserWarning, match="NumPy 1.0"):
        noisetap.open(tmp_path / "run.ntap").numpy()


def test_nothing_is_overwritten_and_a_bad_source_leaves_no_file(tmp_path):
    (tmp_path / "mine").write_text("precious")
    with pytest.raises(RecordingError, match="never overwritten"):
        noisetap.open("os", record=tmp_path / "mine")
    with pytest.raises(RecordingError, match="not a noisetap recording"):
        noisetap.open("os", cache=tmp_path / "mine")
    with pytest.raises(RecordingError, match="check the folder"):
        noisetap.open("os", record=tmp_path / "absent" / "run.ntap")
    with pytest.raises(noisetap.InputError):
        noisetap.open("absent.bin", record=tmp_path / "run.ntap")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


@pytest.mark.slow
def test_ten_thousand_substreams_take_little_and_share_nothing(tmp_path):
    pieces = list(noisetap.from_bytes(noise(5_000_000)).chunks(20_480))
    source, path = Scripted(*pieces), tmp_path / "run.ntap"
    with stream_of(_recorder.open_recorder(lambda: source, str(path))) as stream:
        drawn = [stream.substream(index, "a").read(100) for index in range(10_000)]
        assert stream.substream(7, "a").read(100) == drawn[7]
    assert (len(pieces) - len(source.pieces)) * 20_480 < 1_100_000
    supplied, end = b"".join(pieces), 0
    for block in drawn:
        end = supplied.index(block, end) + len(block)
    replay = noisetap.open(path)
    assert [replay.substream(index, "a").read(100) for index in (9999, 0)] == [drawn[-1], drawn[0]]
    with pytest.raises(EndOfStream, match=r'substream \["b"\].*cache='):
        replay.substream("b").read(1)


def test_threads_record_their_substreams_apart(tmp_path):
    def draw(stream):
        def one(index):
            rng = stream.substream(index).numpy()
            return [rng.random() for _ in range(300)]

        with stream, ThreadPoolExecutor(4) as pool:
            return list(pool.map(one, range(12)))

    live = draw(noisetap.open("pcg64:1", record=tmp_path / "run.ntap"))
    assert live == draw(noisetap.open(tmp_path / "run.ntap")) == draw(noisetap.open("pcg64:1"))


def test_many_processes_replay_references_without_writing(tmp_path):
    data, path = noise(1_200_000), tmp_path / f"odd {'?' * (os.name == 'posix')}#% name.ntap"
    noisetap.from_bytes(data, record=path).read(len(data))
    before = path.read_bytes(), tmp_path.stat().st_mtime_ns
    parts = noisetap.open(path).split(6)
    assert len(pickle.dumps(parts[0])) < 2000
    with ProcessPoolExecutor(3, mp_context=get_context("spawn")) as pool:
        assert b"".join(pool.map(methodcaller("read", 200_000), parts)) == data
    assert (path.read_bytes(), tmp_path.stat().st_mtime_ns) == before


def test_a_replay_that_outlives_the_writer_ends_with_the_delivered_bytes(tmp_path):
    with noisetap.open("os", record=tmp_path / "run.ntap") as stream:
        seen = stream.read(5)
        replay = noisetap.open(tmp_path / "run.ntap")
    assert b"".join(replay.chunks()) == seen


def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(RecordingError, match="regular file"):
        describe(tmp_path / "pipe")


def test_a_reference_notices_that_its_recording_was_replaced(tmp_path):
    path = tmp_path / "run.ntap"
    noisetap.open("os", record=path).read(10)
    reference = pickle.dumps(noisetap.open(path))
    path.unlink()
    noisetap.open("os", record=path).read(10)
    with pytest.raises(RecordingError, match="no longer"):
        pickle.loads(reference).read(1)


VERSION_1 = Path(__file__).with_name("version-1.ntap")


class TestVersion1:
    """Never remake this file: every later release must open it as it is."""

    def test_it_opens_whole(self):
        stream = noisetap.open(VERSION_1, format="auto")
        assert b"".join(stream.chunks()) == noise(80_000)[:70_000]
        assert b"".join(stream.substream(3, "é").chunks()) == noise(80_000)[70_000:70_100]
        assert b"".join(stream.substream("later").chunks()) == noise(80_000)[70_100:70_300]
        assert len(describe(VERSION_1)["runs"]) == 2
        assert verify(VERSION_1).ok

    def test_it_can_be_extended(self, tmp_path):
        path = shutil.copy(VERSION_1, tmp_path)
        with noisetap.from_bytes(noise(80_000), cache=path) as stream:
            assert stream.read(70_100)[70_000:] == noise(80_000)[70_300:70_400]
        assert verify(path).ok

    def test_it_is_as_documented(self):
        with closing(sqlite3.connect(f"{VERSION_1.as_uri()}?mode=ro", uri=True)) as database:
            rows = database.execute(
                "SELECT key, start, chunks.checksum, data FROM chunks JOIN tracks ON track = id "
                "WHERE key = '[]' ORDER BY start"
            ).fetchall()
            [text] = database.execute("SELECT provenance FROM runs").fetchone()
        assert b"".join(row[3] for row in rows) == noise(70_000)
        for key, start, checksum, data in rows:
            assert checksum == xxhash.xxh3_64_digest(f"{key}\n{start}\n".encode() + data)
        assert json.loads(text)["source"] == "<bytes>"

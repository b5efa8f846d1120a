import gc
import itertools
import os
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import noisetap
from noisetap import HealthError, RecordingError, SourceError
from noisetap.recording import _recorder, describe, verify
from noisetap.recording._file_reader import FileReader
from noisetap.recording._format import PAGE_SIZE
from tests.fakes import Scripted, noise, stream_of
from tests.recording.support import everything, snapshot

DATA = noise(900_000)

# Each byte is reported only after it was delivered.
RECORDER = """
import os, random, sys, noisetap
sizes = random.Random(1)
try:
    with noisetap.open("os", record=sys.argv[1]) as stream:
        while True:
            os.write(1, stream.read(int(2 ** sizes.uniform(0, 15))))
except noisetap.RecordingError as error:
    sys.exit(str(error))
"""


def killed_recording(path, after):
    with subprocess.Popen([sys.executable, "-c", RECORDER, path], stdout=subprocess.PIPE) as child:
        seen = child.stdout.read(after)
        child.kill()
        return seen + child.stdout.read()


@pytest.mark.parametrize("after", [1, 5000, 300_000, 3_900_000, 9_000_000])
def test_a_kill_loses_nothing_that_was_delivered(tmp_path, after):
    path = tmp_path / "run.ntap"
    seen = killed_recording(path, after)
    before = snapshot(tmp_path)
    assert len(seen) >= after
    assert everything(path).startswith(seen)
    assert "killed" in noisetap.open(path).info.cut_short
    assert verify(path).ok
    assert snapshot(tmp_path) == before


def test_a_killed_recording_can_be_moved_and_extended(tmp_path):
    path = tmp_path / "run.ntap"
    seen = killed_recording(path, 5000)
    alone = shutil.copy(path, tmp_path / "alone.ntap")
    assert "alone.ntap-wal" in describe(alone)["cut_short"]
    alone.unlink()
    (tmp_path / "run.ntap-shm").unlink()
    before = snapshot(tmp_path)
    assert everything(path).startswith(seen)
    assert snapshot(tmp_path) == before
    with noisetap.open("os", cache=path) as stream:
        extended = stream.read(2_000_000)
    assert extended.startswith(seen)
    assert everything(path).startswith(extended)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("logged", "indexed"), [(0, False), (32, False), (32, True)])
def test_a_kill_while_the_log_is_begun_or_removed(tmp_path, logged, indexed):
    live, path = tmp_path / "live.ntap", tmp_path / "killed" / "run.ntap"
    path.parent.mkdir()
    noisetap.from_bytes(DATA, record=live).read(100)
    with noisetap.from_bytes(DATA, cache=live) as stream:
        stream.read(101)
        for suffix in ("", "-wal", "-shm")[: 2 + indexed]:
            shutil.copy(f"{live}{suffix}", f"{path}{suffix}")
    os.truncate(f"{path}-wal", logged)
    before = snapshot(path.parent)
    assert everything(path) == DATA[:100]
    assert snapshot(path.parent) == before
    with closing(FileReader(str(path))) as reader:
        noisetap.from_bytes(DATA, cache=path).read(len(DATA))
        assert b"".join(reader.read_rest(reader.track("[]"), 0)) == DATA


@pytest.mark.parametrize("how", [None, "record", "cache"])
def test_ctrl_c_at_any_moment_leaves_no_gap(tmp_path, how):
    for moment in itertools.count(0, 7):
        path = tmp_path / f"{moment}.ntap"
        with noisetap.from_bytes(DATA[:999], **({how: path} if how else {})) as stream:
            stream.read(50)
            if not interrupted(lambda: stream.read(100), moment):
                break
            start = stream.position
            assert stream.read(999 - start) == DATA[start:999]
        assert how is None or (everything(path) == DATA[:999] and verify(path).ok)
    assert moment > 9


def interrupted(job, moment):
    """Raises where Python looks for signals: on entering a function, and on return from C."""
    chances = itertools.count()

    def interrupt(frame, event, _):
        ours = frame.f_code is not interrupted.__code__
        if ours and event in ("call", "c_return") and next(chances) == moment:
            raise KeyboardInterrupt

    sys.setprofile(interrupt)
    try:
        job()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    return False


def test_a_thread_goes_on_recording_after_the_main_one_has_ended(tmp_path):
    code = """
import sys, threading, noisetap
stream = noisetap.open("os", record=sys.argv[1])
threading.Thread(target=lambda: (threading.main_thread().join(), stream.read(900_000))).start()
"""
    subprocess.run([sys.executable, "-c", code, tmp_path / "run.ntap"], check=True)
    facts = describe(tmp_path / "run.ntap")
    assert (facts["bytes"], facts["cut_short"]) == (900_000, None)


@pytest.mark.parametrize("killed", [False, True])
def test_replay_from_a_read_only_folder(tmp_path, killed):
    path = tmp_path / "run.ntap"
    seen = killed_recording(path, 99) if killed else noisetap.open("os", record=path).read(99)
    for each in [*tmp_path.iterdir(), tmp_path]:
        each.chmod(0o555)
    # Root ignores permissions, so it gives up its capabilities first.
    drop = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
    if drop and not shutil.which("setpriv"):
        pytest.skip("root needs setpriv to honour permissions")
    assert subprocess.run([*drop, "touch", tmp_path / "new"], capture_output=True).returncode
    replayed = subprocess.check_output([*drop, sys.executable, "-m", "noisetap", "read", path])
    assert replayed.startswith(seen)


@pytest.mark.parametrize("room", [300_000, 6_000_000])
@pytest.mark.posix
def test_a_full_disk_loses_nothing_that_was_delivered(tmp_path, room):
    path = tmp_path / "run.ntap"
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    child = subprocess.run([sys.executable, "-c", limit + RECORDER, path], capture_output=True)
    assert b"free space" in child.stderr
    assert len(child.stdout) > 1000
    assert everything(path).startswith(child.stdout)
    assert describe(path)["cut_short"]
    assert verify(path).ok


def test_a_stream_collected_in_a_cycle_is_finished(tmp_path):
    cycle = [noisetap.open("os", record=tmp_path / "run.ntap")]
    cycle.append(cycle)
    del cycle
    gc.collect()
    assert describe(tmp_path / "run.ntap")["cut_short"] is None


def test_a_failed_source_cuts_it_short(tmp_path):
    source, path = Scripted(b"abc", b"de", SourceError("unplugged")), tmp_path / "run.ntap"
    with stream_of(_recorder.open_recorder(lambda: source, str(path))) as stream:
        stream.read(3)
        with pytest.raises(SourceError):
            stream.read(9)
    assert everything(path) == b"abc"
    assert describe(path)["cut_short"] == "unplugged"


def test_a_failure_met_while_reading_ahead_comes_after_the_good_bytes(tmp_path):
    source = Scripted(DATA[:300_000], DATA[300_000:600_000], SourceError("glitch"), DATA[600_000:])
    with stream_of(_recorder.open_recorder(lambda: source, str(tmp_path / "run.ntap"))) as stream:
        assert stream.read(600_000) == DATA[:600_000]
        with pytest.raises(SourceError):
            stream.read(1)
        assert stream.read(300_000) == DATA[600_000:]
    assert everything(tmp_path / "run.ntap") == DATA


def test_a_health_failure_is_written_into_it(tmp_path):
    path = tmp_path / "run.ntap"
    with noisetap.from_bytes(DATA + bytes(9999), health=True, record=path) as stream:
        with pytest.raises(HealthError) as failure:
            list(stream.chunks())
        [event] = noisetap.open(path).info.events
    assert event.message in str(failure.value)


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    path = tmp_path_factory.mktemp("intact") / "run.ntap"
    noisetap.from_bytes(DATA, record=path).read(len(DATA))
    return path.read_bytes()


def test_damage_is_located_and_the_rest_exported(cli, tmp_path, intact):
    spot = intact.index(DATA[400_000:400_008])
    (tmp_path / "run.ntap").write_bytes(intact[:spot] + b"oops" + intact[spot + 4 :])
    [damage] = verify(tmp_path / "run.ntap").damage
    assert damage.start <= 400_000 < damage.stop <= damage.start + 270_000
    stream = noisetap.open(tmp_path / "run.ntap")
    with pytest.raises(RecordingError, match="verify --export"):
        stream.read(len(DATA))
    assert stream.read(damage.start) == DATA[: damage.start]
    result = cli("verify", "run.ntap", "--export", "saved.bin")
    assert result.returncode == 1
    assert f"bytes {damage.start:,} to {damage.stop - 1:,}" in result.stdout.decode()
    assert (tmp_path / "saved.bin").read_bytes() == DATA[: damage.start] + DATA[damage.stop :]


def test_the_start_of_a_truncated_file_is_saved(tmp_path, intact):
    (tmp_path / "run.ntap").write_bytes(intact[:700_001])
    saved = []
    [damage] = verify(tmp_path / "run.ntap", saved.append).damage
    assert damage.start > 400_000
    assert b"".join(saved) == DATA[: damage.start] + DATA[damage.stop :]


def assert_right_or_refused(path):
    delivered = bytearray()
    try:
        for chunk in noisetap.open(path).chunks():
            delivered += chunk
    except RecordingError:
        assert DATA.startswith(delivered)
        try:
            verified = verify(path).ok
        except RecordingError:
            verified = False
        assert not verified
    else:
        assert delivered == DATA


@settings(max_examples=300)
@given(st.integers(0, 2**32))
@pytest.mark.slow
def test_no_damage_gives_a_wrong_byte(tmp_path_factory, intact, seed):
    # Aim at the header and at the ends of the first pages, where the tables' cells are.
    rng, damaged = random.Random(seed), bytearray(intact)
    page = rng.randrange(8) * PAGE_SIZE
    places = [range(110), range(page, page + 20), range(page + PAGE_SIZE - 700, page + PAGE_SIZE)]
    damaged[rng.choice(rng.choice([*places, range(len(intact))]))] ^= rng.randrange(1, 256)
    path = tmp_path_factory.getbasetemp() / "damaged.dat"
    path.write_bytes(damaged[: rng.choice([None] * 9 + [rng.randrange(20, len(intact))])])
    assert_right_or_refused(path)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("DELETE FROM chunks WHERE start = (SELECT max(start) FROM chunks)", "damaged"),
        ("UPDATE chunks SET start = start + 1 WHERE start > 0", "damaged"),
        ("UPDATE tracks SET size = size - 1", "damaged"),
        ("UPDATE runs SET provenance = replace(provenance, 'recorded', 'hardware')", "damaged"),
        ("DROP TABLE chunks", "damaged"),
        ("PRAGMA user_version = 2", "upgrade noisetap"),
        ("PRAGMA application_id = 0", "not a noisetap recording"),
    ],
)
def test_an_edited_or_foreign_file_is_refused(tmp_path, intact, statement, words):
    path = tmp_path / "run.db"
    path.write_bytes(intact)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(statement)
    with pytest.raises(RecordingError, match=words):
        everything(path)
    assert_right_or_refused(path)

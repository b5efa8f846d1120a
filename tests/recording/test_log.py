"""A recording and its -wal file: parted, mismatched, renamed and folded."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import noisetap
from noisetap import RecordingError
from noisetap.recording import describe, fold, verify
from tests.fakes import noise
from tests.recording.support import everything, killed, killed_version_1, run_and_kill, snapshot

# Enough for the log to have been folded into the file, and begun again.
LONG = 5_500_000
COPY = [sys.executable, "-Sc", "import shutil, sys; shutil.copyfile(*sys.argv[1:])"]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "here").mkdir()
    return tmp_path / "here" / "run.ntap"


def closed(path, size=8000):
    with noisetap.open("os", record=path) as stream:
        return stream.read(size)


def assert_refused(path, words):
    before = snapshot(path.parent)

    def extend(path):
        with noisetap.open("os", cache=path) as stream:
            stream.read(2 * LONG)

    for use in (everything, verify, describe, fold, extend):
        with pytest.raises(RecordingError, match=words):
            use(path)
    assert snapshot(path.parent) == before


def part_from_log(path):
    for suffix in ("-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


@pytest.mark.parametrize("kill", [killed, lambda path: killed(path, LONG), killed_version_1])
def test_a_leftover_log_is_not_applied_to_a_restored_file(tmp_path, path, kill):
    good = closed(tmp_path / "good.ntap")
    kill(path)
    shutil.copyfile(tmp_path / "good.ntap", path)
    assert_refused(path, "does not belong")
    part_from_log(path)
    assert everything(path) == good


@pytest.mark.parametrize("content", [b"", noise(50_000)], ids=["empty", "raw"])
def test_a_log_outlives_the_loss_of_its_file(path, content):
    killed(path)
    path.write_bytes(content)
    assert_refused(path, "does not belong")


@pytest.mark.parametrize("size", [8000, LONG])
def test_the_logs_of_two_killed_runs_are_told_apart(tmp_path, path, size):
    killed(path, size)
    killed(tmp_path / "other.ntap", size)
    shutil.copyfile(tmp_path / "other.ntap", path)
    assert_refused(path, "does not belong")


def test_a_backup_is_not_given_the_log_of_a_later_run(tmp_path, path):
    closed(path)
    shutil.copyfile(path, tmp_path / "backup")
    killed(path, 9000, "cache")
    shutil.copyfile(tmp_path / "backup", path)
    assert_refused(path, "does not belong")


@pytest.mark.parametrize("early", ["", "-wal"])
@pytest.mark.parametrize("closes", [False, True])
def test_a_copy_of_two_moments_of_a_living_writer_is_refused(tmp_path, path, early, closes):
    live, late = tmp_path / "live.ntap", "" if early else "-wal"
    with noisetap.open("os", record=live) as stream:
        stream.read(100)
        # Another process copies, since closing the file here would drop SQLite's lock on it.
        subprocess.run([*COPY, f"{live}{early}", f"{path}{early}"], check=True)
        stream.read(LONG)
        if closes and early:
            stream.close()
        subprocess.run([*COPY, f"{live}{late}", f"{path}{late}"], check=True)
    assert_refused(path, "does not belong")


def test_an_index_of_another_log_does_no_harm(tmp_path, path):
    seen = killed(path)
    killed(tmp_path / "other.ntap", 300_000)
    shutil.copyfile(tmp_path / "other.ntap-shm", f"{path}-shm")
    assert everything(path) == seen
    fold(path)
    assert everything(path) == seen


@pytest.mark.parametrize("removed", [("", "-wal", "-shm"), ("", "-wal")])
@pytest.mark.posix
def test_closing_a_deleted_recording_spares_the_next_of_its_name(path, removed):
    def job():
        old = noisetap.open("os", record=path)
        old.read(5000)
        for suffix in removed:
            os.unlink(f"{path}{suffix}")
        new = noisetap.open("os", record=path)
        first = new.read(4000)
        old.read(5000)
        old.close()
        yield first + new.read(4000)

    seen = run_and_kill(job)
    assert len(seen) == 8000
    assert everything(path).startswith(seen)


@pytest.mark.posix
def test_a_recording_that_is_moved_while_open_is_finished_where_it_is(tmp_path, path):
    with noisetap.open("os", record=path) as stream:
        seen = stream.read(5000)
        moved = path.rename(tmp_path / "moved.ntap")
        seen += stream.read(5000)
    assert (everything(moved), describe(moved)["cut_short"]) == (seen, None)
    assert snapshot(path.parent) == {}


@pytest.mark.posix
def test_a_file_that_is_moved_over_an_open_recording_is_left_whole(tmp_path, path):
    good = closed(tmp_path / "good.ntap")
    with noisetap.open("os", record=path) as stream:
        stream.read(5000)
        (tmp_path / "good.ntap").rename(path)
    assert everything(path) == good


def test_a_replay_notices_another_recording_copied_over_its_file(tmp_path, path):
    closed(path, 900_000)
    closed(tmp_path / "other.ntap", 900_000)
    with noisetap.open(path) as replay:
        replay.read(1)
        shutil.copyfile(tmp_path / "other.ntap", path)
        os.utime(path, (1, 1))
        with pytest.raises(RecordingError, match="replaced"):
            replay.read(800_000)


@pytest.mark.parametrize("how", ["record", "cache"])
def test_a_recording_without_its_log_is_not_extended_or_folded(path, how):
    kept = closed(path) if how == "cache" else b""
    killed(path, 9000, how)
    part_from_log(path)
    before = snapshot(path.parent)
    with noisetap.open("os", cache=path) as stream:
        assert stream.read(len(kept)) == kept
        with pytest.raises(RecordingError, match=r"run\.ntap-wal, which is not beside it"):
            stream.read(1)
    with pytest.raises(RecordingError, match="put that file back"):
        fold(path)
    assert snapshot(path.parent) == before
    assert "run.ntap-wal" in describe(path)["cut_short"]


def test_the_advice_for_a_lost_log_works_and_the_loss_stays_on_record(cli, path):
    path = path.with_name("my run.ntap")
    killed(path)
    part_from_log(path)
    refusal = cli("fold", path)
    assert refusal.returncode == 2
    assert cli(*shlex.split(refusal.stderr.split("`")[1])[1:]).returncode == 0
    with noisetap.open("os", cache=path) as stream:
        stream.read(8)
    assert [event.kind for event in noisetap.open(path).info.events] == ["lost"]


def test_a_cache_that_is_killed_while_extended_keeps_all(path):
    first = closed(path)
    second = killed(path, LONG, "cache")
    third = killed(path, LONG + 900_000, "cache")
    assert second.startswith(first)
    assert third.startswith(second)
    assert everything(path).startswith(third)


@pytest.mark.parametrize("size", [8000, LONG, None])
def test_folding_leaves_one_file_that_replays_the_same(path, size):
    seen = killed(path, size) if size else (killed_version_1(path) or noise(2000))
    held = everything(path)
    assert held.startswith(seen)
    result = fold(path)
    assert (result.intact_bytes, everything(path)) == (len(held), held)
    assert "killed" in describe(path)["cut_short"]
    assert "-wal" not in describe(path)["cut_short"]
    folded = snapshot(path.parent)
    assert list(folded) == [path.name]
    assert fold(path) == result
    assert snapshot(path.parent) == folded


def test_a_damaged_recording_is_false_and_is_not_folded(path):
    seen = killed(path, LONG)
    assert verify(path)
    path.write_bytes(path.read_bytes().replace(seen[400_000:400_008], bytes(8)))
    before = snapshot(path.parent)
    assert not verify(path)
    with pytest.raises(RecordingError, match="damaged"):
        fold(path)
    assert snapshot(path.parent) == before


def test_a_recording_in_use_is_not_folded(cli, path):
    with noisetap.open("os", record=path) as stream:
        seen = stream.read(100)
        assert "being written" in cli("fold", path).stderr
        seen += stream.read(100)
    assert everything(path) == seen


def test_no_output_takes_the_place_of_a_log(cli, path):
    seen = killed(path)
    assert cli("read", "os", "-n", "8", "-o", f"{path}-wal").returncode == 2
    assert everything(path) == seen


@pytest.mark.parametrize(
    ("line", "size"),
    [
        ("record - FILE", 100),
        ("record - FILE", 900_000),
        ("read - --record FILE", 100),
        ("seed - --count 99 --record FILE", 96),
    ],
)
def test_termination_during_a_blocked_read_leaves_one_closed_file(path, line, size):
    words = [path if word == "FILE" else word for word in line.split()]
    command = [sys.executable, "-m", "noisetap", *words, "--format", "raw"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as child:
        child.stdin.write(noise(size))
        child.stdin.flush()
        while child.poll() is None and not (path.exists() and describe(path)["bytes"] == size):
            time.sleep(0.05)
        # Schedulers and closing terminals send several.
        for each in (signal.SIGHUP, signal.SIGTERM, signal.SIGTERM):
            child.send_signal(each)
        child.wait(30)
    assert list(path.parent.iterdir()) == [path]
    assert describe(path)["runs"][0]["ended"]
    assert noise(size).startswith(everything(path))
    assert verify(path)

"""`noisetap run`, in new processes."""

import hashlib
import multiprocessing
import signal
import subprocess
import sys

import pytest

from noisetap.recording import describe
from noisetap.runner._arguments import masked

MATCHED = "noisetap: the replay matched the recorded run"
MODEL = """
    import random, sys
    import helper
    random.seed(42)
    for name in {"ann", "bob", "cyd", "dee", "eve", "fay"}:
        print(name, [random.expovariate(helper.RATE) for _ in range(int(sys.argv[2]))])
"""


@pytest.fixture
def recorded(run, tmp_path):
    (tmp_path / "helper.py").write_text("RATE = 2\n")
    live = run("os", "--record", "run.ntap", "model.py", "--days", 3, script=MODEL)
    assert live.returncode == 0, live.stderr
    return live


@pytest.mark.slow
def test_a_replay_matches_until_something_differs(run, recorded, tmp_path):
    def verdict(days=3):
        result = run("run.ntap", "model.py", "--days", days)
        assert result.returncode == (MATCHED not in result.stderr)
        return result.stderr

    assert "144  random, seed 42 (model.py:5)" in recorded.stderr
    program = describe(tmp_path / "run.ntap")["runs"][0]["program"]
    script = tmp_path / "model.py"
    assert program["script"]["sha256"] == hashlib.sha256(script.read_bytes()).hexdigest()
    assert program["arguments"] == ["--days", "3"]
    assert program["generators"]["random, seed 42"]["bytes"] == 144

    replay = run("run.ntap", "--strict", "model.py", "--days", 3)
    assert (replay.returncode, replay.stdout) == (0, recorded.stdout)
    assert replay.stderr.endswith(MATCHED + "\n")

    assert (
        "diverged: `random, seed 42` (model.py:5) drew 96 bytes, and 144 in the recorded run\n"
        "  the arguments differ: they are --days 2, and were --days 3\n"
    ) in verdict(2)
    assert "diverged: at model.py:5, `random, seed 42` needed more bytes" in verdict(4)
    script.write_text(script.read_text() + "# A remark.\n")
    assert f"{MATCHED}\n  the script model.py has changed, but only in its comments" in verdict()
    (tmp_path / "helper.py").write_text("RATE = 2.5\n")
    assert "diverged: the module helper differs" in verdict()
    script.write_text(script.read_text().replace("42", "43"))
    assert "`random, seed 43` drew, which it did not in the recorded run" in verdict()


@pytest.mark.slow
def test_what_a_replay_cannot_see_is_not_called_a_match(run):
    script = """
        import random, sys
        count, factor = map(int, sys.stdin.read().split())
        try:
            for _ in range(count):
                print(factor * random.random())
        except Exception:
            pass
    """
    run("os", "--record", "run.ntap", "model.py", script=script, stdin="2 1")
    other = run("run.ntap", "model.py", stdin="2 5")
    assert other.returncode == 0
    assert "drew the recorded bytes, but it printed something else" in other.stderr
    swallowed = run("run.ntap", "model.py", stdin="3 1")
    assert swallowed.returncode == 1
    assert "needed more bytes" in swallowed.stderr
    mixed = run("run.ntap", "--mix", "pcg64:1", "model.py", stdin="2 0")
    assert MATCHED not in mixed.stderr


@pytest.mark.slow
def test_a_cache_replays_and_extends(run, recorded):
    def cached(days):
        return run("os", "--cache", "run.ntap", "model.py", "--days", days)

    assert MATCHED in cached(3).stderr
    longer = cached(5)
    assert longer.returncode == 0
    for days, earlier in [(3, recorded), (5, longer)]:
        replay = run("run.ntap", "model.py", "--days", days)
        assert (replay.returncode, replay.stdout) == (0, earlier.stdout)


VIEW = """
    import atexit, gc, pickle, sys, threading, time, warnings
    from queue import OWN
    class Thing: pass
    print(sys.argv, __name__, __file__, sys.path[0], __spec__ and __spec__.name, input())
    print(type(pickle.loads(pickle.dumps(Thing()))), gc.isenabled(), sys.stdout is sys.__stdout__)
    atexit.register(print, "handler")
    threading.Thread(target=lambda: (time.sleep(0.05), print("thread"))).start()
    warnings.warn("mine")
    def fail(): raise KeyError("oops")
    fail() if len(sys.argv) == 1 else sys.exit(7)
"""


@pytest.mark.parametrize(
    "words",
    [
        pytest.param(["model.py"], marks=pytest.mark.posix),
        pytest.param(["model.py", "--record", "x", "--", "-h"], marks=pytest.mark.posix),
        ["-m", "model", "-m", "--strict"],
    ],
)
def test_the_script_sees_what_it_would_under_python(run, tmp_path, words):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "queue.py").write_text("OWN = 1")
    is_module = words[0] == "-m"
    script = VIEW.replace("from queue import OWN", "") if is_module else VIEW
    if not is_module:
        (tmp_path / "model.py").symlink_to(tmp_path / "own" / "model.py")
    ours = run("os", "--record", "run.ntap", *words, script=script, stdin="typed\n")
    theirs = subprocess.run(
        [sys.executable, *words], input="typed\n", capture_output=True, text=True, cwd=tmp_path
    )
    assert (ours.returncode, ours.stdout) == (theirs.returncode, theirs.stdout)
    assert ours.stderr.splitlines()[1:-1] == theirs.stderr.splitlines()
    assert "handler" in ours.stdout


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["absent.py"], 2, "cannot read the script absent.py"),
        (["-m", "absent"], 2, "there is no module absent"),
        (["model.py"], 1, "SyntaxError"),
    ],
)
def test_a_program_that_cannot_start_leaves_no_recording(run, tmp_path, words, status, message):
    result = run("os", "--record", "run.ntap", *words, script="def")
    assert (result.returncode, message in result.stderr) == (status, True)
    assert not (tmp_path / "run.ntap").exists()


@pytest.mark.slow
def test_escapes_fail_only_with_strict_and_spoil_the_match(run):
    script = "import os, sys; os.system(sys.executable + ' -Sc pass')"
    assert run("os", "--strict", "--record", "run.ntap", "model.py", script=script).returncode == 1
    replay = run("run.ntap", "model.py")
    assert replay.returncode == 0
    assert "randomness escaped: model.py:1: another Python program" in replay.stderr
    assert "matched" not in replay.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGINT", 130), ("SIGKILL", -9)])
def test_a_run_that_is_stopped_keeps_its_draws(run, tmp_path, name, status):
    script = f"""
        import os, random, signal
        print(random.random(), flush=True)
        if input():
            signal.raise_signal(signal.{name})
    """
    live = run("os", "--record", "run.ntap", "model.py", script=script, stdin="stop\n")
    replay = run("run.ntap", "model.py", stdin="\n")
    assert (live.returncode, replay.returncode, replay.stdout) == (status, 1, live.stdout)
    assert ("was killed" if status < 0 else f"and was {status}") in replay.stderr


def test_secret_arguments_are_not_recorded(run, tmp_path):
    run("os", "--record", "run.ntap", "model.py", "--api-key", "hunter2", script="")
    assert b"hunter2" not in (tmp_path / "run.ntap").read_bytes()


@pytest.mark.parametrize(
    "words",
    [
        ["--token=hunter2"],
        ["--db-password", "hunter2"],
        ["--apiKey", "-hunter2"],
        ["db.secret_key=hunter2"],
        ['{"password": "hunter2"}'],
        ["-H", "Authorization: Bearer hunter2"],
        ["postgres://ann:hunter2@host/db"],
        ["https://host/data?sig=hunter2"],
        ["sk-hunter2Xq8Lm3Zp0Wv5"],
        ["from-the-environment-hunter2"],
    ],
)
def test_masking(words, monkeypatch):
    monkeypatch.setenv("SOME_TOKEN", "from-the-environment-hunter2")
    assert "hunter2" not in " ".join(masked(words))


def test_ordinary_arguments_stay_comparable():
    plain = ["--days", "30", "--passengers", "9", "--max-tokens=5", "--author", "Ann", "out_2.csv"]
    assert masked(plain) == plain
    assert masked(["scenario2024baseline1"]) != masked(["scenario2024baseline2"])


WORKERS = """
    import multiprocessing, random, sys
    import numpy as np
    rng = np.random.default_rng(1)
    def square(x): return x * x
    def draw(which):
        return (random.gauss, np.random.randn, rng.random, random.Random(1).random)[which]()
    if __name__ == "__main__":
        for which in range(4): draw(which)
        with multiprocessing.get_context(sys.argv[1]).Pool(1) as pool:
            print(pool.map(square, [2, 3]))
            for which in range(4):
                try: print(pool.apply(draw, [which]))
                except ValueError as error: print("worker process cannot draw" in str(error))
"""


@pytest.mark.parametrize(
    "method",
    # The first is the system's default.
    [
        pytest.param(method, marks=[pytest.mark.slow] * bool(index))
        for index, method in enumerate(multiprocessing.get_all_start_methods())
    ],
)
def test_workers_compute_but_do_not_draw(run, method):
    result = run("os", "--record", "run.ntap", "--strict", "model.py", method, script=WORKERS)
    assert (result.returncode, result.stdout) == (1, "[4, 9]\n" + "True\n" * 4)
    assert "escaped: model.py:6: a worker process was refused a draw" in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("on_sigint", "status"), [(signal.SIG_DFL, 130), (signal.SIG_IGN, 143)])
def test_a_pool_whose_workers_draw_as_they_start_does_not_hang(run, on_sigint, status):
    script = """
        import multiprocessing, random
        DATA = random.random()
        if __name__ == "__main__":
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                print(pool.map(abs, [1]))
    """
    result = run("os", "model.py", script=script, on_sigint=on_sigint)
    assert (result.returncode, result.stdout) == (status, "")
    assert "escaped: model.py:2: a worker process was refused" in result.stderr

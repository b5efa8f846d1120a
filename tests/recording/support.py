import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import noisetap

# Made by noisetap 0.1.0 from 4-bit samples with entropy=3, and killed. Never remake it.
KILLED_VERSION_1 = Path(__file__).with_name("version-1-killed.ntap")


def everything(path):
    with noisetap.open(path) as stream:
        return b"".join(stream.chunks())


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def run_and_kill(job):
    """Runs `job` in a process that then dies by SIGKILL, and returns the bytes that it yielded."""
    if sys.platform == "win32":
        return _spawn_and_kill(job)
    with tempfile.TemporaryFile(buffering=0) as seen:
        if not (child := os.fork()):
            try:
                running = job()
                seen.write(next(running))
                os.kill(os.getpid(), signal.SIGKILL)
            finally:
                os._exit(1)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
        seen.seek(0)
        return seen.read()


def _spawn_and_kill(job):
    import cloudpickle

    # On Windows any signal but Ctrl-C is TerminateProcess, and its number the exit status.
    script = (
        "import os, pickle, sys; running = pickle.load(sys.stdin.buffer)(); "
        "sys.stdout.buffer.write(next(running)); sys.stdout.flush(); os.kill(os.getpid(), 9)"
    )
    command, job = [sys.executable, "-c", script], cloudpickle.dumps(job)
    done = subprocess.run(command, input=job, capture_output=True)
    assert done.returncode == 9, done.stderr
    return done.stdout


def killed(path, size=8000, how="record"):
    def job():
        with noisetap.open("os", **{how: path}) as stream:
            yield stream.read(size)

    return run_and_kill(job)


def killed_version_1(path):
    for suffix in ("", "-wal"):
        shutil.copyfile(f"{KILLED_VERSION_1}{suffix}", f"{path}{suffix}")

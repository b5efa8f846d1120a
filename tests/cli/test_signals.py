"""Requests to stop that come at awkward moments."""

import os
import signal
import socket
import subprocess
import sys

import pytest

pytestmark = pytest.mark.posix

# `interrupt_main` marks a signal as come and ends no wait, like one that lands just before it.
MISSED = """
import _thread, signal, sys, threading, time
from noisetap.cli import main
from noisetap.sources.remote import _retry

def stop_once_loaded(count=0):
    while count != len(sys.modules) or not callable(signal.getsignal(signal.SIGTERM)):
        count = len(sys.modules)
        time.sleep(1)
    _thread.interrupt_main(signal.SIGTERM)

_retry._QUIET_SECONDS = 500
threading.Thread(target=stop_once_loaded, daemon=True).start()
main()
"""


def started(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, *arguments], **pipes)


def status_of(child):
    try:
        return child.wait(60)
    finally:
        child.kill()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "statuses"),
    [
        ("read -- -,timeout=1000", [130]),
        ("read sim:truerng,fault=silence@0,timeout=1000", [130]),
        ("read anu-legacy,url={url},timeout=1000", [130]),
        ("read sim:anu,size=1,interval=500,timeout=1000 -n 1MB", [130]),
        # It is 130 if the machine is so slow that the emulator has not started.
        ("emulate truerng", [0, 130]),
    ],
)
def test_a_signal_just_before_a_long_wait_is_heard(line, statuses):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        words = line.format(url=f"http://127.0.0.1:{silent.getsockname()[1]}").split()
        with started("-c", MISSED, *words) as child:
            assert status_of(child) in statuses, child.stderr.read()


def test_two_signals_at_once_print_no_traceback(tmp_path):
    line = ["read", "-", "--format", "raw", "--record", tmp_path / "run.ntap"]
    with started("-m", "noisetap", *line) as child:
        assert child.stderr.readline().startswith(b"source: ")
        child.send_signal(signal.SIGSTOP)
        os.waitpid(child.pid, os.WUNTRACED)
        for each in (signal.SIGHUP, signal.SIGTERM, signal.SIGCONT):
            child.send_signal(each)
        assert (status_of(child), child.stderr.read()) == (130, b"")

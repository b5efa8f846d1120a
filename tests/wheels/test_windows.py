"""Windows' own calls, as Wine makes them: ports, pipes, Ctrl-C and the service."""

import signal
from contextlib import closing

import httpx
import pytest

import noisetap
from noisetap.recording import describe
from noisetap.sources import emulate
from tests.fakes import noise


def test_a_com_port(windows):
    """wheels/install-windows makes COM33 of this link, and here an emulator's pty is behind it."""
    link = windows.bin.parent / "com33"
    link.unlink(missing_ok=True)
    assert b"nothing is attached at COM99" in windows.noisetap("seed qcicada:COM99", 3).stderr
    with emulate("qcicada", seed=7) as address:
        link.symlink_to(address.partition(":")[2])
        read = windows.noisetap("read qcicada:COM33 -n 20kB").stdout
    with noisetap.open("sim:qcicada,seed=7") as stream:
        assert read == stream.read(20_000)


def test_a_pipe_carries_every_byte(windows):
    data = b"\r\n\x1a\n" + noise(300_000)
    assert windows.noisetap("read - --format raw", stdin=data).stdout == data
    assert windows.noisetap("read /dev/stdin", stdin=data.hex().encode()).stdout == data


NAMED_PIPE = r"""
import _winapi, threading, noisetap
name = r"\\.\pipe\noisetap-test"
pipe = _winapi.CreateNamedPipe(name, _winapi.PIPE_ACCESS_DUPLEX, 0, 1, 4096, 4096, 0, 0)

def write():
    _winapi.ConnectNamedPipe(pipe)
    for piece in (b"first", b"", b"second"):
        _winapi.WriteFile(pipe, piece)

threading.Thread(target=write).start()
print(noisetap.open(name + ",format=raw").read(11))
"""


def test_a_named_pipe_is_opened_once_and_outlasts_an_empty_piece(windows):
    done = windows.run("python", "-c", NAMED_PIPE)
    assert done.stdout.strip() == b"b'firstsecond'", done.stderr


def test_a_silent_pipe_times_out(windows):
    with windows.start("-m", "noisetap", "seed", "--", "-,timeout=0.2") as process:
        assert (process.wait(), b"sent nothing" in process.stderr.read()) == (3, True)


def test_a_reader_that_has_had_enough_is_no_failure(windows):
    with windows.start("-m", "noisetap", "read", "os", "-q") as process:
        assert len(process.stdout.read(1000)) == 1000
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (0, b"")


def test_ctrl_c_finishes_a_recording(windows, tmp_path):
    line = "-m noisetap read sim:quantis,rate=100kB --record run.ntap"
    with windows.start(*line.split()) as process:
        seen = process.stdout.read(1000)
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert [path.name for path in tmp_path.iterdir()] == ["run.ntap"]
    assert "killed" not in str(describe(tmp_path / "run.ntap")["cut_short"])
    assert windows.noisetap("read run.ntap -n 1000").stdout == seen


def test_the_service_answers_until_ctrl_c(windows):
    line = "-m noisetap serve pcg64:1 --allow-predictable --port 0 --audit-every off"
    with windows.start(*line.split()) as process:
        try:
            url = process.stdout.readline().decode().strip()
            with closing(httpx.Client(trust_env=False, timeout=60)) as client:
                assert len(client.get(f"{url}/v1/bytes?n=100").content) == 100
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()


def test_names_with_any_character_and_a_pattern(windows, tmp_path):
    for name in ("größe.bin", "乱数.bin"):
        (tmp_path / name).write_bytes(noise(20_000))
    shown = windows.noisetap("audit *.bin --battery ent").stdout.decode()
    assert "größe.bin" in shown
    assert "乱数.bin" in shown


@pytest.mark.parametrize(
    "line",
    ["serve os --kernel", "serve os --egd a.sock", "seed device:COM3", "emulate truerng"],
)
def test_what_only_linux_has_says_so_in_one_line(windows, line):
    [said] = windows.noisetap(line, 2).stderr.decode().splitlines()
    assert "needs Linux" in said


def test_advice_is_quoted_for_cmd(windows):
    done = windows.run("noisetap", "record", "pcg64:1", "my cap.bin", "-n", "8")
    assert b'`noisetap read "my cap.bin" -o "my cap.raw"`' in done.stderr


def test_a_pool_whose_workers_draw_as_they_start_is_stopped(windows, tmp_path):
    (tmp_path / "model.py").write_text(
        "import multiprocessing, random\n"
        "TABLE = random.random()\n"
        "if __name__ == '__main__':\n"
        "    multiprocessing.Pool(1).map(abs, [1])\n"
    )
    done = windows.run("noisetap", "run", "pcg64:1", "model.py")
    assert done.returncode != 0
    assert b"a worker process cannot draw" in done.stderr

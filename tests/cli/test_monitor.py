import io
import os
import pty
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from rich.cells import cell_len
from rich.console import Console

from noisetap import Info
from noisetap.cli._dashboard import Dashboard, log_line
from noisetap.cli._meter import Meter
from noisetap.cli._monitor import _log
from noisetap.formats import pack
from tests.audit.samples import biased, good

INFO = Info(origin="hardware", description="a diode\x1b[2J [red]", source="diode", entropy=4)


def screen(meter, width=80, height=24, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    Console(file=file, width=width, height=height).print(Dashboard(meter, lambda: 5.0))
    file.seek(0)
    return file.read()


def test_the_figures_follow_a_trimmer_within_the_window():
    meter = Meter(INFO, window=1)
    for tenth in range(1, 41):
        meter.add(biased(0.6 if tenth <= 20 else 0.5, 2000, tenth).tobytes(), tenth / 10)
        if tenth == 20:
            figures = meter.figures()
            assert figures.ones == pytest.approx(0.6, abs=0.005)
            assert figures.entropy == pytest.approx(8 * 0.97095, abs=0.02)
    figures = meter.figures()
    assert (figures.ones, figures.entropy) == pytest.approx((0.5, 8), abs=0.005)
    assert (meter.rate(4), meter.rate(9)) == (pytest.approx(20_000), 0)


def test_a_slow_source_keeps_enough_samples_and_a_fast_one_not_too_many():
    slow, fast = Meter(INFO, window=1), Meter(INFO, window=1)
    for second in range(40):
        slow.add(good(100, second).tobytes(), second)
        fast.add(good(100_000, second).tobytes(), second / 100)
    assert (slow.figures().count, fast.figures().count) == (2100, 1 << 18)


def test_a_health_failure_is_one_event_and_the_recovery_another():
    meter, states = Meter(INFO, window=1), []
    for second, data in enumerate([good(9000), np.zeros(9000, "u1"), np.ones(9000, "u1")]):
        meter.add(data.tobytes(), second)
        states.append(meter.is_healthy)
    assert "FAILING" in log_line(meter, 3)
    assert "repetition count" in " ".join(screen(meter).split())
    meter.add(good(9000, 2).tobytes(), 4)
    assert [*states, meter.is_healthy] == [True, False, False, True]
    assert (meter.failures, len(meter.events)) == (2, 2)


@pytest.mark.parametrize(
    ("fields", "low", "high", "words"),
    [
        ({"sample_bits": 1}, 0, 1, "of 1 bits"),
        ({"sample_bits": 3, "sample_range": (1, 6)}, 1, 6, "of 2.585 bits"),
        ({"sample_bits": 12, "sample_signed": True}, -64, 63, "-64"),
        ({"sample_bits": 64, "sample_signed": True}, -(2**63), 2**63 - 1, "over 12"),
    ],
)
def test_samples_are_shown_as_samples_however_they_are_cut(fields, low, high, words):
    info, samples = replace(INFO, **fields), np.random.default_rng(1).integers(low, high + 1, 4000)
    meter, data = Meter(info, window=9), pack(samples, info)[0]
    for start in range(0, len(data), 101):
        meter.add(data[start : start + 101], 1)
    assert meter.figures().values.tolist() == np.unique(samples).tolist()
    assert words in screen(meter)


@pytest.mark.parametrize(
    ("width", "height", "encoding"), [(80, 24, "utf-8"), (200, 60, "ascii"), (20, 12, "utf-8")]
)
def test_the_screen_fits_its_terminal(width, height, encoding):
    meter = Meter(INFO, window=1)
    for data in (b"", b"a", bytes(9000)):
        meter.add(data, 1)
        lines = screen(meter, width, height, encoding).splitlines()
        assert len(lines) < height
        assert all(cell_len(line) < width and line.isprintable() for line in lines)


@pytest.mark.parametrize(
    ("arrivals", "closing", "times"),
    [
        ((0.5, 1, 2), 2, ["1.0", "2.0"]),
        ((0.5, 1, 2), 2.02, ["1.0", "2.0"]),
        ((1, 1.5), 1.5, ["1.0", "1.5"]),
        ((1,), 6, ["1.0", "6.0"]),
        ((), 0.5, ["0.5"]),
    ],
)
def test_the_log_ends_with_the_last_figures_once(capsys, arrivals, closing, times):
    meter, now = Meter(INFO, window=1), 0
    with _log(meter, lambda: now) as show:
        for now in arrivals:
            meter.add(good(2000, int(2 * now)).tobytes(), now)
            show()
        now = closing
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == times


def test_a_pipe_gets_lines_and_a_dead_device_its_status(cli):
    result = cli("monitor", "sim:quantis,seed=1,bias=0.6,fault=silence@50kB,timeout=0.5")
    assert (result.returncode, "sent nothing" in result.stderr) == (3, True)
    assert float(result.stdout.split(b"ones ")[-1][:6]) == pytest.approx(0.6, abs=0.03)


@pytest.mark.slow
def test_a_quota_is_not_spent_without_a_limit(cli):
    assert "-n 10kB" in cli("monitor", "sim:anu").stderr
    assert cli("monitor", "sim:anu", "-n", "10kB").returncode == 0


@pytest.mark.slow
def test_ctrl_c_in_a_terminal_ends_it_and_restores_the_cursor():
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "noisetap", "monitor", "sim:quantis,rate=50kB"],
        stdout=theirs,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        for awaited in (b"histogram", b"\x1b[?25h"):
            shown = b""
            while awaited not in shown:
                shown += os.read(ours, 65536)
            if awaited == b"histogram":
                process.send_signal(signal.SIGINT)
    os.close(ours)
    os.close(theirs)
    assert process.returncode == 0

"""A board that prints its readings to a serial port, emulated on a pty."""

import os
import select
import threading
from contextlib import contextmanager

import numpy as np
import pytest

import noisetap
from noisetap import audit
from noisetap.errors import GlitchError, HealthError
from noisetap.formats import Reading, unpack
from noisetap.source import Info, Source
from noisetap.sources.files import decoded
from noisetap.stages import reconnecting

BANNER = "Noise source v1.2\r\nThreshold: 127\r\n"


def readings(middle, spread, count=12_000):
    return np.rint(np.random.default_rng(1).normal(middle, spread, count)).astype(int).tolist()


def printed(values, row="{1}"):
    return "".join(row.format(*each) + "\r\n" for each in enumerate(values))


@contextmanager
def arduino(text):
    """Yields a port. Like the board, it starts when the port is opened and its input flushed."""
    tty = pytest.importorskip("tty", exc_type=ImportError)
    board, port = os.openpty()
    tty.setraw(port)
    os.set_blocking(board, False)
    os.write(board, b"\n")
    stop = threading.Event()

    def run(data):
        while select.select([port], [], [], 0.2)[0] and not stop.wait(0.005):
            pass
        while data and not stop.is_set():
            if select.select([], [board], [], 0.05)[1]:
                data = data[os.write(board, data[:1024]) :]

    thread = threading.Thread(target=run, args=(text.encode(),))
    thread.start()
    try:
        yield f"serial:{os.ttyname(port)}"
    finally:
        stop.set()
        thread.join()
        os.close(board)
        os.close(port)


@pytest.mark.parametrize(
    ("bits", "middle", "row"),
    [(10, 512, "{1}"), (12, 2100, "{0},{1}"), (16, 600, "ADC: {1}"), (8, 100, "{1}")],
)
def test_narrow_noise_is_read_and_passes_the_health_tests(bits, middle, row):
    values = readings(middle, 1.5)
    with (
        arduino(BANNER + printed(values, row)) as port,
        noisetap.open(f"{port},format=decimal,sample_bits={bits}") as stream,
    ):
        assert (stream.info.origin, stream.info.stages) == ("hardware", ("health",))
        assert unpack(stream.read(500 * bits), stream.info).tolist() == values[:4000]


def test_a_dead_converter_fails_the_health_tests():
    with (
        arduino(BANNER + printed([1023] * 12_000)) as port,
        noisetap.open(port, format="decimal", sample_bits=10) as stream,
        pytest.raises(HealthError, match="1023"),
    ):
        stream.read(10)


def test_good_numbers_pass_the_audit():
    values = np.random.default_rng(2).integers(0, 1024, 20_000)
    with arduino(BANNER + printed(values)) as port:
        report = audit.run(f"{port},format=decimal,sample_bits=10", 20_000)
    assert report.verdict == "pass"


class Unplugged(Source):
    """Sends one text for each connection, and then fails."""

    info = Info(origin="hardware", description="a board")

    def __init__(self, *texts):
        self.texts, self.text = iter(texts[1:]), texts[0]

    def fetch(self, size):
        if not self.text:
            raise GlitchError("unplugged")
        piece, self.text = self.text[:100], self.text[100:]
        return piece.encode()

    def reconnect(self):
        self.text = next(self.texts)


def test_values_that_a_connection_cuts_are_dropped_and_the_others_stay_whole():
    values = readings(512, 20, 600)
    board = Unplugged("7\r\n" + printed(values[:302]) + "5", "12\r\n" + printed(values[302:]))
    source = reconnecting(decoded(board, Reading(format="decimal", sample_bits=10), "board"))
    data = b""
    while len(data) < 740:
        data += source.fetch(64)
    assert unpack(data[:740], source.info).tolist() == values[:300] + values[302:594]

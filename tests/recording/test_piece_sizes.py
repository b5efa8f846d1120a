"""Which bytes a substream gets must not depend on how the source cuts them into pieces."""

import gzip
import itertools
import random
import sqlite3
from contextlib import closing, suppress

import pytest

import noisetap
from noisetap import EndOfStream, Info, Source, SourceError
from noisetap.recording import _recorder, verify
from tests.fakes import Scripted, noise, stream_of

DATA = noise(1_500_000)
CUTS = {
    "halves": lambda size, _: -(-size // 2),
    "one short": lambda size, _: max(size - 1, 1),
    "packets": lambda size, _: 509,
    "ahead": lambda size, _: size + 333,
    "uneven": lambda size, choose: choose(1, 2 * size),
}


class Cut(Source):
    """The same bytes each time, in pieces whose sizes `cut` decides."""

    def __init__(self, cut=lambda size, _: size, data=DATA, **info):
        self.cut, self.data, self.position = cut, data, 0
        self.choose = random.Random(1).randint
        self.fields = {"origin": "emulated", "description": "cut", "source": "cut"} | info

    @property
    def info(self):
        return Info(**self.fields)

    def fetch(self, size):
        piece = self.data[self.position : self.position + self.cut(size, self.choose)]
        self.position += len(piece)
        return piece


def opened(how, path, source):
    if how == "record":
        return stream_of(_recorder.open_recorder(lambda: source, str(path)))
    return stream_of(_recorder.open_cache(lambda: source, str(path), "cut", "auto"))


def draws(stream, seed, sizes=(1, 8, 8, 60, 800, 3000)):
    choose = random.Random(seed).choice
    drawn = [stream.read(700), stream.read(8)]
    readers = [stream, *(stream.substream(key) for key in (0, 1, seed))]
    return drawn + [choose(readers).read(choose(sizes)) for _ in range(60)]


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("origin", ["emulated", "recorded"])
@pytest.mark.parametrize("how", ["record", "cache"])
def test_a_run_draws_the_same(how, origin, cut):
    with (
        opened(how, ":memory:", Cut(origin=origin)) as whole,
        opened(how, ":memory:", Cut(CUTS[cut], origin=origin)) as pieces,
    ):
        assert draws(pieces, 2) == draws(whole, 2)


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("first", ["record", "cache"])
def test_runs_that_extend_the_file_draw_the_same(tmp_path, first, cut):
    def runs(path, *cut):
        for seed, how in enumerate([first, "cache", "cache"], 2):
            with opened(how, path, Cut(*cut)) as stream:
                yield draws(stream, seed)
        assert verify(path).ok
        with closing(sqlite3.connect(path)) as file:
            tracks = file.execute("SELECT key, size, sha256 FROM tracks ORDER BY key").fetchall()
            chunks = [data for (data,) in file.execute("SELECT data FROM chunks")]
        words = [chunk[at : at + 8] for chunk in chunks for at in range(len(chunk) - 7)]
        assert len(set(words)) == len(words)
        yield tracks

    assert list(runs(tmp_path / "a.ntap", CUTS[cut])) == list(runs(tmp_path / "b.ntap"))


@pytest.mark.parametrize(
    ("name", "encode"), [("a.hex", lambda data: data.hex().encode()), ("a.gz", gzip.compress)]
)
def test_a_capture_gives_the_same_in_any_format(tmp_path, name, encode):
    (tmp_path / name).write_bytes(encode(DATA))
    sizes = (8, 800, 30_000)
    with (
        noisetap.open(tmp_path / name, record=":memory:") as encoded,
        noisetap.from_bytes(DATA, record=":memory:") as plain,
    ):
        assert draws(encoded, 2, sizes) == draws(plain, 2, sizes)


def test_an_emulator_gives_the_same_on_a_busy_machine(tmp_path, monkeypatch):
    def runs(path):
        for seed, how in enumerate(["record", "cache", "cache"], 2):
            with noisetap.open("sim:quantis,seed=1", **{how: path}) as stream:
                yield draws(stream, seed)

    monkeypatch.setattr("noisetap_drivers.driver.SLICE", 1000)
    idle = list(runs(tmp_path / "idle.ntap"))
    monkeypatch.setattr("noisetap_drivers.driver.SLICE", -1)
    assert list(runs(tmp_path / "busy.ntap")) == idle


def test_the_end_comes_at_the_same_draw():
    with opened("record", ":memory:", Cut(CUTS["halves"], DATA[:50])) as stream:
        first, second = stream.substream(1), stream.substream(2)
        assert first.read(8) == DATA[:8]
        with pytest.raises(EndOfStream):
            second.read(8)
        assert first.read(42) == DATA[8:50]


class ScriptedEmulator(Scripted):
    @property
    def info(self):
        return Cut().info


@pytest.mark.parametrize("error", [SourceError("gone"), KeyboardInterrupt()])
def test_a_failure_between_pieces_shifts_nothing(error):
    source = ScriptedEmulator(DATA[:8], DATA[8:20], error, DATA[20:500])
    with opened("record", ":memory:", source) as stream:
        first, second = stream.substream(1), stream.substream(2)
        assert first.read(8) == DATA[:8]
        with pytest.raises(type(error)):
            second.read(8)
        assert second.read(8) == DATA[56:64]
        assert first.read(48) == DATA[8:56]


def test_a_failure_in_what_nobody_read_does_not_spoil_the_closing(tmp_path):
    source = ScriptedEmulator(DATA[:8], SourceError("gone"))
    with opened("record", tmp_path / "a.ntap", source) as stream:
        stream.substream(1).read(8)
    with noisetap.open(tmp_path / "a.ntap") as replay:
        assert replay.info.cut_short is None
        assert replay.substream(1).read(8) == DATA[:8]


@pytest.mark.parametrize("info", [{"origin": "hardware"}, {"metered": True}])
def test_a_device_or_a_quota_is_not_drawn_on_for_bytes_that_nobody_needs(info):
    source = Cut(lambda size, _: 8, **info)
    with opened("cache", ":memory:", source) as stream:
        assert stream.substream(1).read(8) + stream.substream(2).read(8) == DATA[:16]
    assert source.position == 16


def test_closing_does_not_wait_for_a_pipe():
    source = Cut(lambda size, _: 8, origin="recorded")
    with opened("cache", ":memory:", source) as stream:
        stream.substream(1).read(8)
    assert source.position == 8


@pytest.mark.parametrize("count", [2, 5, 10])
def test_long_substreams_leave_little_of_a_capture_unused(count):
    with noisetap.from_bytes(DATA, record=":memory:") as stream:
        readers, drawn = [stream.substream(key) for key in range(count)], 0
        with suppress(EndOfStream):
            for reader in itertools.cycle(readers):
                drawn += len(reader.read(800))
    assert drawn >= len(DATA) - count * (32_768 + 800)


def test_closing_fetches_little_from_a_slow_emulator():
    source = Cut(CUTS["packets"])
    with opened("record", ":memory:", source) as stream:
        next(stream.substream(1).chunks())
    assert source.position < 32_768 + 509

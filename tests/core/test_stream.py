import copy
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import noisetap
from noisetap import EndOfStream, UsageError
from noisetap._core import cached_property
from noisetap.errors import SourceTimeoutError
from tests.fakes import Scripted, in_child, noise, stream_of


def test_bytes_gathered_before_a_timeout_or_the_end_are_kept():
    stream = stream_of(Scripted(b"abc", SourceTimeoutError("silent"), b"de"))
    with pytest.raises(SourceTimeoutError):
        stream.read(5)
    with pytest.raises(EndOfStream, match="ends after 5 bytes, and 6 are needed"):
        stream.read(6)
    assert stream.position == 0
    assert stream.read(5) == b"abcde"


def test_a_read_beyond_memory_is_refused_at_once():
    with pytest.raises(UsageError, match="chunks"):
        noisetap.open("os").read(2**60)
    with pytest.raises(EndOfStream):
        noisetap.from_bytes(b"abc").read(2**60)


def test_closing_ends_the_long_read_of_another_thread():
    reading = threading.Event()

    class Trickle(Scripted):
        def fetch(self, size):
            reading.set()
            time.sleep(0.001)
            return b"x"

    with ThreadPoolExecutor(1) as pool, stream_of(Trickle()) as stream:
        result = pool.submit(stream.read, 10**6)
        reading.wait()
    assert "closed" in str(result.exception())


def test_an_interrupted_generator_says_so_and_is_replaced():
    stream = stream_of(Scripted(KeyboardInterrupt(), bytes(8)))
    rng = stream.numpy()
    with pytest.raises(KeyboardInterrupt):
        rng.random()
    with pytest.raises(UsageError, match="interrupted"):
        rng.random()
    assert stream.numpy().random() == 0


def test_a_spent_generator_does_not_keep_its_stream_from_being_copied():
    stream = noisetap.from_bytes(b"abc")
    with pytest.raises(EndOfStream):
        stream.numpy().random()
    assert pickle.loads(pickle.dumps(stream)).read(3) == b"abc"


def test_an_empty_read_touches_nothing():
    source = Scripted()
    assert stream_of(source).read(0) == b""
    assert source.hints == []


def test_readinto_fills_any_buffer_or_leaves_it_alone():
    stream = noisetap.from_bytes(noise(20))
    words = np.zeros((2, 2), "<u4")
    assert stream.readinto(words) == 16
    assert words.tobytes() == noise(16)
    with pytest.raises(EndOfStream):
        stream.readinto(words)
    assert words.tobytes() == noise(16)
    with pytest.raises(UsageError, match="writable"):
        stream.readinto(b"ab")
    assert stream.position == 16


def test_chunks_of_a_size_and_up_to_a_limit():
    assert list(stream_of(Scripted(b"ab", b"cdefg")).chunks(3)) == [b"abc", b"def", b"g"]
    assert list(stream_of(Scripted(b"ab", b"cdefg")).chunks(limit=4)) == [b"ab", b"cd"]
    chunks = noisetap.from_bytes(b"abc").chunks(limit=4)
    assert next(chunks) == b"abc"
    with pytest.raises(EndOfStream):
        next(chunks)


def test_a_seed_is_the_leading_bits():
    stream = noisetap.from_bytes(bytes.fromhex("abcd" * 2 + "80"))
    assert [stream.seed(16), stream.seed(12), stream.seed(1)] == [0xABCD, 0xABC, 1]


def test_uniforms_stay_inside_the_open_interval():
    ends = bytes(8) + b"\xff" * 8
    assert noisetap.from_bytes(ends).uniform(2).tolist() == [2**-53, 1 - 2**-53]
    one_by_one = noisetap.from_bytes(noise(48))
    in_bulk = noisetap.from_bytes(noise(48)).uniform((2, 3))
    assert in_bulk.shape == (2, 3)
    assert in_bulk.ravel().tolist() == [one_by_one.uniform() for _ in range(6)]


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.read(-1),
        lambda s: s.read(1.5),
        lambda s: s.seed(0),
        lambda s: s.seed(65_537),
        lambda s: s.uniform(-1),
        lambda s: s.split(0),
        lambda s: s.substream(),
        lambda s: s.substream(1.5),
    ],
)
def test_a_bad_argument_costs_no_byte(call):
    stream = noisetap.from_bytes(noise(100))
    with pytest.raises(UsageError):
        call(stream)
    assert stream.read(100) == noise(100)


def test_threads_share_a_stream_without_loss_or_repeat():
    data = noise(8 * 6000)
    stream = noisetap.from_bytes(data)
    raw = stream.numpy().bit_generator.random_raw
    draws = [lambda: stream.read(8), lambda: raw().to_bytes(8, "little")] * 2
    with ThreadPoolExecutor(4) as pool:
        words = pool.map(lambda draw: [draw() for _ in range(1500)], draws)
    assert sorted(w for each in words for w in each) == sorted(noisetap.from_bytes(data).chunks(8))


@given(st.integers(0, 300), st.integers(0, 300), st.integers(1, 12))
def test_parts_are_disjoint_and_cover_the_rest(size, used, count):
    stream = noisetap.from_bytes(noise(size))
    head = stream.read(min(used, size))
    parts = [b"".join(part.chunks()) for part in stream.split(count)]
    assert head + b"".join(parts) == noise(size)
    assert max(map(len, parts)) - min(map(len, parts)) <= 1


def test_an_endless_stream_cannot_be_split():
    with pytest.raises(UsageError, match="record it first"):
        noisetap.open("os").split(2)


@pytest.mark.filterwarnings("ignore:.*same lane", "ignore:.*not drawn from")
class TestSubstreamsOfACapture:
    def test_they_share_nothing_and_do_not_shift(self):
        def draw(extra):
            stream = noisetap.from_bytes(noise(8000))
            stream.substream("a").read(extra)
            return [b"".join(each.chunks()) for each in (stream, *map(stream.substream, "abcdefg"))]

        assert draw(0) == draw(900)
        assert sorted(draw(0)) == sorted(noisetap.from_bytes(noise(8000)).chunks(1000))

    def test_too_many_keys_are_refused(self):
        stream = noisetap.from_bytes(noise(300), lanes=3)
        assert stream.substream(1).size == stream.substream(2).size == 100
        with pytest.raises(UsageError, match="lanes"):
            stream.substream(3)

    def test_bytes_already_read_are_not_given_out_again(self):
        stream = noisetap.from_bytes(noise(800))
        stream.read(101)
        with pytest.raises(UsageError, match="read already"):
            stream.substream("a")

    def test_copies_cannot_give_one_lane_to_two_keys(self):
        stream = noisetap.from_bytes(noise(800))
        known = stream.substream("a").read(100)
        twin = pickle.loads(pickle.dumps(stream))
        assert twin.substream("a").read(100) == known
        with pytest.raises(UsageError, match="split"):
            twin.substream("b")


def test_nested_keys_are_flat_and_typed():
    stream = noisetap.open("pcg64:1")
    assert stream.substream(3).substream("a").read(16) == stream.substream(np.int8(3), "a").read(16)
    assert stream.substream(1).read(16) != stream.substream("1").read(16)


def test_a_live_source_says_what_substreams_need():
    with pytest.raises(UsageError, match=":memory:"):
        noisetap.open("os").substream(1)


def test_substreams_keep_their_stream_open_and_close_with_it():
    assert len(noisetap.open("os", record=":memory:").substream(1).read(8)) == 8
    with noisetap.open("pcg64:1") as stream:
        inner = stream.substream(1).substream(2)
        inner.read(1)
    with pytest.raises(UsageError, match="closed"):
        inner.read(1)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_a_live_stream_cannot_be_duplicated(duplicate):
    with pytest.raises(UsageError, match="live"):
        duplicate(noisetap.open("os"))


def test_a_copy_carries_on_with_its_adapters():
    def draw(stream):
        return stream.numpy().integers(9999), stream.stdlib().gauss(), stream.read(3)

    stream = noisetap.open("pcg64:5").substream("a")
    draw(stream)
    twins = pickle.loads(pickle.dumps(stream)), copy.deepcopy(stream)
    assert draw(twins[0]) == draw(twins[1]) == draw(stream)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
class TestFork:
    def test_a_child_gets_its_own_bytes_from_the_os(self):
        # Fails by chance with probability below 2^-30.
        stream = noisetap.open("os")
        rng, std = stream.numpy(), stream.stdlib()

        def draw():
            return rng.integers(2**32, dtype=np.uint32), std.gauss(), stream.read(16)

        draw()
        assert all(a != b for a, b in zip(in_child(draw), draw(), strict=True))

    def test_a_child_cannot_use_a_device_or_its_recording(self, tmp_path):
        with noisetap.open("sim:quantis,seed=1", record=tmp_path / "run.ntap") as stream:
            seen = stream.read(8)
            assert "belongs to the process" in str(in_child(lambda: stream.read(1)))
            assert in_child(stream.close) is None
            seen += stream.read(5000)
        assert b"".join(noisetap.open(tmp_path / "run.ntap").chunks()) == seen

    def test_a_child_replays_without_disturbing_its_parent(self, tmp_path):
        data = noise(600_000)
        noisetap.from_bytes(data, record=tmp_path / "run.ntap").read(len(data))
        stream = noisetap.open(tmp_path / "run.ntap")
        stream.read(10)
        assert in_child(lambda: stream.read(500_000)[-50:]) == data[499_960:500_010]
        assert stream.read(500_000) == data[10:500_010]


def test_a_seed_loads_no_heavy_library_and_a_raw_file_no_decoder_of_text(tmp_path):
    (tmp_path / "raw.bin").write_bytes(np.random.default_rng(1).bytes(4096))
    seed = "noisetap.open({!r}).seed(); print(*sys.modules); ".format
    code = "import sys, noisetap; " + seed("os") + seed(str(tmp_path / "raw.bin"))
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    for_os, for_file = (set(line.split()) for line in output.splitlines())
    assert "noisetap.stream" in for_os
    assert not {"numpy", "scipy", "requests", "rich", "usb", "noisetap_drivers"} & for_os
    assert not {"noisetap.adapters", "noisetap.formats._layers"} & for_os
    assert not {"numpy", "noisetap.formats._values"} & for_file


def test_how_bytes_are_taken_never_changes():
    stream = noisetap.from_bytes(bytes(range(240)))
    assert [stream.substream(*key).read(1)[0] for key in (["a"], ["b"], [3, "a"])] == [90, 180, 30]
    assert (stream.stdlib().getrandbits(12), stream.stdlib().randrange(100)) == (16, 1)
    assert stream.uniform() * 2**53 == 0x0A09080706050403 >> 11 | 1
    assert [part.size for part in noisetap.from_bytes(bytes(11)).split(3)] == [3, 4, 4]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_checkpoint_after_a_draw_from_a_leftover_is_no_second_copy():
    stream = noisetap.open("pcg64:1")
    numpy, stdlib = stream.numpy(), stream.stdlib()
    for rng, draw in [(numpy, lambda each: each.integers(10)), (stdlib, lambda each: each.gauss())]:
        for _ in range(4):
            assert draw(pickle.loads(pickle.dumps(rng))) == draw(rng)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_closed_live_stream_leaves_a_child_no_spare():
    with noisetap.open("os") as stream:
        rng = stream.stdlib()
        rng.gauss()
    assert isinstance(in_child(rng.gauss), noisetap.UsageError)


def test_many_keys_reopened_in_one_loop_draw_one_warning():
    stream = noisetap.open("pcg64:1")
    with pytest.warns(UserWarning, match="opened 10 times") as caught:
        assert len({stream.substream(turn % 5).uniform() for turn in range(100)}) == 5
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.posix
def test_a_child_does_not_wait_for_a_property_that_another_thread_was_computing():
    class Slow:
        def __init__(self, work):
            self.work = work

        @cached_property
        def value(self):
            return self.work()

    def in_time():
        signal.signal(signal.SIGALRM, lambda *_: 1 / 0)
        signal.alarm(60)
        return Slow(lambda: 7).value

    both = threading.Barrier(2)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(lambda: Slow(lambda: (both.wait(), both.wait())).value)
        both.wait()
        result = in_child(in_time)
        both.wait()
    assert result == 7

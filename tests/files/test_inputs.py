import os
import pickle
import random
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import noisetap
from noisetap.errors import InputError, SourceTimeoutError, UsageError
from tests.files.samples import DATA, gzipped, opened, saved, write

LONG = random.Random(6).randbytes(400_000)
FORMS = {"raw": bytes, "hex": lambda data: data.hex().encode(), "gzip": gzipped}


@pytest.fixture
def stdin(monkeypatch):
    """The writing end of a pipe that is standard input."""
    reading, writing = os.pipe()
    with open(reading) as reader, open(writing, "wb", buffering=0) as writer:
        monkeypatch.setattr(sys, "stdin", reader)
        yield writer


@pytest.mark.parametrize("form", FORMS)
def test_a_file_pickles_as_its_path_and_position(tmp_path, monkeypatch, form):
    write(tmp_path, FORMS[form](LONG))
    monkeypatch.chdir(tmp_path)
    with noisetap.open("capture") as stream:
        stream.read(300_001)
        pickled = pickle.dumps(stream)
        assert stream.size == len(LONG)
    monkeypatch.chdir("/")
    assert len(pickled) < 3000
    assert b"".join(pickle.loads(pickled).chunks()) == LONG[300_001:]


@pytest.mark.parametrize("form", FORMS)
def test_parts_cover_a_file(tmp_path, form):
    with noisetap.open(write(tmp_path, FORMS[form](LONG))) as stream:
        assert b"".join(b"".join(part.chunks()) for part in stream.split(3)) == LONG


@pytest.mark.parametrize("form", FORMS)
def test_a_small_fetch_gives_a_large_block(tmp_path, form):
    assert len(opened(write(tmp_path, FORMS[form](LONG))).fetch(1)) >= 1 << 16


def test_a_raw_file_seeks(tmp_path):
    source = opened(write(tmp_path, DATA))
    assert (source.skip(1000), source.fetch(1), source.skip(1)) == (1000, DATA[1000:], 0)


@pytest.mark.posix
def test_the_length_is_remembered(tmp_path):
    path = write(tmp_path, DATA.hex())
    source = opened(path)
    assert source.rewound().length() == len(DATA)
    path.unlink()
    assert pickle.loads(pickle.dumps(source.rewound())).length() == len(DATA)


def test_a_copy_refuses_a_file_that_was_rewritten_with_the_same_size_and_time(tmp_path):
    path = write(tmp_path, DATA)
    pickled, before = pickle.dumps(noisetap.open(path)), path.stat()
    path.write_bytes(DATA[::-1])
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    stream = pickle.loads(pickled)
    for _ in range(2):
        with pytest.raises(InputError, match="has changed"):
            stream.read(1)


def test_a_file_that_shrinks_while_it_is_read_is_not_taken_to_have_ended(tmp_path):
    path = write(tmp_path, LONG)
    with noisetap.open(path) as stream:
        stream.read(10)
        os.truncate(path, 100)
        with pytest.raises(InputError, match="has changed"):
            list(stream.chunks())


@pytest.mark.posix
def test_a_forked_child_does_not_move_its_parent(tmp_path):
    source = opened(write(tmp_path, LONG))
    if (child := os.fork()) == 0:
        os._exit(source.fetch(100_000) != LONG[:100_000])
    assert os.waitpid(child, 0)[1] == 0
    assert source.fetch(100_000) == LONG[:100_000]


def test_an_interrupt_while_decoding_cannot_lose_bytes_silently(stdin, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    stdin.write(DATA.hex().encode())
    stream = noisetap.open("-")
    with monkeypatch.context() as patch:
        patch.setattr("noisetap.formats._values.Digits.decode", interrupt)
        with pytest.raises(KeyboardInterrupt):
            stream.read(1)
    with pytest.raises(InputError, match="interrupted"):
        stream.read(1)


@pytest.mark.parametrize("name", ["raw", "hex in lines", "base64 on one line", "npy uint32"])
def test_a_pipe_delivers_before_it_ends_and_loses_nothing_in_a_timeout(stdin, name):
    content = DATA if name == "raw" else saved(name)
    stdin.write(content[:701])
    with noisetap.open("-", timeout=0.02) as stream:
        assert (stream.info.format, stream.size) == (name.split()[0], None)
        assert stream.read(100) == DATA[:100]
        with pytest.raises(SourceTimeoutError, match=r"standard input sent nothing for 0\.02 s"):
            stream.read(1100)
        stdin.write(content[701:])
        stdin.close()
        assert b"".join(stream.chunks()) == DATA[100:]


def test_a_seed_of_binary_bytes_needs_no_more_to_be_recognised(stdin):
    stdin.write(DATA[:32])
    assert noisetap.open("-", timeout=0.02).read(32) == DATA[:32]


@pytest.mark.parametrize(
    "start", [b"", b"\x1f\x8b\x08\0", b"\xff\xfea\0", b"Random bytes\n", b"12", DATA[:8]]
)
def test_a_doubtful_start_is_not_settled_by_silence(stdin, start):
    stdin.write(start)
    with pytest.raises(SourceTimeoutError):
        noisetap.open("-", timeout=0.02)


def test_an_ambiguous_pipe_is_refused_without_waiting_for_its_end(stdin):
    stdin.write(b"42" * 1000)
    with pytest.raises(InputError, match="--format hex"):
        noisetap.open("-")


def test_a_named_raw_format_opens_without_waiting_and_cannot_be_copied(stdin):
    with noisetap.open("-", format="raw") as stream, pytest.raises(UsageError):
        pickle.dumps(stream)
    assert not sys.stdin.closed


@pytest.mark.posix
def test_a_fifo_waits_for_its_writer_but_not_for_ever(tmp_path):
    os.mkfifo(path := tmp_path / "fifo")
    with pytest.raises(SourceTimeoutError):
        noisetap.open(path, timeout=0.02)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(path.write_bytes, gzipped(LONG.hex().encode()))
        with noisetap.open(path) as stream:
            assert b"".join(stream.chunks()) == LONG


@pytest.mark.posix
def test_a_terminal_is_no_file(monkeypatch):
    ends = os.openpty()
    with open(ends[0]), open(ends[1]) as terminal:
        monkeypatch.setattr(sys, "stdin", terminal)
        with pytest.raises(InputError, match="is a terminal"):
            noisetap.open("-")
        with pytest.raises(InputError, match="open it as device:"):
            noisetap.open(os.ttyname(ends[1]))


def test_the_command_says_which_format_it_took(cli):
    result = cli("read", "-", stdin=gzipped(saved("hex from xxd")))
    assert (result.returncode, result.stdout) == (0, DATA)
    assert "read as hex, gzip" in result.stderr

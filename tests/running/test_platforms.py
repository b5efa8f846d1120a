"""What a run records on one system must compare equal on another."""

import ast

import pytest

from noisetap.runner._facts import _hashes
from noisetap.runner._output import OutputHash

TEXT = "mean 4.2 ± 0.1°\nrow,of,csv\r\n"
BINARY = bytes(range(256))


def digests(data, encoding, size=1000):
    output = OutputHash(encoding)
    for start in range(0, len(data), size):
        output.update(data[start : start + size])
    return set(output.digests())


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "cp932", "utf-8"])
def test_output_is_the_same_in_any_code_page_and_with_crlf(encoding, size):
    def on_windows(text, written_in=encoding):
        return digests(text.replace("\n", "\r\n").encode(written_in), encoding, size)

    on_linux = digests(TEXT.encode(), "utf-8")
    assert on_linux & on_windows(TEXT)
    assert on_linux & on_windows(TEXT, written_in="utf-8")
    assert not on_linux & on_windows(TEXT.replace("±", "°"))
    assert digests(BINARY, "utf-8") & digests(BINARY, encoding, size)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp932", "ascii", "utf-16"])
@pytest.mark.parametrize("tail", [b"", b"\xff"])
def test_no_byte_that_is_not_text_goes_unnoticed(encoding, tail):
    outputs = [bytes([byte]) + tail for byte in range(256)]
    hashes = [each for data in outputs for each in digests(data, encoding, size=1)]
    assert len(set(hashes)) == len(hashes)


def test_a_replay_in_another_encoding_matches(run, monkeypatch):
    script = "import random; print('\\xb1', random.random(), end=input().replace('CR', '\\r'))"
    monkeypatch.setenv("PYTHONIOENCODING", "utf-8")
    run("os", "--record", "run.ntap", "model.py", script=script, stdin="\n", errors="replace")
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    replay = run("run.ntap", "model.py", stdin="CR\n", errors="replace")
    assert "the replay matched" in replay.stderr


def test_code_is_the_same_with_crlf_and_under_a_later_python(tmp_path, monkeypatch):
    def code(text):
        (tmp_path / "model.py").write_bytes(text.encode())
        return _hashes(str(tmp_path / "model.py"))["code"]

    def parse_with_a_new_field(text, parse=ast.parse):
        tree = parse(text)
        tree.body[0]._fields += ("new_field",)
        tree.body[0].new_field = []
        return tree

    script = "def rate():\n    return {}\n"
    values = ("", "None", "0", "0.0", "False", "''", "[]", "()")
    known = [code(script.format(value)) for value in values]
    assert len(set(known)) == len(values)
    with monkeypatch.context() as patch:
        patch.setattr(ast, "parse", parse_with_a_new_field)
        later = code(script.format("").replace("\n", "\r\n"))
    assert later == known[0]

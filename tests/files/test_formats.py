import codecs
import random
import shutil
import subprocess

import numpy as np
import pytest

import noisetap
from tests.files.samples import (
    ARRAYS,
    DATA,
    TEXTS,
    bits,
    gzipped,
    lines,
    read,
    rows,
    saved,
    write,
)

SAVINGS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "Ctrl-Z": lambda text: text + "\x1a",
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\n"),
    "trailing spaces": lambda text: text.replace("\n", " \t\n"),
    "no last newline": lambda text: text.rstrip(),
    "comments": lambda text: f"# 12 ab\n// from the lab\n{text.rstrip()}\n# end",
    "header": lambda text: f"Captured 2024-01-02 12:00:00, run 7\n=====\n{text}",
    "title rows": lambda text: f"Lab report,,\n,,\nfirst,second,third\n-,-,-\n{text}",
    "pasted from Markdown": lambda text: f"```text\n{text}\n```\n",
    "column name": lambda text: f"value\n{text}",
    "legacy header": lambda text: f"Zufallszahlen für Köln\n{text}".encode("cp1252"),
    "foreign header": lambda text: f"随机数据\n{text}",
}


@pytest.mark.parametrize("name", [*TEXTS, *ARRAYS])
def test_each_format_is_recognised_plain_or_gzipped_and_can_be_named(tmp_path, name):
    format = name.split()[0]
    data, info = read(tmp_path, saved(name))
    assert (data, info.format, info.origin) == (DATA, format, "recorded")
    data, info = read(tmp_path, gzipped(saved(name)))
    assert (data, info.format) == (DATA, f"{format}, gzip")
    assert read(tmp_path, saved(name), format=format.upper())[0] == DATA
    assert read(tmp_path, saved(name), format="raw")[0] == saved(name)


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTS)
def test_every_way_of_saving_gives_the_same_bytes(tmp_path, name):
    data = DATA[:200]
    for how, save in SAVINGS.items():
        # Any one word is valid in base64 that may be wrapped anywhere.
        if name != "base64 wrapped at 70" or how not in ("column name", "title rows"):
            assert read(tmp_path, save(TEXTS[name](data)))[0] == data, how


@pytest.mark.parametrize(
    "name",
    ["hex on one line", "hex with 0x", "hex from xxd", "base64 on one line", "anu array"],
)
def test_files_longer_than_a_block(tmp_path, name):
    data = random.Random(2).randbytes(280_000)
    assert read(tmp_path, saved(name, data))[0] == data


@pytest.mark.parametrize(
    "command",
    ["xxd", "xxd -p", "xxd -u -g1 -c8", "xxd -a", "xxd -i", "hexdump -C", "od -t x1",
     "od -A x -t x1z", "od -A n -v -t x1", "od -A n -v -t u1", "base64", "hexdump",
     "od", "od -x", "od -t x4", "xxd -b"],
)  # fmt: skip
def test_what_the_usual_tools_write(tmp_path, command):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"{command} is not installed")
    for data in (DATA[:32] + bytes(160) + DATA[:99] + b" |a1 b2| # c3", DATA[:6] + b"\xfa"):
        write(tmp_path, data)
        text = subprocess.check_output([*command.split(), "capture"], cwd=tmp_path)
        assert read(tmp_path, text)[0] == data


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("deadbeef", b"\xde\xad\xbe\xef"),
        ("ff\n", b"\xff"),
        ("ffffffff", b"\xff" * 4),
        ("a1b2c3d4\nff\n", b"\xa1\xb2\xc3\xd4\xff"),
        ("0x1, 0x2", b"\1\2"),
        ("01100110 10011001\n", b"\x66\x99"),
        ("7 201 64\n", b"\x07\xc9\x40"),
        ("B\nE0\n28\n", b"\x0b\xe0\x28"),
        ("0X9kyqR9YgBBDl/lzB7nZw==", bytes.fromhex("d17f64caa47d6200410e5fe5cc1ee767")),
        ("7E+00 2.01E+02", b"\x07\xc9"),
        ("q80=\n", b"\xab\xcd"),
        ("# 随机数据随机数据随机数据\nde ad be ef  # première\n", b"\xde\xad\xbe\xef"),
        ("type: i\nnumbit: 32\ncount: 1\n-2\n", b"\xfe\xff\xff\xff"),
    ],
)
def test_short_files(tmp_path, text, data):
    assert read(tmp_path, text)[0] == data


def test_a_header_that_is_passed_over_is_named(tmp_path):
    assert "'byte'" in read(tmp_path, "byte\n" + lines(DATA))[1].description


def test_a_date_above_hex_is_not_data(tmp_path):
    assert read(tmp_path, "2024-01-02\n" + TEXTS["hex in capitals"](DATA))[0] == DATA


def test_boot_noise_does_not_make_hex_raw(tmp_path):
    with pytest.raises(noisetap.InputError, match="--format"):
        read(
            tmp_path, DATA[:100].replace(b"\n", b"").replace(b"\r", b"") + DATA[:64].hex().encode()
        )


@pytest.mark.parametrize(
    "data",
    [
        DATA,
        b"",
        b"\n",
        b"k3",
        b"\xc3\xa9",
        b"#q7",
        bytes(5000),
        b"\xff" * 5000,
        b"A" * 5000,
        b"\n" * 5000,
        b"\x55" * 70_000,
        bytes(byte & 1 for byte in DATA),
        bytes(byte & 15 for byte in DATA),
        bytes(byte & 127 for byte in DATA),
        b"\x01\x00" * 500,
        bytes(range(256)) * 4,
        np.random.default_rng(3).normal(128, 12, 70_000).astype(np.uint8).tobytes(),
        codecs.BOM_UTF8 + DATA,
        codecs.BOM_UTF16_LE + DATA,
        codecs.BOM_UTF16_BE + DATA,
        codecs.BOM_UTF32_LE + bytes(100),
        b"\x1f\x8b" + DATA,
        b"\x1f\x8b\x08\x00" + DATA,
        b"PK" + DATA,
        b'{"' + DATA,
    ],
    ids=lambda data: f"{data[:6].hex()}-{len(data)}",
)
def test_raw_bytes_stay_raw_however_broken_the_device(tmp_path, data):
    assert read(tmp_path, data)[0] == data
    assert read(tmp_path, gzipped(data))[1].format == "raw, gzip"


def test_short_random_keys_are_raw(tmp_path):
    source = random.Random(4)
    for size in (16, 32) * 200:
        data = source.randbytes(size)
        assert read(tmp_path, data)[0] == data


def test_gzip_members_follow_one_another(tmp_path):
    members = b"".join(gzipped(row.hex().encode()) for row in rows(DATA, 500))
    assert read(tmp_path, members + bytes(100))[0] == DATA


@pytest.mark.parametrize("width", range(1, 9))
def test_samples_are_packed_most_significant_first(tmp_path, width):
    samples = bytes(byte >> 8 - width for byte in DATA)
    data, info = read(tmp_path, samples, sample_bits=width)
    assert bits(data) == "".join(format(sample, f"0{width}b") for sample in samples)
    assert (info.device["sample_bits"], info.format) == (str(width), f"raw, {width}-bit samples")


@pytest.mark.parametrize("spell", [str, hex])
def test_bytes_whose_top_bit_is_stuck_stay_bytes(tmp_path, spell):
    stuck = bytes(byte & 127 for byte in DATA)
    data, info = read(tmp_path, "\n".join(map(spell, stuck)) + "\n")
    assert (data, info.sample_bits) == (stuck, 8)


def test_samples_may_be_written_as_text(tmp_path):
    assert read(tmp_path, "1 2 15 0", format="decimal", sample_bits=4)[0] == b"\x12\xf0"
    assert read(tmp_path, bits(DATA), sample_bits=1)[0] == DATA
    data, info = read(tmp_path, bits(DATA), sample_bits=2)
    assert (data, info.sample_bits) == (DATA, 2)


def test_a_wider_sample_is_refused_after_those_before_it(tmp_path):
    with noisetap.open(write(tmp_path, b"\1\2\3\4\x10\5"), sample_bits=4) as stream:
        assert stream.read(2) == b"\x12\x34"
        with pytest.raises(noisetap.InputError, match="sample 5 is 16, which needs 5 bits"):
            stream.read(1)


@pytest.mark.parametrize(
    ("content", "options"), [("01100110101", {}), (b"\0\1\1\0\0\1\1\0\1\0\1", {"sample_bits": 1})]
)
def test_leftover_bits_are_said_once(tmp_path, content, options):
    with (
        noisetap.open(write(tmp_path, content), **options) as stream,
        pytest.warns(UserWarning, match=r"do not fill a byte \(101\)") as warnings,
    ):
        assert (stream.size, list(stream.chunks())) == (1, [b"\x66"])
    assert len(warnings) == 1
    assert stream.info.device["leftover_bits"] == "101"
    assert [event.kind for event in stream.info.events] == ["leftover"]


def test_published_captures_are_raw(vectors):
    captures = list(vectors.glob("*.bin"))
    assert captures
    for path in captures:
        with noisetap.open(path) as stream:
            assert b"".join(stream.chunks()) == path.read_bytes()

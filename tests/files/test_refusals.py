import base64
import json
import lzma
import pickle
import random
import sqlite3
import sys
import zlib

import numpy as np
import pytest

import noisetap
from noisetap import InputError, UsageError
from tests.files.forms import intel_hex, zipped
from tests.files.samples import (
    DATA,
    TEXTS,
    anu,
    b64,
    bits,
    dieharder,
    gzipped,
    hexdump,
    lines,
    npy,
    read,
    rows,
    write,
    xxd,
)

DIGITS = "".join(str(byte % 10) for byte in DATA)
HEX = TEXTS["hex in lines"](DATA)
BASE64 = TEXTS["base64 in lines"](DATA)


AMBIGUOUS = {
    "a few digits": "10 27 93",
    "hex of two-bit samples": bytes(byte & 3 for byte in DATA).hex(" "),
    "zeros": "0" * 640,
    "hex of one-bit samples": bytes(byte & 1 for byte in DATA).hex(),
    "digits with a stray letter": f"{DIGITS}a{DIGITS[1:]}",
    "base64 of zeros": base64.encodebytes(bytes(570)),
    "base32": base64.b32encode(DATA),
    "letters and digits": "".join(filter(str.isalnum, b64(DATA))),
    "prose": "It was the best of times, it was the worst of times.\n" * 40,
    "comments only": "# nothing was captured\n",
    "RngKit 3": lines(f"20240102T03:04:{n:02},{1000 + n}\r" for n in range(60)),
    "RngKit 2": lines(f"03:04:{n:02} {1000 + n}" for n in range(60)),
    "xxd -e": "00000000: 64636261                             abcd\n",
    "an array of objects": npy(np.array([None])),
    "a pickle": pickle.dumps(list(DATA)),
    "RTF": "{\\rtf1\\ansi\n" + lines(DATA),
    "gzip twice": gzipped(gzipped(DATA)),
    "damaged gzip": gzipped(DATA)[:10] + b"\xff" * 100,
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_doubt_stops_at_open_and_names_the_option(tmp_path, name):
    path = write(tmp_path, AMBIGUOUS[name])
    with pytest.raises(InputError, match=r"capture: [^\n]*--format[^\n]*$"):
        noisetap.open(path).read(1)
    assert noisetap.open(path, format="raw").read(4) == path.read_bytes()[:4]


def test_the_option_settles_it(tmp_path):
    assert read(tmp_path, "10 11 01 00", format="hex")[0] == b"\x10\x11\x01\x00"
    assert read(tmp_path, "10 11 01 00", format="decimal")[0] == b"\x0a\x0b\x01\x00"
    assert read(tmp_path, "10 11 01 00", format="bits")[0] == b"\xb4"
    assert read(tmp_path, f"face\n{HEX}", format="hex")[0] == b"\xfa\xce" + DATA
    assert read(tmp_path, npy(np.array([1], np.uint16)), format="npy")[0] == b"\1\0"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (lines(f"{n},{byte}" for n, byte in enumerate(DATA)), "column 2 of 2"),
        (lines(f"{16 * n:08x}  {row.hex()}" for n, row in enumerate(rows(DATA, 16))), "column 2"),
        (lines(f"{1700000000 + n // 3},{byte:02x}" for n, byte in enumerate(DATA)), "column 2"),
        (lines(row.hex(" ") for row in [bytes(range(16)), *rows(DATA, 16)]), "'00 01 02"),
        ("c1,c2,c3,c4\n" + lines(row.hex(",") for row in rows(DATA, 4)), "'c1,c2,c3,c4'"),
        (f"face\n{HEX}", "'face'"),
        (f"1200\n{HEX}", "'1200'"),
        (f"adc\n{lines(DATA)}", "'adc'"),
        ("10000\n" + lines(rows(bits(DATA), 64)), "'10000'"),
        (f"x9Qe\n{BASE64}", "'x9Qe'"),
        ("x9Qe1\n" + TEXTS["base64 wrapped at 70"](DATA), "'x9Qe1'"),
        (f"x9Qe\n{b64(DATA)}", "'x9Qe'"),
    ],
    ids=lambda value: value[:12],
)
def test_labels_do_not_pass_as_data_and_are_named(tmp_path, text, said):
    data, info = read(tmp_path, text)
    assert data == DATA
    assert said in info.description


def test_a_counter_is_not_taken_for_labels(tmp_path):
    counter = bytes(range(256)) * 2
    assert read(tmp_path, lines(row.hex(" ") for row in rows(counter, 16)))[0] == counter
    assert read(tmp_path, lines(str(list(row)) for row in rows(counter, 16)))[0] == counter


@pytest.mark.parametrize("header", ["data", "base64", "QRNG", "V1", '"bits"'])
def test_a_word_above_long_lines_of_base64_is_a_header(tmp_path, header):
    for text in BASE64, b64(DATA), TEXTS["base64 wrapped at 70"](DATA):
        with noisetap.open(write(tmp_path, f"{header}\n{text}")) as stream:
            assert b"".join(stream.chunks()) == DATA
            assert header in stream.info.description


def test_an_rngkit_csv_points_to_its_bin_file(tmp_path):
    with pytest.raises(InputError, match=r"RngKit.*\.bin"):
        read(tmp_path, "Time,Ones\n" + AMBIGUOUS["RngKit 3"])


@pytest.mark.parametrize("number", [1, 2, 9, 1900])
@pytest.mark.parametrize(
    ("encode", "width", "bad"),
    [
        (bytes.hex, 32, "g"),
        (bytes.hex, 32, ""),
        (lambda row: row.hex(" "), 16, "\0"),
        (bits, 8, "x"),
        (bits, 8, "a"),
        (b64, 57, "!"),
        (b64, 57, " "),
        (lambda row: " ".join(f"{byte:3}" for byte in row), 16, "x"),
    ],
)
def test_a_bad_character_is_named_by_line_after_the_good_ones(tmp_path, encode, width, bad, number):
    data = random.Random(5).randbytes(2000 * width)
    text = [encode(row) for row in rows(data, width)]
    text[number - 1] = text[number - 1][:10] + bad + text[number - 1][11:]
    if number == 1 and bad in ("", " ", "\0"):
        # Such a first line cannot be told from one that was cut, or from boot noise.
        rest, info = read(tmp_path, lines(text))
        assert rest == data[width:]
        assert "skipped the header" in info.description
        return
    with noisetap.open(write(tmp_path, lines(text))) as stream:
        assert stream.read((number - 1) * width) == data[: (number - 1) * width]
        for _ in range(2):
            with pytest.raises(InputError, match=f"capture: line {number:,}: "):
                stream.read(width)


DAMAGED = {
    "odd number of hex digits": HEX + "abc\n" + HEX,
    "line 3: a sample is 256, which needs 9 bits": lines([200, 7, 256, *DATA]),
    "line 1: a sample is -3": lines([-3, *DATA]),
    "line 2: 'NaN' is not": lines(["value", "NaN", *DATA]),
    "line 2: '#N/A' is not": lines(["value", "#N/A", *DATA]),
    "line 2: '#VALUE!' is not": lines(["x,y", "#VALUE!,177", *DATA]),
    "line 3: '#DIV/0!' is not": lines([200, 7, "#DIV/0!", *DATA]),
    "line 2: a sample is 12.5, which is not a whole": lines([200, 12.5, *DATA]),
    "line 1: '245!177' is not": lines(["245!177", *DATA]),
    "line 1: 'data:' is not": f"data: {HEX}",
    "line 41: its fields number 3, not 2": lines(
        f"{n},{byte}" + ",7" * (n == 40) for n, byte in enumerate(DATA)
    ),
    "line 41: column 2 is empty": lines(f"{n},{'' if n == 40 else x}" for n, x in enumerate(DATA)),
    "line 1,201: a sample is 7, outside 1..6": lines([*(byte % 6 + 1 for byte in DATA), 7]),
    "line 1: '!5' is not": "!5 " + DATA.hex(" "),
    "line 1: '2!5' is not": str([7, "2!5", *DATA]),
    "does not fit in 64 bits": lines([*DATA, 2**64]),
    "lines hold no data": lines(DATA) + "Sensor not found\n" * 1001,
    "half of the zeros": "".join(f"{byte:X}" for byte in random.Random(1).randbytes(8000)),
    "saved as text": DATA.decode("latin-1"),
    "right length and checksum": intel_hex(DATA).replace("F5B1", "F5B2"),
    "address jumps": intel_hex(DATA).replace(intel_hex(DATA).splitlines(True)[3], ""),
    "record that ends the file": intel_hex(DATA).rsplit(":", 1)[0],
    "zip data is damaged": zipped({"a": DATA}, 0).replace(DATA[:9], bytes(9)),
    "xz data is cut short": lzma.compress(DATA, preset=0)[:-9],
    "has no key 'v'": lines([*(json.dumps({"v": byte}) for byte in DATA), '{"w": 1}']),
    "line 3: the base64 before this line lacks": lines(
        [*rows(b64(DATA), 76)[:1], b64(DATA)[:75], BASE64]
    ),
    "is cut short": b64(DATA)[:-3],
    "line 3: the offset is \\+16": xxd(DATA).replace(xxd(DATA).splitlines(True)[2], ""),
    "line 2: the offset is \\+16": "000!" + xxd(DATA)[4:],
    "no offset follows": xxd(DATA) + "*\n",
    "not a row of a hex dump": hexdump(DATA) + "done\n",
    "1 short of the header's count": dieharder(DATA).rsplit("\n", 2)[0],
    "line 306: there are more numbers": dieharder(DATA) + "5\n",
    "'4294967296' is not a 32-bit": "type: d\ncount: 1\nnumbit: 32\n4294967296\n",
    "no whole bytes": "type: f\ncount: 1\nnumbit: 32\n0.5\n",
    "numbit 31": "type: d\ncount: 1\nnumbit: 31\n5\n",
    "starts with the lines": "type: d\ncount: 1\n5\n",
    "line 2: .* reports a failure": lines([json.dumps(anu("uint8", DATA)), '{"success":false}']),
    "no key of its JSON": '{"message":"Forbidden"}',
    '"length" disagrees': json.dumps(anu("uint8", DATA) | {"length": 5}),
    "not of its type, uint8": json.dumps(anu("uint8", [1, 256])),
    "not of its type, hex8": json.dumps(anu("hex8", ["a1", "b"])),
    "one key twice": '{"type": "uint8", "data": [1], "data": [2]}',
    "JSON is cut short": json.dumps([anu("uint8", DATA)])[:-1],
    "line 3: the JSON is not valid": '{"type": "uint8",\n"data": [1,\n,\n2]\n}',
    "too deep": '{"data": ' + "[" * 100_000 + "}",
    "lacks the last 10 bytes": npy(np.frombuffer(DATA, np.uint8))[:-10],
    "more data follows": npy(np.frombuffer(DATA, np.uint8)) * 2,
    "sample 1,201 is 300": npy(np.array([*DATA, 300])),
    "Fortran order": npy(np.ones((2, 3), np.uint8, order="F")),
    "no valid .npy header": b"\x93NUMPY\1\0\4\0{(\n\n",
    "gzip data is cut short": gzipped(DATA)[:-4],
    "incorrect data check": gzipped(DATA)[:-8] + bytes(8),
    "incorrect header check": gzipped(DATA) + b"more",
}


@pytest.mark.parametrize("cause", DAMAGED)
def test_damage_is_an_error(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, DAMAGED[cause])


@pytest.mark.parametrize(
    ("cause", "start", "filler", "megabytes"),
    [
        ("comment is over 4 MiB", HEX + "#", "x", 5),
        ("value, row or comment is over 4 MiB", lines(DATA * 30), "1", 5),
        ("object is over 16 MiB", '{"data": [', "1,\n", 17),
        ("no data in the last 16 MiB", HEX, "\n", 17),
        ("over 64 MiB", xxd(DATA) + "*\nffffffff00: 00\n", "", 0),
        ("only comments and blank lines", "# title", "\n", 1),
    ],
    ids=lambda value: str(value)[:20],
)
def test_limits_on_text(tmp_path, cause, start, filler, megabytes):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, start + filler * ((megabytes << 20) // (len(filler) or 1)))


def test_limit_on_unpacked_size(tmp_path):
    member = zlib.compress(bytes(8 << 20), wbits=31)
    with noisetap.open(write(tmp_path, member * 1000)) as stream:
        assert stream.read(1 << 20) == bytes(1 << 20)
        with pytest.raises(InputError, match="unpacks to over 256 MiB"):
            _ = stream.size


@pytest.mark.posix
def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="is a directory"):
        noisetap.open(tmp_path)
    (tmp_path / "link").symlink_to("nowhere")
    with pytest.raises(InputError, match=r"cannot read .*link"):
        noisetap.open(tmp_path / "link")


def test_databases(tmp_path, cli):
    database = sqlite3.connect(tmp_path / "other.db")
    database.execute("create table t (x)")
    database.close()
    with pytest.raises(noisetap.NoisetapError, match=r"no[t ].*recording"):
        noisetap.open(tmp_path / "other.db")

    with noisetap.open("pcg64:1", record=tmp_path / "run.ntap") as stream:
        stream.read(100)
    recording = (tmp_path / "run.ntap").read_bytes()
    with pytest.raises(InputError, match="unpacked and by its path"):
        read(tmp_path, gzipped(recording))
    piped = cli("read", "-", stdin=recording)
    assert (piped.returncode, piped.stdout) == (2, b"")
    assert "by its path" in piped.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "hexx"}, "did you mean hex"),
        ({"sample_bits": 65}, "from 1 to 64"),
        ({"word": "u12le"}, "there is no word"),
        ({"range": "6..1"}, "lowest and the highest"),
        ({"range": "1..6", "keep_bits": 0}, "give it without"),
        ({"keep_bits": "low"}, "keep_bits takes"),
        ({"keep_bits": "0-9"}, "can name 0 to 7"),
        ({"bit_order": "lbs"}, "there is no bit_order"),
        ({"column": 2}, "has no columns"),
        ({"colum": 2}, "did you mean column"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(UsageError, match=message):
        read(tmp_path, DATA, **options)


@pytest.mark.parametrize("line", ["2024-01-{:02}", "12:30:{:02}", '"2024-01-{:02} 12:30:00"'])
def test_dates_and_times_alone_are_not_taken_for_hex(tmp_path, line):
    with pytest.raises(InputError, match="only dates or times"):
        read(tmp_path, lines(["when", *(line.format(day) for day in range(1, 29))]))


@pytest.mark.parametrize("damage", ["!!!!", "====", "A===", "AA A"])
def test_damage_that_keeps_the_width_of_a_line_of_base64_is_named(tmp_path, damage):
    text = base64.encodebytes(random.Random(1).randbytes(57 * 900)).decode()
    at = 77 * 800 + 8
    with pytest.raises(InputError, match="line 801"):
        read(tmp_path, text[:at] + damage + text[at + 4 :])


def test_a_python_without_xz_and_bzip2_reads_gzip(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "lzma", None)
    monkeypatch.setitem(sys.modules, "bz2", None)
    assert read(tmp_path, gzipped(DATA))[0] == DATA
    with pytest.raises(InputError, match="built without xz; unpack"):
        read(tmp_path, lzma.compress(DATA, preset=0))

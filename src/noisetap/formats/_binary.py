"""Tells binary data from text, and knows the binary files that are not raw bytes."""

import codecs
import math
import re
from collections.abc import Iterator

from noisetap.errors import InputError
from noisetap.formats._layers import Layer
from noisetap.formats._reading import NOISE_BYTES, min_binary_bytes

# The whole fixed header is matched, which random bytes do less than once in 10**10 times.
COMPRESSED = {
    "gzip": re.compile(rb"\x1f\x8b\x08[\0-\x1f].{4}[\0-\x06][\0-\x14\xff]", re.DOTALL),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "bzip2": re.compile(rb"BZh[1-9]1AY&SY"),
}
_EXPORT = "export the values as text"
_FOREIGN = (
    (rb"SQLite format 3\0", "an SQLite database", "open a recording unpacked and by its path"),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "an old Excel or Word file", "save it as .xlsx or CSV"),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard file", "pipe it in from `zstd -dc`"),
    (rb"\x04\x22\x4d\x18", "an LZ4 file", "pipe it in from `lz4 -dc`"),
    (rb".{257}ustar", "a tar archive", "pipe it in from `tar -xOf`"),
    (rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07", "a 7-Zip or RAR archive", "unpack it"),
    (rb"\x89HDF\r\n|MATLAB \d|PAR1\x15", "an HDF5, MATLAB or Parquet file", _EXPORT),
    (rb"\x80[\4\5]\x95...\0{5}|\x80[\2\3](?:[\]}]q\0|cnumpy)", "a Python pickle", _EXPORT),
    (rb"\{\\rtf1", "an RTF file", "save it as plain text"),
    (rb"%PDF-|\x89PNG\r\n", "a PDF or PNG file", _EXPORT),
    (rb"fLaC[\0\x80]|OggS\0\x02|ID3[\2-\4]\0\0", "compressed sound", "record it as WAV"),
)  # fmt: skip
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_PLAIN = dict.fromkeys([*range(32, 127), *b"\t\n"])
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
_PLAIN_LINE = re.compile(r"\n[\t -~]{8,}$", re.MULTILINE)
_PLAIN_ROW = re.compile(r"(?=.*\d)[\t -~]+")
_HEX_RUN = re.compile(r"[0-9a-fA-Fx, \n]{32,}")
_MAYBE_TEXT = re.compile(rb"\A(?:#|//)|[\0\t\n\r -~]{8}\Z")
_ENOUGH = 1024


def refuse_foreign(head: bytes) -> None:
    for pattern, kind, remedy in _FOREIGN:
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"it is {kind}; {remedy}, or give --format raw for its own bytes")


def encoding_of(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by a zero in every other byte.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if len(head) >= 8 and abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def is_text(head: bytes, text: str) -> bool:
    """Whether it is plain text, or has some among a foreign header or a device's boot noise."""
    # Stuck bits are written as one of these digits over and over.
    is_stuck = len(head) > 2 and head.count(head[0]) == len(head) and head[0] not in b"01fF"
    if is_stuck or not text.strip():
        return False
    if len(text.removesuffix("\x1a").translate(_PLAIN)) <= len(text) / 10:
        return True
    is_unicode = "\N{REPLACEMENT CHARACTER}" not in text
    has_lines = (is_unicode and len(text) >= 8 and "\n" in text) or _PLAIN_LINE.search(text)
    last_rows = text.split("\n")[-7:-1][1:]
    ends_in_rows = len(last_rows) == 5 and all(map(_PLAIN_ROW.fullmatch, last_rows))
    if ends_in_rows or (has_lines and not _CONTROL.search(text)):
        return True
    is_encoded = head.startswith(codecs.BOM_UTF16_LE) or head.count(b"\xc3") > len(head) / 10
    if is_unicode and is_encoded and 200 < len(set(text)) <= 256:
        raise InputError(
            "it is binary data that was saved as text, as by > in Windows PowerShell or a file "
            "not opened as binary, which changes bytes; capture it again in binary mode"
        )
    return any(len(set(run)) > 1 for run in _HEX_RUN.findall(text))


def stays_binary(head: bytes, text: str) -> bool:
    """Whether a pipe that starts with binary data will go on so."""
    if len(head) >= _ENOUGH:
        # Text in a foreign code page looks binary too, but has no control characters.
        return len(head) >= 32 * _ENOUGH or "\n" not in text or bool(_CONTROL.search(text))
    # Text at the wrong baud rate has far fewer different bytes than random data.
    is_random = len(set(head)) >= -0.85 * 256 * math.expm1(-len(head) / 256)
    is_long = len(head) >= (min_binary_bytes.get() if is_random else NOISE_BYTES)
    return is_long and bool(_CONTROL.search(text)) and not _MAYBE_TEXT.search(head)


def layout_warnings(head: bytes) -> Iterator[str]:
    """Signs that bytes which are taken as they are hold samples in another layout."""
    if len(head) < _ENOUGH or len(set(head)) < 2:
        return
    low, high = sorted((head[::2], head[1::2]), key=lambda half: -len(set(half)))
    floats = [size for size in (8, 4) if set(head[size - 1 :: size]) <= set(range(0x34, 0x40))]
    if floats and len(set(head)) > 128:
        yield f"its bytes look like floats; if they are, give --word f{8 * floats[0]}le"
    elif len(set(low)) >= 3 * len(set(high)) > 3:
        is_signed = {0, 255} <= set(high)
        word = f"{'s' if is_signed else 'u'}16{'le' if low == head[::2] else 'be'}"
        bits = f" --sample-bits {8 + max(high).bit_length()}" * (max(high) < 128)
        yield f"its bytes look like 16-bit words; if they are, give --word {word}{bits}"
    elif max(head) < 64:
        bits = f"--sample-bits {max(head).bit_length()}"
        yield f"no byte is above {max(head)}; if each is one sample, give {bits}"
    elif head.count(b"\r\n") == head.count(b"\n") >= 8:
        yield "0d comes before every 0a, as in a file written in text mode; capture it as binary"


class StillBinary(Layer):
    """Stops a pipe that was taken as raw where, in a file, its digits would have shown text."""

    _RUN = 32
    _DIGITS = re.compile(rb"(?!(.)\1{%d})[0-9a-fA-Fx, \r\n]{%d}" % (_RUN - 1, _RUN), re.DOTALL)

    def __init__(self, size: int) -> None:
        self._size = size
        self._head = bytearray()

    def feed(self, data: bytes) -> Iterator[bytes]:
        seen = len(self._head)
        self._head += data[: self._size - seen]
        if digits := self._DIGITS.search(self._head, max(0, seen - self._RUN + 1)):
            yield data[: digits.end() - 1 - seen]
            raise InputError(
                f"it starts as binary data but has text from byte {digits.start():,}; give "
                "--format hex, bits or decimal to skip the start, or --format raw to keep it all"
            )
        yield data

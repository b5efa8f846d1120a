"""Text with a structure of its own: hex dumps, Intel HEX, dieharder's files and Python's bytes."""

import ast
import copy
import re
import struct
import warnings
from contextlib import suppress
from typing import Self

from noisetap.errors import InputError
from noisetap.formats._reading import quoted
from noisetap.formats._samples import Kind
from noisetap.formats._text import COMMENT_LINE, Decoder, Malformed

_MAX_REPEATED = 64 << 20
_DIEHARDER_BASES = {"d": 10, "i": 10, "u": 10, "x": 16, "o": 8, "b": 2}
_STRUCT_CODES = {"8": "B", "16": "H", "32": "I", "64": "Q"}
_SHOWN_AS = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))


class Dump(Decoder):
    """The rows of `xxd`, `hexdump`, `od` or `certutil`: an offset, data, and perhaps its text."""

    format = "hex"
    comment = COMMENT_LINE
    START = re.compile(
        r"\s*(?:[0-9a-f]{4,16}:\s+(?:[0-9a-f]{2})+\s+\S|00[0-9a-f]{2,14}(?:\s+[0-9a-f]{2}\b){2}"
        r"(?!(?:\s+\d\d)*\s+(?:\d|\d{3})\b\s+\d)|0{6,16}\s+[0-9a-f]{2}\s*(?:$|[|>])"
        r"|0{6,7}(?: [0-9a-f]{4})+\s*$|0{6,7}(?: [0-9a-f]{8})+\s*$|0{7}(?: [01][0-7]{5})+\s*$)",
        re.IGNORECASE,
    )
    _ROW = re.compile(r"\s*([0-9a-fA-F]{4,16})(:?)(?:\s+|$)(.*)")
    _TEXT_COLUMN = {":": re.compile(r"\s\s|\t"), "": re.compile(r"[|>]|\s{3}")}  # noqa: RUF012
    # The base and the bytes of a word, by its digits.
    _WORDS = {4: (16, 2), 6: (8, 2), 8: (16, 4)}  # noqa: RUF012

    def __init__(self, offset: int | None, radix: int, *, is_binary: bool = False) -> None:
        """`offset` is that of the first row, or None for any. `radix` is that of 7-digit ones."""
        self._offset, self._radix, self._is_binary = offset, radix, is_binary
        self._row = self._held = b""
        self._is_repeating = False
        self._repeated = 0

    @classmethod
    def of(cls, lines: list[str], offset: int | None) -> Self:
        """The dialect whose offsets agree with its first rows: od counts in octal."""
        dialects = [cls(offset, 8), cls(offset, 16), cls(offset, 16, is_binary=True)]
        for dialect in dialects:
            with suppress(Malformed):
                copy.copy(dialect).decode("\n".join(lines))
                return dialect
        return dialects[0]

    def decode(self, text: str) -> bytes:
        return b"".join(map(self._decode_row, filter(str.strip, text.split("\n"))))

    def _decode_row(self, line: str) -> bytes:
        if (match := self._ROW.match(line)) is None:
            if line.strip() != "*" or not self._row:
                raise Malformed(f"{quoted(line)} is not a row of a hex dump")
            self._is_repeating = True
            return b""
        offset, colon, rest = match.groups()
        digits, *shown = self._TEXT_COLUMN[colon].split(rest, maxsplit=1)
        words = digits.split()
        is_words = bool(words) and not colon and len(words[0]) > 2
        try:
            start = int(offset, self._radix if len(offset) == 7 and not colon else 16)
            if self._is_binary:
                row = bytes(int(word, 2) for word in words)
            elif is_words:
                base, size = self._WORDS[max(map(len, words))]
                row = b"".join(int(word, base).to_bytes(size, "little") for word in words)
            else:
                row = bytes.fromhex(digits)
        except (ValueError, KeyError, OverflowError):
            raise Malformed(f"{quoted(line)} is not an offset and bytes in hex") from None
        is_first_of_groups = not self._row and len(words) < len(row) and colon and shown
        if is_first_of_groups and shown[0].split() not in ([], _as_text(row)):
            raise Malformed("its text has the bytes in another order, as with xxd -e")
        gap, before = start - (start if self._offset is None else self._offset), self._held
        if not row and -len(before) < gap < 0:
            # The last offset shows how much of the last word is padding.
            before = before[:gap]
        elif gap:
            before += self._repeats(gap)
        self._offset, self._row, self._is_repeating = start + len(row), row, False
        self._held = row if is_words else b""
        return before if is_words else before + row

    def _repeats(self, gap: int) -> bytes:
        if not self._is_repeating or gap < 0 or gap % len(self._row):
            raise Malformed(f"the offset is {gap:+,} bytes away from where the rows before it end")
        self._repeated += gap
        if self._repeated > _MAX_REPEATED:
            raise Malformed(f"the rows marked * stand for over {_MAX_REPEATED >> 20} MiB")
        return self._row * (gap // len(self._row))

    def finish(self) -> bytes:
        if self._is_repeating:
            raise Malformed("no offset follows the last *")
        return self._held


def _as_text(row: bytes) -> list[str]:
    return row.translate(_SHOWN_AS).decode().split()


class IntelHex(Decoder):
    """Records of a length, an address, a type, data and a checksum, for one stretch of memory."""

    format = "intel-hex"
    START = re.compile(r"\s*:[0-9a-fA-F]{6}0[0-5](?:[0-9a-fA-F]{2})+\s*$")
    _DATA, _END, _SEGMENT, _UPPER = 0, 1, 2, 4

    def __init__(self) -> None:
        self._base = 0
        self._next: int | None = None
        self._has_ended = False

    def decode(self, text: str) -> bytes:
        return b"".join(map(self._decode_record, text.split()))

    def _decode_record(self, line: str) -> bytes:
        record = bytes.fromhex(line[1:]) if self.START.match(line) else b"\1"
        if len(record) != record[0] + 5 or sum(record) % 256:
            raise Malformed(f"{quoted(line)} is not a record with the right length and checksum")
        address, kind, data = self._base + int.from_bytes(record[1:3]), record[3], record[4:-1]
        self._has_ended = kind == self._END
        if kind in (self._SEGMENT, self._UPPER):
            self._base = int.from_bytes(data) << (4 if kind == self._SEGMENT else 16)
        if kind != self._DATA:
            return b""
        if self._next not in (None, address):
            raise Malformed(f"the address jumps from {self._next:#x} to {address:#x}")
        self._next = address + len(data)
        return data

    def finish(self) -> bytes:
        if not self._has_ended:
            raise Malformed("the record that ends the file is missing")
        return b""


class Dieharder(Decoder):
    """The lines `type:`, `count:` and `numbit:`, then numbers. Words become little-endian bytes."""

    format = "dieharder"
    START = re.compile(r"\s*(type|count|numbit)\s*:\s*(\w{1,20})\s*$", re.IGNORECASE | re.ASCII)

    def __init__(self, lines: list[str]) -> None:
        matches = filter(None, map(self.START.match, lines))
        header = {match[1].lower(): match[2].lower() for match in matches}
        if len(header) != 3 or not header["count"].isdecimal():
            raise InputError(
                "dieharder text starts with the lines type:, count: and numbit:; mend them, "
                "or give another --format"
            )
        self._base = _DIEHARDER_BASES.get(header["type"], 0)
        self._code = _STRUCT_CODES.get(header["numbit"], "")
        if not self._base or not self._code:
            raise InputError(
                f"dieharder text of type {header['type']} and numbit {header['numbit']} holds no "
                "whole bytes; write integers (type d) of 8, 16, 32 or 64 bits"
            )
        self._bits = int(header["numbit"])
        self.kind = Kind(bits=self._bits, is_little=self._bits > 8)
        self._count = self._left = int(header["count"])

    def decode(self, text: str) -> bytes:
        numbers = text.split()
        if len(numbers) > self._left:
            raise Malformed(f"there are more numbers than the header's count of {self._count:,}")
        self._left -= len(numbers)
        with suppress(ValueError, struct.error):
            if text.isascii() and "_" not in text:
                words = [int(number, self._base) for number in numbers]
                # dieharder takes a negative number as its two's complement.
                if "-" in text and min(words) >= -(1 << self._bits - 1):
                    words = [word + (1 << self._bits) * (word < 0) for word in words]
                return struct.pack(f"<{len(words)}{self._code}", *words)
        raise Malformed(f"{quoted(text.strip())} is not a {self._bits}-bit integer")

    def finish(self) -> bytes:
        if self._left:
            raise Malformed(f"the numbers end {self._left:,} short of the header's count")
        return b""


class Literals(Decoder):
    """What Python prints for bytes, one object a line. They may hold text in their turn."""

    format = "python"
    comment = COMMENT_LINE
    START = re.compile(r"""\s*(?:bytearray\()?(b(['"]).*?)(?:\)?\s*)$""")

    def __init__(self, first_line: str) -> None:
        # Lines that were stripped before they were printed must not run together.
        self._end = b"" if "\\" in first_line else b"\n"

    def decode(self, text: str) -> bytes:
        return b"".join(map(self._decode_line, filter(str.strip, text.split("\n"))))

    def _decode_line(self, line: str) -> bytes:
        errors = (SyntaxError, ValueError, TypeError, RecursionError, MemoryError)
        with suppress(*errors), warnings.catch_warnings(action="error"):
            match = self.START.match(line)
            if match and type(data := ast.literal_eval(match[1])) is bytes:
                return data + self._end
        raise Malformed(f"{quoted(line)} is not bytes as Python prints them")


class Nested(Decoder):
    """Turns a list of short lists, such as pairs of a time and a value, into rows."""

    format = ""
    START = re.compile(r"\s*\[\s*[\[(]\s*(?:-?[\d.]+\s*,\s*){1,3}-?[\d.]+\s*[\])]\s*,")
    _TO_ROWS = str.maketrans("])[(,\n", "\n\n    ")

    def cut(self, partial_line: str) -> int:
        return partial_line.rfind(",") + 1

    def decode(self, text: str) -> bytes:
        return text.translate(self._TO_ROWS).encode()

"""Which text format the first lines of a file are in, and where its data starts.

A guess tolerates a few bad characters, so that the decoder can name their line. Where two
readings are plausible it raises instead.
"""

import copy
import itertools
import re
import string
from collections import Counter
from dataclasses import dataclass

from noisetap.errors import InputError
from noisetap.sources._files._digits import (
    BASE64_DIGITS,
    DECIMAL_BYTES,
    HEX_PREFIX,
    SEPARATORS,
    Base64,
    Bits,
    Decimal,
    Hex,
    HexDigits,
    UnpaddedHex,
    Values,
    decode_unpadded,
)
from noisetap.sources._files._records import AnuJson, Dieharder, Dump
from noisetap.sources._files._text import Decoder, Malformed, quoted

_MOST_HEADER_LINES = 32
_COMMENT_LINE = re.compile(r"\s*(?:#|// |//$|$)")
_LONG_BASE64 = re.compile(r"[\s\"'\[]*[\w+/=-]{16}", re.ASCII)
_HEX_OR_NUMBERS = re.compile(rf"(?:0[xX]|\\x|[0-9a-fA-F.+:{re.escape(SEPARATORS)}-])*+")
_NOT_VALUES = re.compile(r"\W*$|\s*[a-zA-Z](?:[a-zA-Z]{2})*\s*$|.*\b\d{4}-\d\d-\d\d")
_RNGKIT_ROW = re.compile(r'"?(?:[\d-]{8,10}[T ])?\d\d?:\d\d:\d\d"?[,; \t]+"?\d+"?\s*$')
_FRACTION = re.compile(r"[-+]?\d*\.\d+(?:e[-+]?\d+)?", re.IGNORECASE)


class Unrecognised(InputError):
    """The text is like none of the formats."""


@dataclass(frozen=True)
class Guess:
    decoder: Decoder
    first_line: int
    """How many lines precede the data."""
    headers: list[str]
    """Those of them that are not marked as comments."""


def guess(text: str, format: str, *, is_whole: bool) -> Guess:
    rows = {n: row for n, row in enumerate(text.split("\n")) if not _COMMENT_LINE.match(row)}
    numbers, lines = list(rows), list(rows.values())
    if not lines:
        if is_whole and format != "auto":
            return Guess(Decimal(), 0, [])
        raise Unrecognised("it starts with only comments and blank lines; is --format raw meant?")
    titles = len(list(itertools.takewhile(_is_wordy, lines[:-1][:_MOST_HEADER_LINES])))

    for index, line in enumerate(lines[: titles + 1]):
        if format in ("auto", "anu") and AnuJson.START.match("".join(lines[index : index + 3])):
            return Guess(AnuJson(), numbers[index], lines[:index])
        if format in ("auto", "hex") and Dump.START.match(line):
            return Guess(Dump(), numbers[index], lines[:index])
        fields = lines[index : index + 3]
        if format in ("auto", "dieharder") and sum(map(_is_field, fields)) >= 2 and _is_field(line):
            return Guess(Dieharder(fields), numbers[index + 2] + 1, lines[:index])
    if format == "anu":
        return Guess(AnuJson(), 0, [])
    if format == "dieharder":
        return Guess(Dieharder([]), 0, [])

    sample = _Sample(lines[titles:], is_whole=is_whole)
    decoder = sample.decoder(sample.format() if format == "auto" else format)
    widths = {len(value) for value in decoder.spaced(sample.text).split()}
    candidates = lines[:-1][: titles + 1]
    count = len(list(itertools.takewhile(lambda x: _is_header(x, decoder, widths), candidates)))
    if format == "auto":
        _check_first_line(decoder, lines[count:], numbers[count] + 1)
    return Guess(decoder, numbers[count], lines[:count])


def _is_field(line: str) -> bool:
    return Dieharder.START.match(line) is not None


def _is_wordy(line: str) -> bool:
    """Whether a line may be a header, in whatever format the file is."""
    if _LONG_BASE64.match(line) and not Base64.WORDS.search(line):
        return False
    line = Decoder.comment.sub("", line)
    return not _HEX_OR_NUMBERS.fullmatch(line) or bool(_NOT_VALUES.match(line))


def _share(text: str, characters: str) -> float:
    return 1 - len(text.translate(dict.fromkeys(map(ord, characters)))) / max(1, len(text))


def _decodes(decoder: Decoder, text: str) -> bool:
    trial = copy.copy(decoder)
    try:
        trial.decode(decoder.comment.sub("", text))
    except Malformed:
        return False
    return True


def _is_header(line: str, decoder: Values, widths: set[int]) -> bool:
    """Whether a line is neither data nor damaged data, which must not be passed over."""
    if not line.strip("-=*_ \t"):
        return True
    # Base64 may end without its padding, so a further line shows whether this one is whole.
    if _decodes(decoder, f"{line}\n0000" if isinstance(decoder, Base64) else line):
        return False

    def is_like_data(word: str) -> bool:
        share = _share(word, decoder.digits + "-.")
        if len(word) >= 16 and share >= 0.9:
            return _share(word, string.ascii_lowercase + "_-") < 1 and word.count("-") < 2
        is_as_wide = not widths.isdisjoint(range(len(word) - 1, len(word) + 2))
        if word.isalpha():
            return len(word) in widths and share == 1
        return is_as_wide and share >= 0.5 and word[0] in decoder.digits + "-+"

    words = decoder.spaced(line).split()
    like_data = sum(len(word) for word in words if is_like_data(word))
    opens_a_list = re.search(r"=\s*[\[{(]\s*\d", line)
    return 2 * like_data <= sum(map(len, words)) and not opens_a_list


def _check_first_line(decoder: Values, lines: list[str], number: int) -> None:
    """Refuse a first line that decodes, but whose values are not as wide as the later ones."""
    if len(lines) < 2 or not decoder.is_divisible or not _decodes(decoder, lines[0]):
        return
    first = decoder.spaced(decoder.comment.sub("", lines[0])).split()
    later = decoder.spaced(decoder.comment.sub("", "\n".join(lines[1:]))).split()
    widths = set(map(len, first))
    if not first or not later or widths <= set(map(len, later[:-1] or later)):
        return
    is_wrapped = len(later) == 1 and len(later[0]) < min(widths)
    if not is_wrapped and sum(map(len, first)) < (32 if isinstance(decoder, Base64) else 16):
        raise InputError(
            f"line {number}, {quoted(lines[0])}, may be a header or {decoder.format}; start it "
            f"with # if it is a header, or give --format {decoder.format} if it is data"
        )


def _ambiguous(cause: str, *formats: str) -> InputError:
    return InputError(f"{cause}; say which with {' or '.join(f'--format {f}' for f in formats)}")


class _Sample:
    """The first lines of data."""

    def __init__(self, lines: list[str], *, is_whole: bool) -> None:
        self._lines = lines
        self.text = re.sub(r"(?:#|\s//\s|^unsigned ).*", "", "\n".join(lines), flags=re.MULTILINE)
        self.text = self.text.rstrip("\x1a")
        self._words = Decimal().spaced(self.text).split()
        if not is_whole and len(self._words) > 1:
            self.text = self.text[: self.text.rindex(self._words.pop())]
        self._has_prefix = any(HEX_PREFIX.match(word) for word in self._words[:2])

    def format(self) -> str:
        words = self._words
        characters = "".join(words)
        if not words:
            raise Unrecognised("it holds no values; is --format raw meant?")
        if _RNGKIT_ROW.match(self._lines[0]):
            raise InputError(
                "it holds times and counts of ones, as an RngKit CSV does, and no --format can "
                "get the bits back from those; use the .bin file of the same name"
            )
        if self._has_prefix:
            return "hex"
        bits = Bits().spaced(self.text).split()
        counts = Counter("".join(bits))
        if 8 * (counts.total() - counts["0"] - counts["1"]) <= counts["1"]:
            return self._check_bits(bits)
        decimals = [DECIMAL_BYTES[word] for word in words if word in DECIMAL_BYTES]
        if len(decimals) >= 0.75 * len(words) and max(map(len, words)) > 2 and max(decimals) > 99:
            return self._check_columns("decimal")
        if sum(bool(_FRACTION.fullmatch(word)) for word in words) > len(words) / 4:
            raise InputError(
                "it holds fractions, which no --format turns into bytes; save whole numbers from "
                "0 to 255, or the raw bytes"
            )
        if _share(characters, string.digits + "+-:") >= 0.98:
            if max(map(len, words)) > 3:
                raise InputError(
                    "it has digits only, but they are not bytes from 0 to 255; give --format hex "
                    "if they are hex, or else save the raw bytes"
                )
            raise _ambiguous("it has digits only, which may be hex or decimal", "hex", "decimal")
        if _share(characters, string.hexdigits + ":-") >= (0.9 if len(characters) > 32 else 0.75):
            return self._check_hex(characters)
        if _share(characters, BASE64_DIGITS) >= 0.95 and not Base64.WORDS.search(self._lines[0]):
            return self._check_base64(characters)
        raise Unrecognised(
            f"it is text that starts {quoted(self._lines[0])}, in no known format; give --format "
            "hex, bits, base64 or decimal, or --format raw to take the characters as bytes"
        )

    def _check_bits(self, groups: list[str]) -> str:
        digits, inner_widths = "".join(groups), set(map(len, groups[1:-1]))
        # Hex of one-bit samples or of a constant, and numbers without their leading zeros.
        may_be_hex = len(set(digits[::2])) == 1 and all(len(group) % 2 == 0 for group in groups)
        is_ragged = len(inner_widths) > 1 and max(inner_widths) <= 8
        if len(digits) < 8 or may_be_hex or is_ragged or inner_widths == {2}:
            cause = "its digits are all 0 or 1, but not in a way that rules out hex or decimal"
            raise _ambiguous(cause, "bits", "hex", "decimal")
        return "bits"

    def _check_hex(self, characters: str) -> str:
        # A stuck device's base64 is all hex digits if its byte is 00, 77 or dd.
        is_stuck = _share(characters, "A") > 0.9 or set(characters) == set("d3")
        if is_stuck and len(self._words[0]) > 2:
            raise _ambiguous("its few characters may be hex or base64", "hex", "base64")
        return self._check_columns("hex")

    def _check_base64(self, characters: str) -> str:
        has_both_cases = characters not in (characters.lower(), characters.upper())
        if len(characters) < 16:
            if characters.endswith("="):
                return "base64"
            if len(characters) % 4:
                raise Unrecognised("it is a short word in no known format; is --format raw meant?")
        # Words, base32 and passwords lack some of the digits that base64 soon shows.
        elif (
            has_both_cases
            and len(self._words[0]) >= 16
            and (len(characters) < 1024 or _share(characters, "+/-_") > 0)
        ):
            return "base64"
        raise _ambiguous("its characters may be base64 or raw bytes", "base64", "raw")

    def _check_columns(self, format: str) -> str:
        rows = [Decimal().spaced(line).split() for line in self._lines[:-1][:16]]
        column = [row[0] for row in rows if len(row) > 1]
        if len(column) == len(rows) >= 3 and all(map(str.isdecimal, column)):
            numbers = [int(cell[-18:]) for cell in column]
            if all(after == before + 1 for before, after in itertools.pairwise(numbers)):
                raise InputError(
                    "its first column counts the rows; remove that column, or give "
                    f"--format {format} if it is data"
                )
        return format

    def decoder(self, format: str) -> Values:
        if format == "hex":
            return self._hex_decoder()
        if format == "base64":
            return self._base64_decoder()
        return Bits() if format == "bits" else Decimal()

    def _hex_decoder(self) -> Hex:
        # These separate only where the file does so throughout, or a date would pass as data.
        marks = [mark for mark in ":-" if 50 * self.text.count(mark) > len(self.text)]
        separators = SEPARATORS + "".join(marks)
        groups = Hex(separators).spaced(self.text).split()
        widths = set(map(len, groups))
        is_padded = any(len(group) == 2 and group[0] == "0" for group in groups)
        if not is_padded and (widths == {1, 2} or (widths == {1} and self._has_prefix)):
            return UnpaddedHex(separators)
        is_wrapped = len(groups) > 2 or max(widths, default=0) > 32
        if is_wrapped and _wrap_width(groups) % 2 and not self._has_prefix:
            return HexDigits(separators)
        return Hex(separators)

    def _base64_decoder(self) -> Base64:
        width = _wrap_width(self._words)
        if width % 4 == 0:
            return Base64()
        try:
            for word in self._words:
                decode_unpadded(word)
        except Malformed:
            return Base64(runs_on=True)
        if len(self._words[-1]) == width:
            return Base64(unpadded_width=width)
        raise InputError(
            "its lines may be separate base64 values or one that is wrapped, which --format "
            "cannot tell apart; pad each line with =, or join them"
        )


def _wrap_width(groups: list[str]) -> int:
    """The width that all groups have, but for a shorter last one; or 0."""
    widths = set(map(len, groups[:-1]))
    return widths.pop() if len(widths) == 1 and len(groups[-1]) <= len(groups[0]) else 0

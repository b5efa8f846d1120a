"""Decoders of text that is values and separators only."""

import binascii
import re
import string
from contextlib import suppress

from noisetap.formats._layers import Piece
from noisetap.formats._reading import quoted
from noisetap.formats._samples import Kind
from noisetap.formats._text import COMMENT, NOISE, Decoder, Malformed

SEPARATORS = " \t\n\f\v,;|\"'[]{}()"
BASE64_DIGITS = string.ascii_letters + string.digits + "+/-_="
# Without a point or a sign, 1e2 may be hex.
DECIMAL = re.compile(r"[-+]?(?:\d+|(?:\d+\.\d*|\.\d+)(?:[eE][-+]?\d+)?|\d+[eE][-+]\d+)", re.ASCII)
LOST_VALUE = re.compile(r"#[\w/]+[!?]|#?\bn/?a\b|\b(?:nan|null|none|inf)\b", re.IGNORECASE)
UUID = re.compile(r"[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}", re.IGNORECASE)
COIN = re.compile(r"heads?|tails?|true|false|[ht]+", re.IGNORECASE)
_PREFIXES = {2: ("0b",), 8: ("0o",), 10: (), 16: ("0x", "0X", "\\x")}
_FORMATS = {2: "bits", 8: "octal", 10: "decimal", 16: "hex"}
_DIGIT_VALUES = bytes.maketrans(b"0123456789abcdefABCDEF", bytes([*range(16), *range(10, 16)]))
_URL_SAFE = str.maketrans("-_", "+/")
_LETTERS = re.compile(r"[^\W\d_]{2,}")
_RULE = re.compile(r"(?:[\s,;|]*[-=*_~.]){3,}[\s,;|]*")


class Values(Decoder):
    """Values between separators, on lines of any length."""

    digits: str
    is_divisible = False
    """Whether a long value may be decoded eight characters at a time."""
    # The length after the output of `xxd -i` counts as a comment.
    comment_marks: tuple[str, ...] = (*Decoder.comment_marks, "unsigned")
    comment = re.compile(rf"{COMMENT.pattern}|^unsigned int \w+ = \d+;$", re.MULTILINE)

    def __init__(self, base: int = 10, marks: str = "") -> None:
        """`marks` are further separators."""
        self.base = base
        self._separators = SEPARATORS + marks
        self._to_spaces = str.maketrans(dict.fromkeys(self._separators, " "))

    def spaced(self, text: str) -> str:
        """The values, with nothing but spaces between them."""
        for prefix in _PREFIXES[self.base]:
            text = text.replace(prefix, " ") if prefix[1] in text else text
        return text.translate(self._to_spaces)

    def cut(self, partial_line: str) -> int:
        start = max(map(partial_line.rfind, self._separators)) + 1
        # The last characters stay, as they may be the start of a comment or of padding.
        spare = max(0, len(partial_line) - start - 8) if self.is_divisible else 0
        return start + spare - spare % 8

    def is_message(self, line: str) -> bool:
        # One garbled character does not make a word.
        words = _LETTERS.findall(LOST_VALUE.sub("", line))
        has_word = any(sum(letter not in self.digits for letter in word) > 1 for word in words)
        return has_word or 2 * len(NOISE.findall(line)) > len(line) or bool(_RULE.fullmatch(line))

    def _check_digits(self, spaced: str) -> None:
        if foreign := spaced.translate(dict.fromkeys(map(ord, self.digits + " "))):
            if foreign[0] == "*":
                raise Malformed("* stands for repeated rows, which od leaves out without -v")
            value = next(word for word in spaced.split(" ") if foreign[0] in word)
            raise Malformed(f"{quoted(value)} is not {self.format}, as it has {foreign[0]!r}")


class Digits(Values):
    """Digits that run on from one group to the next: hex, bits, or the rolls of a die."""

    def __init__(self, base: int, marks: str = "", *, group: int = 0, is_odd: bool = False) -> None:
        """Each `group` of digits is a sample, if they all have that size. Hex comes in whole
        bytes, unless it `is_odd`."""
        super().__init__(base, marks)
        self.format = _FORMATS[base]
        self.digits = string.hexdigits if base == 16 else string.digits[:base]
        self.is_divisible = not group
        self._group = group
        self._is_bytes = base == 16 and not is_odd
        bits = 4 if base == 16 else 1
        self.kind = Kind(
            digit_bits=8 if self._is_bytes else bits,
            bits=bits * group or (8 if base == 16 else 1),
            is_padded=base == 16 and group > 2,
        )
        if base == 10:
            self.kind = Kind(digit_bits=None, bits=None, usual_bits=1)

    def decode(self, text: str) -> Piece:
        if self._is_bytes and not self._group:
            # Most hex has no separator but white space, and this is twice as quick.
            with suppress(ValueError):
                return bytes.fromhex(text)
        spaced = self.spaced(text)
        if self._group > 1 and set(map(len, spaced.split())) - {self._group}:
            self._check_digits(spaced)
            odd = next(group for group in spaced.split() if len(group) != self._group)
            raise Malformed(f"{quoted(odd)} does not have {self._group} digits like the others")
        return self._decode_spaced(spaced)

    def _decode_spaced(self, spaced: str) -> Piece:
        if self._is_bytes:
            with suppress(ValueError):
                return bytes.fromhex(spaced)
        self._check_digits(spaced)
        if self._is_bytes:
            odd = next(group for group in spaced.split() if len(group) % 2)
            raise Malformed(f"{quoted(odd)} has an odd number of hex digits")
        return spaced.encode().translate(_DIGIT_VALUES, b" ")

    def salvage(self, line: str, *, is_last: bool) -> tuple[Piece, str]:
        self._check_digits(spaced := self.spaced(line))
        before, _, last = spaced.rstrip().rpartition(" ")
        self.decode(before)
        if len(last) > self._group > 0:
            raise Malformed("it is too long")
        # The last line of wrapped digits is short without having been cut.
        kept = len(last) - len(last) % 2 * self._is_bytes if is_last or not self._group else 0
        return self._decode_spaced(f"{before} {last[:kept]}"), last[kept:]


class Numbers(Values):
    """Values that are one sample each, however many digits they have."""

    def __init__(self, base: int, marks: str = "", *, usual_bits: int = 8) -> None:
        super().__init__(base, marks)
        self.format = _FORMATS[base]
        self.digits = {10: string.digits + "+-.eE", 16: string.hexdigits}.get(
            base, string.digits[:base]
        )
        self.kind = Kind(digit_bits=None, bits=None, usual_bits=usual_bits)

    def decode(self, text: str) -> Piece:
        import numpy as np

        self._check_digits(spaced := self.spaced(text))
        if not spaced.strip():
            return b""
        if self.base == 10 and not any(mark in spaced for mark in "+-.eE"):
            values = np.fromstring(spaced, np.int64, sep=" ")
            # Larger numbers come out as the largest.
            if values.max() < 2**63 - 1:
                return values
        words = spaced.split()
        with suppress(ValueError):
            numbers = [int(word, self.base) for word in words]
            with suppress(OverflowError):
                return np.array(numbers, np.uint64 if max(numbers) >= 2**63 else np.int64)
            raise Malformed(f"{quoted(max(words, key=len))} does not fit in 64 bits")
        if bad := next((word for word in words if not DECIMAL.fullmatch(word)), None):
            raise Malformed(f"{quoted(bad)} is not a number")
        return np.array(words, float)


class Coins(Values):
    """Heads and true are 1; tails and false are 0."""

    format = "coins"
    digits = "HTht"
    kind = Kind(digit_bits=1, bits=1)
    _WORDS = (("true", "h"), ("false", "t"), ("heads", "h"), ("tails", "t"))

    def cut(self, partial_line: str) -> int:
        is_letters = not partial_line[-8:].strip(self.digits)
        return len(partial_line) - 1 if is_letters else super().cut(partial_line)

    def decode(self, text: str) -> bytes:
        spaced = self.spaced(text).lower()
        for word, letter in self._WORDS:
            spaced = spaced.replace(word, letter).replace(word.removesuffix("s"), letter)
        self._check_digits(spaced)
        return spaced.encode().translate(bytes.maketrans(b"th", b"\0\1"), b" ")


class Uuids(Values):
    """The 122 bits of each version 4 UUID that RFC 9562 does not fix."""

    format = "uuid"
    digits = string.hexdigits + "-"
    kind = Kind(digit_bits=1, bits=1)

    def decode(self, text: str) -> bytes:
        kept = []
        for word in self.spaced(text).split():
            if not UUID.fullmatch(word):
                raise Malformed(f"{quoted(word)} is not a version 4 UUID")
            bits = f"{int(word.replace('-', ''), 16):0128b}"
            kept += [bits[:48], bits[52:64], bits[66:]]
        return "".join(kept).encode().translate(_DIGIT_VALUES)


class Base64(Values):
    """Lines or listed strings that each decode alone, or else one text wrapped anywhere."""

    format = "base64"
    digits = BASE64_DIGITS
    is_divisible = True
    comment_marks = ("#", "// ", "```")
    WORDS = re.compile(r"[\w+/=-][ \t]+[\w+/=-]")

    def __init__(self, *, unpadded_width: int = 0, runs_on: bool = False) -> None:
        super().__init__()
        self._unpadded_width = unpadded_width
        self._runs_on = runs_on
        self._rest = ""

    def cut(self, partial_line: str) -> int:
        # Only in the midst of a value, so that words with a space between them stay together.
        end = super().cut(partial_line)
        is_short_block = len(partial_line) <= self._unpadded_width
        return 0 if is_short_block or partial_line[:end].rstrip(" \t")[end - 1 :] == "" else end

    def is_message(self, line: str) -> bool:
        has_words = self.WORDS.search(line) and max(map(len, self.spaced(line).split())) < 16
        return bool(has_words or _RULE.fullmatch(line))

    def decode(self, text: str) -> bytes:
        if not self._rest and (data := _decode_even_lines(text)):
            return data
        if (" " in text or "\t" in text) and self.WORDS.search(text):
            raise Malformed("base64 has no spaces within a line")
        spaced = self.spaced(text)
        self._check_digits(spaced)
        blocks = spaced.translate(_URL_SAFE).split()
        if not blocks:
            return b""
        if self._runs_on:
            joined = self._rest + "".join(blocks)
            whole = len(joined) - len(joined) % 4
            blocks, self._rest = [joined[:whole]], joined[whole:]
        elif self._rest:
            raise Malformed("the base64 before this line lacks a digit or its padding")
        elif len(blocks[-1]) % 4 and len(blocks[-1]) != self._unpadded_width:
            self._rest = blocks.pop()
        return b"".join(map(self._decode_block, blocks))

    def _decode_block(self, block: str) -> bytes:
        if len(block) % 4:
            if len(block) != self._unpadded_width:
                raise Malformed(f"{quoted(block)} lacks a base64 digit or its padding")
            return decode_unpadded(block)
        try:
            return binascii.a2b_base64(block, strict_mode=True)
        except binascii.Error:
            raise Malformed(f"{quoted(block)} has = in the wrong place for base64") from None

    def finish(self) -> bytes:
        return decode_unpadded(self._rest)


def _decode_even_lines(text: str) -> bytes:
    """Plain base64 in lines of one width, in one step. Any other text gives no bytes."""
    width = text.index("\n") if "\n" in text else len(text)
    ends = text[width :: width + 1]
    if width % 4 == 0 and not ends.strip("\n"):
        with suppress(ValueError):
            # It passes over whatever is no digit, which then shows in the length.
            data = binascii.a2b_base64(text)
            if 4 * len(data) == 3 * (len(text) - len(ends)):
                return data
    return b""


def decode_unpadded(block: str) -> bytes:
    """Base64 without its padding. Spare bits that are set show that digits were lost."""
    padded = (block.translate(_URL_SAFE) + "=" * (-len(block) % 4)).encode()
    with suppress(binascii.Error):
        data = binascii.a2b_base64(padded, strict_mode=True)
        if binascii.b2a_base64(data, newline=False) == padded:
            return data
    raise Malformed(f"the base64 that ends in {quoted(block[-12:])} is cut short")

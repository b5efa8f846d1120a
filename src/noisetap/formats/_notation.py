"""Infers the base of a column's values, and whether their digits run on or are one sample each.

A few bad characters are tolerated here, so that the decoder can name their line. Where two
readings are plausible, neither is taken.
"""

import itertools
import re
import string
from collections import Counter

from noisetap.errors import InputError
from noisetap.formats._reading import Reading, Undecided, either, quoted
from noisetap.formats._text import Malformed
from noisetap.formats._values import (
    BASE64_DIGITS,
    COIN,
    DECIMAL,
    UUID,
    Base64,
    Coins,
    Digits,
    Numbers,
    Uuids,
    Values,
    decode_unpadded,
)

_HEX_PREFIX = re.compile(r"0[xX]|\\x")
_NAME = re.compile(r"[A-Za-z]{1,8}\d?")
_BYTE = re.compile(r"[01]?\d?\d|2[0-4]\d|25[0-5]")
# Hex goes so many digits without a letter once in three million times.
_ENOUGH_DIGITS = 32
_ENOUGH_VALUES = 8
_LONGEST_DECIMAL = len(str(2**64))


def share(text: str, characters: str) -> float:
    return 1 - len(text.translate(dict.fromkeys(map(ord, characters)))) / max(1, len(text))


def notation(text: str, reading: Reading) -> Values:
    """The decoder of values like those in `text`, whose first and last may be cut short."""
    words = Numbers(10).spaced(text).split()
    format = _format(words, reading) if reading.format == "auto" else reading.format
    if format == "hex":
        return _hex(text, words, reading)
    if format == "bits":
        return _bits(Numbers(2).spaced(text).split(), reading)
    if format == "base64":
        return _base64(words)
    if format == "decimal" and _are_single_digits(words, reading):
        return Digits(10)
    if format in ("decimal", "fractions", "octal"):
        is_few = len(words) < _ENOUGH_DIGITS
        return Numbers(8 if format == "octal" else 10, usual_bits=8 if is_few else 1)
    return Coins() if format == "coins" else Uuids()


def _ambiguous(cause: str, words: list[str], *formats: str) -> InputError:
    start = quoted(" ".join(words[:12]))
    return InputError(f"it starts {start}, and {cause}; say which with {either('format', formats)}")


def _mostly_match(words: list[str], pattern: re.Pattern[str]) -> bool:
    return 4 * sum(pattern.fullmatch(word) is not None for word in words) >= 3 * len(words)


def _has_prefix(words: list[str]) -> bool:
    return any(map(_HEX_PREFIX.match, words[:2]))


def _without_names(words: list[str]) -> list[str]:
    """Leaves out words such as adc or A0, which are hex too, if they head enough others."""
    names = set(itertools.takewhile(_NAME.fullmatch, words[:_ENOUGH_VALUES]))
    others = [word for word in words if word not in names]
    is_enough = sum(map(len, others)) >= _ENOUGH_DIGITS or _are_bytes(others)
    # Nor is it hex where whole bytes cannot be made of the words.
    is_odd = any(len(word) > 2 and len(word) % 2 for word in words)
    is_decimal = bool(others) and all(map(DECIMAL.fullmatch, others))
    return others if is_enough or (is_odd and is_decimal) else words


def _are_bytes(words: list[str]) -> bool:
    """Whether they are decimal bytes, some of which have too many digits for hex."""
    return _mostly_match(words, _BYTE) and any(len(word) == 3 and word >= "100" for word in words)


def _format(words: list[str], reading: Reading) -> str:
    words = _without_names(words)
    characters = "".join(words)
    if not words:
        raise Undecided("it holds no values; is --format raw meant?")
    if _has_prefix(words) and share(characters, string.hexdigits + "xX\\") > 0.7:
        return "hex"
    if _mostly_match(words, UUID):
        return "uuid"
    if _mostly_match(words, COIN) and len(set(characters.lower())) > 1 and len(characters) >= 8:
        return "coins"
    groups = [word.removeprefix("0b") for word in words]
    counts = Counter("".join(groups))
    # Readings near 1000 or 110 have few other digits, but more than damage would leave.
    others = sum(len(word) <= 5 and word.isdigit() and bool(word.strip("01")) for word in words)
    is_decimal = reading.range or others > 1 + len(words) // 100
    if 8 * (counts.total() - counts["0"] - counts["1"]) <= counts["1"] and not is_decimal:
        return _check_bits(groups)
    letters = sum(sum(map(str.isalpha, word)) for word in words if not DECIMAL.fullmatch(word))
    are_bytes = _are_bytes(words)
    is_numeric = _mostly_match(words, DECIMAL) or share(characters, string.digits) > 0.98
    has_no_hex = letters <= (len(characters) > _ENOUGH_DIGITS) or "." in characters
    if are_bytes or (is_numeric and has_no_hex):
        return _base_of_digits(words, characters, reading, are_bytes=are_bytes)
    if share(characters, string.hexdigits + ":-") >= (0.9 if len(characters) > 32 else 0.75):
        return _check_hex(words, characters)
    if share(characters, BASE64_DIGITS) >= 0.95 and (len(words[0]) >= 16 or len(words) == 1):
        return _check_base64(words, characters)
    raise unknown(" ".join(words[:20]))


def unknown(line: str) -> Undecided:
    return Undecided(
        f"its line {quoted(line)} is in no known format; keep only the values, or give --format "
        "raw to take the characters as bytes"
    )


def _is_unpadded(groups: list[str], longest: int) -> bool:
    """Whether they are numbers of several lengths that were printed without leading zeros."""
    widths = set(map(len, groups[1:-1]))
    return len(widths) > 1 and max(widths) <= longest and not any(map(_is_padded, groups[1:]))


def _is_padded(word: str) -> bool:
    return len(word) > 1 and word[0] == "0"


def _common_width(groups: list[str]) -> int:
    """The width of nearly all groups, or 0. A restart cuts a few short."""
    if len(groups) < _ENOUGH_VALUES:
        return 0
    ((width, count),) = Counter(map(len, groups[1:-1])).most_common(1)
    return width if count >= 0.98 * (len(groups) - 2) and max(map(len, groups[1:])) == width else 0


def _wrap_width(groups: list[str]) -> int:
    """The width that all groups have, but for a shorter last one; or 0."""
    widths = set(map(len, groups[:-1]))
    return widths.pop() if len(widths) == 1 and len(groups[-1]) <= len(groups[0]) else 0


def _check_bits(groups: list[str]) -> str:
    digits, inner_widths = "".join(groups), set(map(len, groups[1:-1]))
    if _is_unpadded(groups, 64) and len(set(groups)) >= _ENOUGH_VALUES:
        return "bits"
    # Hex of one-bit samples or of a constant, and numbers without their leading zeros.
    may_be_hex = len(set(digits[::2])) == 1 and all(len(group) % 2 == 0 for group in groups)
    is_ragged = len(inner_widths) > 1 and max(inner_widths) <= 8 and not _common_width(groups)
    is_pairs = inner_widths == {2} and len(groups) < _ENOUGH_DIGITS
    if len(digits) < 8 or may_be_hex or is_ragged or is_pairs:
        cause = "its digits are all 0 or 1, but not in a way that rules out hex or decimal"
        raise _ambiguous(cause, groups, "bits", "hex", "decimal")
    return "bits"


def _bits(groups: list[str], reading: Reading) -> Values:
    width = _common_width(groups)
    is_told = len(set(groups)) >= _ENOUGH_VALUES or (reading.sample_bits or 0) > 1
    if _is_unpadded(groups, 64) and is_told and reading.sample_bits != 1:
        return Numbers(2)
    # Longer lines are more likely wrapped, and so is NIST's data, whose first line is shorter.
    is_sample = width <= (16 if groups and len(groups[0]) != width else 32)
    return Digits(2, group=width if is_sample and reading.sample_bits != 1 else 0)


def _base_of_digits(words: list[str], digits: str, reading: Reading, *, are_bytes: bool) -> str:
    used = set(digits)
    if used == set(string.octdigits) and len(set(words)) > 2 * _ENOUGH_DIGITS:
        return "octal" if len(words[0]) <= 22 else "decimal"
    may_be_hex = digits.isalnum() and all(len(word) % 2 == 0 for word in words[:-1] or words)
    if are_bytes or reading.range or not may_be_hex or _are_single_digits(words, reading):
        return "decimal"
    are_readings = len(words) >= 3 and len(words[0]) > 2 and not any(map(_is_padded, words))
    if (len(digits) >= _ENOUGH_DIGITS or are_readings) and max(map(len, words)) <= _LONGEST_DECIMAL:
        # Hex that reaches 9 soon reaches a. Padded digits that do not may be narrow samples.
        is_varied = len(set(words)) > 2 or len(words[0]) > 2
        if is_varied and ("9" in used or not any(map(_is_padded, words))):
            return "decimal"
    if len(words[0]) > _LONGEST_DECIMAL:
        raise InputError(
            f"it starts {quoted(words[0])}, and has no letters; give --format hex if it is hex"
            + f", or --range {min(used)}..{max(used)} if each digit is a sample"
            * (len(used) > 2 and digits.isdigit())
        )
    raise _ambiguous("its few digits may be hex or decimal", words, "decimal", "hex")


def _are_single_digits(words: list[str], reading: Reading) -> bool:
    """Whether each digit is a sample, as where rolls of a die are written in a row."""
    counts = Counter("".join(words))
    if max(map(len, words), default=0) < 2 or not "".join(counts).isdigit():
        return False
    if reading.range:
        return reading.range[0] >= 0 and reading.range[1] <= 9 and not all(map(_is_padded, words))
    is_long = len(words[0]) > _LONGEST_DECIMAL
    if set(counts) == set("123456"):
        return is_long or (len({word[0] for word in words}) == 6 and len(words) >= _ENOUGH_DIGITS)
    return (
        is_long and len(counts) == 10 and counts.total() >= 64 and counts["0"] < counts.total() / 4
    )


def _check_hex(words: list[str], characters: str) -> str:
    # A stuck device's base64 is all hex digits if its byte is 00, 77 or dd.
    if (share(characters, "A") > 0.9 or set(characters) == set("d3")) and len(words[0]) > 2:
        raise _ambiguous("its few characters may be hex or base64", words, "hex", "base64")
    # Bytes without their leading zeros have 0 half as often as each other digit.
    counts = Counter(characters.lower())
    zeros, others = counts.pop("0", 0), sorted(counts.values())
    is_even = len(others) == 15 and others[0] > max(200, 0.75 * others[-1])
    if is_even and len(words[0]) > 16 and 0.35 < 15 * zeros / sum(others) < 0.65:
        raise InputError(
            "its hex has half of the zeros that it should, as when bytes are joined without their "
            "leading zeros, which cannot be put back; print two digits for each byte"
        )
    return "hex"


def _hex(text: str, words: list[str], reading: Reading) -> Values:
    # These separate only where the file does so throughout, or a date would pass as data.
    marks = "".join(mark for mark in ":-" if 50 * text.count(mark) > len(text))
    groups = Numbers(16, marks).spaced(text).split()
    has_prefix = _has_prefix(words)
    widths, width = set(map(len, groups)), _common_width(groups)
    # A lone digit at the very end is more likely half of a byte that was cut off.
    has_odd = any(len(group) % 2 for group in (groups if has_prefix else groups[:-1]))
    is_ragged = len(widths) > 1 and (_is_unpadded(groups, 16) or not width)
    if has_odd and max(widths) <= 16 and not any(map(_is_padded, groups[1:] or groups)):
        is_wrapped = _wrap_width(groups) and len(groups) > 2 and not has_prefix
        if (has_prefix and (is_ragged or width < 2)) or (is_ragged and not is_wrapped):
            return Numbers(16, marks)
    if not width and (len(groups) > 2 or max(widths, default=0) > 32):
        return Digits(16, marks, is_odd=_wrap_width(groups) % 2 == 1)
    is_sample = width != 2 and width <= (16 if has_prefix or reading.sample_bits else 8)
    return Digits(16, marks, group=width * is_sample, is_odd=width % 2 == 1)


def _check_base64(words: list[str], characters: str) -> str:
    has_both_cases = characters not in (characters.lower(), characters.upper())
    if len(characters) < 16:
        if characters.endswith("="):
            return "base64"
        if len(characters) % 4:
            raise Undecided("it is a short word in no known format; is --format raw meant?")
    # Words, base32 and passwords lack some of the digits that base64 soon shows.
    elif has_both_cases and (len(characters) < 1024 or share(characters, "+/-_") > 0):
        return "base64"
    raise _ambiguous("its characters may be base64 or raw bytes", words, "base64", "raw")


def _base64(words: list[str]) -> Base64:
    width = _wrap_width(words)
    if width % 4 == 0:
        return Base64()
    try:
        for word in words:
            decode_unpadded(word)
    except Malformed:
        return Base64(runs_on=True)
    if len(words[-1]) == width:
        return Base64(unpadded_width=width)
    raise InputError(
        "its lines may be separate base64 values or one that is wrapped, which --format "
        "cannot tell apart; pad each line with =, or join them"
    )

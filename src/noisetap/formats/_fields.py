"""Splits lines into fields, and chooses the column that holds the samples."""

import csv
import itertools
import math
import re
import string
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto

from noisetap.errors import InputError
from noisetap.formats._reading import either, quoted
from noisetap.formats._values import COIN, DECIMAL, SEPARATORS

_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?:\.\d+)?(?: ?[AP]M|Z|[-+]\d\d:?\d\d)?"
_DATE = r"\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[/.]\d\d?[/.]\d{4}|\d\d?/\d\d?/\d\d"
TIME = re.compile(rf"(?:(?:{_DATE})[T _]?|\d{{8}}T){_CLOCK}|{_DATE}|(?=\d+:\d+:){_CLOCK}")
_JOINED_HEX = r"[\da-fA-F]{2}(?:[:-][\da-fA-F]{2})+"
# A label keeps its colon or equals sign, and a unit is split from its fraction.
_FIELD = re.compile(
    rf"(?:{TIME.pattern})(?![\w-]|:\w)|{_JOINED_HEX}(?![\w.+/-])|[-+]?\d+\.\d+(?=[a-df-zA-DF-Z%])"
    r"""|(?!->)[^\s,;|"'()\[\]{}<>=:]+[=:]*"""
)
_VALUE = re.compile(
    rf"{DECIMAL.pattern}|(?:0[xXbo]|\\x)?[\da-fA-F]+(?:\\x[\da-fA-F]+)*|{_JOINED_HEX}:?"
    rf"|(?i:{COIN.pattern})|(?=.*[\dA-Z])[\w+/=\\-]{{16}}.*",
    re.ASCII,
)
_LABELLED = re.compile(r"(?:\b[a-zA-Z]\w*+[=:]|[>\]]) *[-+\d]")
# A column of random values rises through so many rows once in 500 million times.
ENOUGH_ROWS = 12
_MAX_CHANNELS = 4


class _Role(Enum):
    TEXT = auto()
    STEADY = auto()
    RISING = auto()
    VARYING = auto()


def split(lines: list[str], delimiter: str = "") -> list[list[str]]:
    """The cells of CSV, or without a delimiter the times, labels and values of a log."""
    if not delimiter:
        return list(map(_FIELD.findall, lines))
    return [_cells(line, delimiter) if '"' in line else line.split(delimiter) for line in lines]


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def delimiter_of(lines: list[str]) -> str:
    """What divides nearly all the lines into equally many cells, if they hold no labels."""
    for delimiter in "" if _LABELLED.search(lines[len(lines) // 2]) else "\t;,|":
        count, times = Counter(map(len, split(lines, delimiter))).most_common(1)[0]
        if count > 1 and times >= 0.8 * len(lines) - 1:
            return delimiter
    return ""


def is_value(field: str) -> bool:
    return _VALUE.fullmatch(field) is not None and not TIME.fullmatch(field)


def name_of(label: str) -> str:
    return label.strip(SEPARATORS.rstrip("[]{}()") + "#:=")


def choose(
    columns: Sequence[Sequence[str]], names: Sequence[str], wanted: str | None, *, can_join: bool
) -> list[int]:
    """The places of the columns to read. Times, counters, labels and constants are left out.

    Several are taken only if they `can_join`, and look like one sequence that was wrapped.
    """
    if wanted is not None and (wanted != "all" or wanted in names or not can_join):
        return [_find(wanted, names, columns)]
    roles = dict(enumerate(map(_role, columns)))
    values = [place for place, role in roles.items() if role != _Role.TEXT]
    varying = [place for place in values if roles[place] == _Role.VARYING]
    # With nothing that varies, the device is stuck or counts.
    likely = varying or [place for place in values if roles[place] == _Role.STEADY] or values
    if len(likely) <= 1 and wanted is None:
        return likely
    counters = [place for place in values if roles[place] == _Role.RISING and place < likely[0]]
    places = [place for place in values if place > max(counters, default=-1)]
    if wanted == "all":
        return places
    is_bare = len(places) == len(columns) and not any(names)
    chosen = [columns[place] for place in places]
    are_alike = can_join and ((is_bare and len(places) > _MAX_CHANNELS) or _are_alike(chosen))
    if are_alike and not (any(names) and _are_readings(chosen)):
        return places
    options = [names[place] if names.count(names[place]) == 1 else "" for place in likely]
    options = [name or str(place + 1) for name, place in zip(options, likely, strict=True)]
    raise InputError(
        f"several columns may hold the samples ({_shown(columns, names)}); give "
        + either("column", options[:8])
        + ", or --column all to read them row by row" * are_alike
    )


def _find(wanted: str, names: Sequence[str], columns: Sequence[Sequence[str]]) -> int:
    for spell in (str, str.casefold, lambda name: name.casefold().rpartition(".")[2]):
        places = [place for place, name in enumerate(names) if spell(name) == spell(wanted)]
        if len(places) == 1 and not wanted.isdecimal():
            return places[0]
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(columns):
        return int(wanted) - 1
    raise InputError(
        f"it has no single column {quoted(wanted)} ({_shown(columns, names)}); give --column with "
        f"a name, or a number from 1 to {len(columns)}"
    )


def _shown(columns: Sequence[Sequence[str]], names: Sequence[str]) -> str:
    rows = [names] * any(names) + list(itertools.islice(zip(*columns, strict=False), 3))
    cut = [
        [quoted(cell.strip())[1:-1] for cell in row[:8]] + ["..."] * (len(row) > 8) for row in rows
    ]
    return "it starts " + " ".join(f"[{' | '.join(row)}]" for row in cut)


def _keys(cells: Sequence[str]) -> Sequence[tuple[float, str]]:
    """What puts the cells in numerical order, in whichever base they are."""
    cells = [cell.strip(SEPARATORS) for cell in cells]
    if all(map(DECIMAL.fullmatch, cells)):
        return [(float(cell), "") for cell in cells]
    return [(len(cell), cell.lower()) for cell in cells]


def _role(cells: Sequence[str]) -> _Role:
    fields = split(list(cells))
    if 4 * sum(bool(each) and all(map(is_value, each)) for each in fields) < 3 * len(cells):
        return _Role.TEXT
    steps = list(itertools.pairwise(_keys(cells)))
    ups, downs = sum(a < b for a, b in steps), sum(a > b for a, b in steps)
    if len(cells) < ENOUGH_ROWS:
        is_counting = len(cells) >= 3 and counts_up(cells)
        is_steady = len(cells) >= 8 and not ups + downs
        return _Role.RISING if is_counting else _Role.STEADY if is_steady else _Role.VARYING
    # A restart or an overflow sets a counter back now and then.
    is_one_way = 12 * min(ups, downs) <= max(ups, downs)
    return _Role.STEADY if not ups + downs else _Role.RISING if is_one_way else _Role.VARYING


def counts_up(cells: Sequence[str]) -> bool:
    """Whether each is one more than the last, in decimal or in hex."""
    cells = [cell.strip(SEPARATORS)[-18:] for cell in cells]
    for base, digits in ((10, string.digits), (16, string.hexdigits)):
        if all(cell and not cell.strip(digits) for cell in cells):
            numbers = [int(cell, base) for cell in cells]
            if numbers == list(range(numbers[0], numbers[0] + len(numbers))):
                return True
    return False


def _are_readings(columns: list[Sequence[str]]) -> bool:
    """Whether they hold decimal numbers other than bits or bytes, as a logger's channels do."""
    cells = [cell.strip(SEPARATORS) for column in columns for cell in column]
    (low, text), (high, _) = min(keys := _keys(cells)), max(keys)
    return (
        not text
        and any(cell.strip("01") for cell in cells)
        and not (low >= 0 and 100 <= high < 256)
    )


def _are_alike(columns: list[Sequence[str]]) -> bool:
    """Whether the columns have the same spread of values."""
    count = len(columns[0])
    cells = [cell.strip(SEPARATORS) for column in columns for cell in column]
    keys = _keys(cells)
    ordered = sorted(keys)
    parts = [slice(start, start + count) for start in range(0, len(keys), count)]
    widths = [sorted(map(len, cells[part])) for part in parts]
    if max(each[0] for each in widths) > max(3, min(each[-1] for each in widths)) and count > 2:
        return False
    for part in parts:
        ranks = sum(bisect_left(ordered, key) + bisect_right(ordered, key) for key in keys[part])
        # A rank's standard deviation is 0.29, so this allows six of its mean's.
        if abs(ranks / (2 * len(keys) * count) - 0.5) > 0.03 + 1.75 / math.sqrt(count):
            return False
    return True

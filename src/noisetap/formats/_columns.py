"""Finds the samples in lines of text.

The commonest shape of line is the data. Its lines become fields, a column is chosen, and the
base of that column is inferred. What comes before the first line that decodes is a header.
"""

import copy
import itertools
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from noisetap.errors import InputError
from noisetap.formats import _fields
from noisetap.formats._fields import TIME, is_value, name_of, split
from noisetap.formats._layers import Piece
from noisetap.formats._notation import notation, unknown
from noisetap.formats._reading import Reading, Undecided, either, quoted
from noisetap.formats._text import NOISE, Decoder, Malformed, without_colours
from noisetap.formats._values import LOST_VALUE, SEPARATORS, Base64, Digits, Numbers, Values

_ROWS = 600
_LONG_LINE = 256
# What may stand before the first value on its line: an array's declaration, or a glitch.
_DECLARATION = re.compile(r"\s*[A-Za-z_][\w \t*:<>.\[\]]*=\s*[\w. \[\]]{0,20}[\[{(]+|\w*array\(")
_GLITCH = re.compile(f"{NOISE.pattern}+")
_RNGKIT = re.compile(r'"?(?:\d{8}T\d\d:\d\d:\d\d"?,"?\d+|\d\d:\d\d:\d\d (?:9[4-9]|1[01]\d)\d)"?\s*')
_WORD = re.compile(r"\s*(?=[a-fA-F]*[g-zG-Z])[^\W\d]{3}")
_SPACE = re.compile(r"(?<=\d)[ \u202f](?=\d{3}\b)")
_SPACED_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(?:[ \u202f]\d{3})+")
_COMMA = re.compile(r"(?<=\d),(?=\d)")
_QUOTED_COMMA = re.compile(r'(?<=\d),(?=\d+(?:,\d+)*")')
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(?:,\d{3})+")
_DECIMAL_COMMA = re.compile(r"[-+]?(\d+),(\d+)(?:[eE][-+]\d+)?")


@dataclass(frozen=True)
class _Selection:
    """Which part of each line is data. By default all of it is."""

    commas: tuple[re.Pattern[str], str] | None = None
    """The commas that belong to numbers, and what they stand for."""
    delimiter: str = ""
    places: tuple[int, ...] = ()
    count: int = 0
    """The fields of a row, or 0 if the data goes from the first place to the end of its line."""
    label: str = ""
    """The field before the data."""
    is_stamped: bool = False
    """Whether rows start with a time or a count, as a row of totals does not."""

    def respelled(self, text: str) -> str:
        return self.commas[0].sub(self.commas[1], text) if self.commas else text

    def data(self, text: str) -> str:
        text = self.respelled(text)
        if not self.places:
            return text
        lines = [line for line in text.split("\n") if line.strip(SEPARATORS)]
        return "\n".join(map(self._of_row, split(lines, self.delimiter)))

    def _of_row(self, row: list[str]) -> str:
        first = self.places[0]
        if len(row) != self.count if self.count else len(row) <= first:
            raise Malformed(f"its fields number {len(row)}, not {self.count or first + 1}")
        if self.label and row[first - 1] != self.label:
            raise Malformed(f"it lacks the label {quoted(self.label)}")
        if self.is_stamped and _WORD.match(row[0]):
            raise Malformed(f"it starts with {quoted(row[0])}, unlike the other rows")
        data = " ".join([row[place] for place in self.places] if self.count else row[first:])
        if not data.strip(SEPARATORS):
            raise Malformed(f"column {first + 1} is empty")
        return data


class Rows(Decoder):
    """The values in the selected part of each line."""

    def __init__(self, selection: _Selection, values: Values, known: tuple[str, ...] = ()) -> None:
        """The `known` lines, which a restart repeats, are no data."""
        self._selection, self._values, self._known = selection, values, known
        self.format, self.kind = values.format, values.kind
        self.comment, self.comment_marks = values.comment, values.comment_marks

    def __copy__(self) -> Self:
        return type(self)(self._selection, copy.copy(self._values), self._known)

    def decode(self, text: str) -> Piece:
        return self._values.decode(self._selection.data(text))

    def cut(self, partial_line: str) -> int:
        return self._values.cut(partial_line) if self._selection == _Selection() else 0

    def is_message(self, line: str) -> bool:
        if line in self._known:
            return True
        with suppress(Malformed):
            return self._values.is_message(self._selection.data(line))
        has_other_label = self._selection.label not in line and re.search(r"[A-Za-z][:=]", line)
        return bool(has_other_label) or self._values.is_message(TIME.sub("", line) or "time")

    def salvage(self, line: str, *, is_last: bool) -> tuple[Piece, str]:
        selection = self._selection
        try:
            data = selection.data(line)
        except Malformed:
            (row,) = split([selection.respelled(line).strip("\n")], selection.delimiter)
            if len(row) > (selection.count or selection.places[0]):
                raise
            return b"", line
        return self._values.salvage(data, is_last=is_last)

    def finish(self) -> bytes:
        return self._values.finish()


class Table(NamedTuple):
    decoder: Decoder
    start: tuple[int, int]
    """The line and the column of the first value."""
    skipped: list[str]
    note: str = ""
    is_sure: bool = True


def find_table(text: str, reading: Reading, *, is_whole: bool, is_cut: bool) -> Table:
    """How to read text that starts so. If it `is_cut`, it may start in the midst of a value."""
    text = without_colours(text).removesuffix("\x1a")
    rows, margins = _rows(text, is_whole=is_whole, is_cut=is_cut)
    if not rows:
        if is_whole and reading.format != "auto":
            return Table(Numbers(10), (0, 0), [])
        raise Undecided("it starts with only comments and blank lines; is --format raw meant?")
    body, is_plain = _body(rows, reading)
    above = text.split("\n")[max(0, body[0] - 3) : body[0] + 1]
    lines = [rows[number] for number in body]
    if reading.column is None and _RNGKIT.fullmatch(lines[0]) and _RNGKIT.fullmatch(lines[-1]):
        raise InputError(
            "it holds times and counts of ones, as an RngKit CSV does, and no --format can get "
            "the bits back from those; use the .bin file of the same name"
        )
    selection, note = _select(lines, above, reading, is_plain=is_plain)
    data = []
    for line in lines:
        with suppress(Malformed):
            data.append(selection.data(line))
    values = notation("\n".join(data), reading)
    skipped = _header(list(rows.values()), selection, values, data, reading)
    first = list(rows)[len(skipped)]
    # Labels show only over several rows, and words without leading zeros only over many.
    words = values.spaced(" ".join(data)).split()
    rows_needed = _fields.ENOUGH_ROWS + 2 if len(words) > len(data) or selection.places else 4
    is_sure = len(data) >= rows_needed or max(map(len, data), default=0) > _LONG_LINE // 2
    may_be_unpadded = (
        isinstance(values, Digits) and values.base == 16 and words and len(words[0]) <= 16
    )
    if may_be_unpadded and not any(word[0] == "0" and word[1:] for word in words):
        is_sure = len(words) >= _LONG_LINE
    decoder = Rows(selection, values, tuple(line.strip() for line in skipped[-8:]))
    return Table(decoder, (first, margins.get(first, 0)), skipped, note, is_sure)


def _rows(text: str, *, is_whole: bool, is_cut: bool) -> tuple[dict[int, str], dict[int, int]]:
    """The first lines that hold anything, by number, and how much was cut from their starts."""
    lines = Values.comment.sub("", text).split("\n")
    if not is_whole:
        end = max(map(lines[-1].rfind, SEPARATORS))
        is_long = len(lines[-1]) > _LONG_LINE or len(lines) == 1
        lines[-1] = (lines[-1][:end] if end > len(lines[-1]) / 2 else lines[-1]) * is_long
    margins = {}
    for number, line in enumerate(lines[:32]):
        if match := _DECLARATION.match(line) or (not number and _GLITCH.match(line)):
            margins[number] = match.end()
    if is_cut:
        first_value = re.match(rf".*?[{re.escape(SEPARATORS)}]|", lines[0])
        margins[0] = first_value.end() if first_value and len(lines) == 1 else len(lines[0])
    cut = ((number, line[margins.get(number, 0) :]) for number, line in enumerate(lines))
    # A spreadsheet writes an empty row as commas or quotes.
    return dict([row for row in cut if row[1].strip(SEPARATORS)][:_ROWS]), margins


def _body(rows: dict[int, str], reading: Reading) -> tuple[list[int], bool]:
    """The rows of the shape that holds most values, and whether that is nothing but values."""
    fields = dict(zip(rows, split(list(rows.values())), strict=True))
    if reading.column and not reading.column.isdecimal():
        wanted = reading.column.casefold()
        labelled = {n: row for n, row in fields.items() if wanted in map(_folded, row[:-1])}
        fields = labelled if len(labelled) > 2 and len(labelled) > len(rows) / 50 else fields
    shapes, weights = {}, Counter[str]()
    for number, row in fields.items():
        kinds = ["9" if is_value(field) else "a" for field in row]
        shapes[number] = shape = re.sub(r"(.)\1+", r"\1", "".join(kinds))
        if not NOISE.search(rows[number]):
            weights[shape] += sum(len(f) for f, k in zip(row, kinds, strict=True) if k == "9")
    shape, weight = max(weights.items(), key=lambda item: item[1], default=("", 0))
    body = [number for number in shapes if shapes[number] == shape]
    body = [number for number in body if not NOISE.search(rows[number])]
    is_common = weight > 0 and 3 * len(body) >= sum(number >= body[0] for number in shapes) - 2
    if not is_common or (reading.format == "base64" and not reading.column and shape != "a9"):
        return body if is_common and weight > 16 * len(body) else list(rows), True
    return body, shape == "9"


def _folded(label: str) -> str:
    return name_of(label).casefold()


def _select(
    lines: list[str], above: list[str], reading: Reading, *, is_plain: bool
) -> tuple[_Selection, str]:
    """The part of `lines` that is data, and a note on it. The lines `above` may name columns."""
    # The first and the last may be a header or cut short.
    if len(lines) >= _fields.ENOUGH_ROWS + 2:
        lines = lines[1:-1]
    elif len(lines) > 3 and not re.search(r"\b\d", lines[0]):
        lines = lines[1:]
    is_all_times = all(TIME.fullmatch(line.strip(SEPARATORS)) for line in lines)
    if reading.format == "auto" and len(lines) > 3 and is_all_times:
        raise InputError(
            "it holds only dates or times, and no samples; export the column of readings too"
        )
    selection = _Selection(_commas(lines, above[:-1], reading))
    note = "commas as decimal points" if selection.commas and selection.commas[1] else ""
    lines = list(map(selection.respelled, lines))
    delimiter = _fields.delimiter_of(lines)
    rows = split(lines, delimiter)
    count, times = Counter(map(len, rows)).most_common(1)[0]
    is_ragged = times < 0.8 * len(rows) - 1
    if is_plain and not reading.column and (is_ragged or count < 2 or len(rows) < 3):
        return selection, note
    count = min(map(len, rows)) if is_ragged else count
    columns = list(zip(*(row for row in rows if is_ragged or len(row) == count), strict=False))
    labels = [""] + ["" if delimiter else _label(column, reading) for column in columns[:-1]]
    names = _names(above, delimiter, count) or list(map(name_of, labels))
    places = _fields.choose(columns, names, reading.column, can_join=True) if columns else []
    if not places or (len(rows) < 3 and not is_plain and not _is_record(rows[0], places, reading)):
        raise unknown(lines[0])
    left_out = [cell for place in set(range(count)) - set(places) for cell in columns[place]]
    # In a few rows a damaged value would pass for a label, and its column be left out.
    if len(rows) < 5 and not reading.column and not all(map(_may_be_label, left_out)):
        return selection, note
    used = [place for place in range(count) if any(map(str.strip, columns[place]))]
    if places == used and (is_plain or len(used) > 1) and reading.column in (None, "all"):
        return selection, note
    first, last = places[0], places[-1]
    is_open = places == list(range(first, count)) and (len(places) > 1 or is_ragged)
    selection = replace(
        selection,
        delimiter=delimiter,
        places=tuple(places),
        count=0 if is_open else count,
        label=labels[first],
        is_stamped=first > 0 and all(cell.strip()[:1].isdigit() for cell in columns[0]),
    )
    spaced = [cell.strip() for cell in columns[first] if len(cell.split()) > 1]
    if spaced and all(map(_SPACED_THOUSANDS.fullmatch, spaced)):
        selection = replace(selection, commas=(_SPACE, ""))
    which = f"column {first + 1}" if first == last else f"columns {first + 1} to {last + 1}"
    name = f" ({quoted(names[first])})" if names[first] else ""
    return selection, ", ".join(filter(None, (f"{which} of {count}{name}", note)))


def _may_be_label(cell: str) -> bool:
    cell = cell.strip(SEPARATORS)
    return bool(is_value(cell) or TIME.search(cell) or re.fullmatch(r"(?:\w[\w ]*[:=]?)?", cell))


def _is_record(row: list[str], places: list[int], reading: Reading) -> bool:
    """Whether a lone line is data with a label, rather than a sentence with a number."""
    return bool(reading.column) or sum(len(row[place]) for place in places) > len("".join(row)) / 2


def _label(column: tuple[str, ...], reading: Reading) -> str:
    """The word that the column repeats, if it does."""
    common = [cell for cell, times in Counter(column).most_common(8) if times > len(column) / 10]
    words = [cell for cell in common if re.search(r"[^\W\d]", cell) and not is_value(cell)]
    words = [word for word in words if not TIME.search(word) and not word[0].isdigit()]
    if len(words) > 1 and len(column) >= _fields.ENOUGH_ROWS and reading.column is None:
        raise InputError(
            f"its lines have several labels ({', '.join(map(quoted, words))}); give "
            + either("column", map(name_of, words))
        )
    return words[0] if words and 4 * column.count(words[0]) > 3 * len(column) else ""


def _names(above: list[str], delimiter: str, count: int) -> list[str]:
    """The cells of the fullest line above the data that has as many as the data."""
    rows = split([line.lstrip("# ") for line in above[:-1]], delimiter)
    rows = [list(map(name_of, row)) for row in rows if len(row) == count]
    # Names such as a, b and A0 are hex too.
    first = list(map(name_of, split(above[-1:], delimiter)[0]))
    if len(first) == count and all(re.fullmatch(r"[A-Za-z]+\d?", name) for name in first):
        rows.append(first)
    named = [row for row in rows if any(name[:1].isalpha() for name in row)]
    return max(named, key=lambda row: sum(map(bool, row)), default=[])


def _commas(
    lines: list[str], above: list[str], reading: Reading
) -> tuple[re.Pattern[str], str] | None:
    """The commas that mark decimals or thousands, and do not separate."""
    text = "\n".join(lines)
    if not _COMMA.search(text) or reading.format not in ("auto", "decimal", "fractions"):
        return None
    is_quoted = _QUOTED_COMMA.search(text) is not None
    cells = re.findall(r'"([^"]*)"' if is_quoted else r"[^\s;|=]+", text)
    numbers = [cell for cell in cells if _COMMA.search(cell) and ":" not in cell]
    pattern = _QUOTED_COMMA if is_quoted else _COMMA
    is_set_apart = is_quoted or any(text.count(mark) >= len(lines) for mark in ";\t")
    if not numbers or (not is_set_apart and any("," in line for line in above[-1:])):
        return None
    # Semicolons divide the columns where commas mark decimals.
    may_be_thousands = reading.format != "fractions" and ";" not in text
    if may_be_thousands and all(map(_THOUSANDS.fullmatch, numbers)):
        usual = Counter(line.count(",") for line in lines).most_common(1)[0][1]
        if is_set_apart or len(lines) - usual > 2 or ",0" in text:
            return pattern, ""
    parts = [match for number in numbers if (match := _DECIMAL_COMMA.fullmatch(number))]
    if len(parts) < len(numbers):
        return None
    if is_set_apart or reading.format == "fractions":
        return pattern, "."
    wholes, tails = [part[1] for part in parts], [part[2] for part in parts]
    if reading.column or len(set(wholes)) > 0.9 * len(wholes) or not text.strip("01,\n "):
        return None
    if wholes == tails:
        return None
    if re.search(r",0\d", text) and not any(re.match(r"0\d", whole) for whole in wholes):
        return pattern, "."
    if len(set(map(len, tails))) == 1 and len(set(wholes)) <= 10 and len(lines) >= 8:
        if above and above[-1][:1].isalpha():
            return pattern, "."
        raise InputError(
            f"the comma in {quoted(numbers[0])} may be a decimal point or divide two columns; "
            "give --format fractions for the first, and --column 2 or --column all for the second"
        )
    return None


def _header(
    rows: list[str], selection: _Selection, values: Values, data: list[str], reading: Reading
) -> list[str]:
    """The rows before the data: boot noise, banners, names, and a line that was cut short."""
    decoder = Rows(selection, values)
    later = values.spaced(" ".join(data[1:] or data)).split()
    widths = set(map(len, later[:-1] or later))
    is_base64 = isinstance(values, Base64)

    def decodes(row: str) -> bool:
        with suppress(Malformed):
            # Base64 may end without its padding, so a further line shows whether this is whole.
            trial = copy.copy(decoder)
            trial.decode(row)
            return not is_base64 or trial._values.decode("0000") is not None
        return False

    def is_header(row: str, following: str) -> bool:
        try:
            part = selection.data(row).strip(SEPARATORS)
        except Malformed:
            return True
        words = values.spaced(part).split()
        is_odd = not set(map(len, words)) <= widths and len(later) + len(following) > len(part)
        is_short = is_odd and len("".join(words)) < (32 if is_base64 else 16)
        if not decodes(row):
            is_name = not re.search(r"\d", part) or (
                part[0].isalpha() and part[0] not in values.digits
            )
            has_time = any(map(TIME.fullmatch, split([part])[0]))
            is_text = is_name or has_time or decoder.is_message(row)
            is_cut = is_odd and words[0:] and len(words[0]) < min(widths, default=0)
            is_cut = is_cut and all(set(word) <= set(values.digits) for word in words)
            return bool(is_text or is_cut or (is_short and is_base64)) and not LOST_VALUE.search(
                part if len(words) < 3 and len(part) < 16 else ""
            )
        if is_short and part.isalpha() and (is_base64 or (len(part) > 2 and len(part) % 2)):
            return True
        if is_short and isinstance(values, Digits | Base64):
            return reading.format == "auto"
        # pandas and hex editors number the columns.
        cells, below = split([row, following])
        is_numbered = len(cells) > 2 and _fields.counts_up(cells) and not _fields.counts_up(below)
        has_corner = bool(selection.places) and row[0] == selection.delimiter != following[0]
        is_numbered = is_numbered and int(cells[0], 16) % 16 < 2 and reading.format == "auto"
        return len(rows) >= 8 and (has_corner or is_numbered)

    pairs = list(itertools.pairwise(rows))
    data_rows = (n for n, (a, b) in enumerate(pairs) if decodes(a) and (len(a) >= 8 or decodes(b)))
    before = rows[: next(data_rows, len(pairs) if decodes(rows[-1]) else 0)]
    count = max((n + 1 for n, row in enumerate(before) if NOISE.search(row)), default=0)
    while count < len(pairs) and is_header(*pairs[count]):
        count += 1
    return rows[:count]

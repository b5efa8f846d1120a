"""Tells which format a text is in: one with a structure of its own, or else a table of values."""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from noisetap.errors import InputError
from noisetap.formats import _json
from noisetap.formats._columns import Table, find_table
from noisetap.formats._fields import is_value, split
from noisetap.formats._found import Found
from noisetap.formats._layers import Start
from noisetap.formats._reading import Reading, Undecided, quoted
from noisetap.formats._records import Dieharder, Dump, IntelHex, Literals, Nested
from noisetap.formats._text import COMMENT_LINE, Decoder, Text

_LINE_START = 256
_MAX_TITLES = 32
_JSON_RECORDS = 32
_OD_WORDS = re.compile(r"(?:(?: [0-9a-f]{4}){8}\n){3}")


def find_in_text(
    text: str,
    encoding: str,
    reading: Reading,
    read: Callable[..., Start],
    *,
    is_whole: bool,
    is_cut: bool,
) -> Found:
    """The format of an input that starts with `text`. `read` gives the input through a layer."""
    lines = COMMENT_LINE.sub("", text).removesuffix("\x1a").split("\n")
    rows = {number: line for number, line in enumerate(lines) if line.strip(' \t,;"')}
    numbers, following = list(rows), list(itertools.islice(rows.values(), _MAX_TITLES + 8))
    for index, line in enumerate(following[:_MAX_TITLES]):
        start, skipped = (numbers[index], 0), following[:index]
        decoder = _record_decoder(following[index : index + 8], reading, is_first=not index)
        if isinstance(decoder, _json.Json):
            return _in_json(Table(decoder, start, skipped), encoding, reading, read)
        if isinstance(decoder, Dieharder):
            start = (numbers[min(index + 2, len(numbers) - 1)] + 1, 0)
        if decoder:
            found = _as_found(Table(decoder, start, skipped), encoding)
            return replace(found, kind=None) if isinstance(decoder, Literals | Nested) else found
        if (fields := split([line])[0]) and all(map(is_value, fields)) and len(line) > 3:
            break
    if reading.format in ("anu", "json", "dieharder", "intel-hex"):
        raise Undecided(f"it does not start as {reading.format} does; give another --format")
    if _OD_WORDS.match(text) and reading == Reading():
        raise InputError(
            "it looks like the words of `od -An -x`, whose bytes are swapped; give --word u16le "
            "if it is, or --format hex for the digits as they stand"
        )
    table = find_table(text, reading, is_whole=is_whole, is_cut=is_cut)
    return replace(_as_found(table, encoding), used=("column",))


def _record_decoder(lines: list[str], reading: Reading, *, is_first: bool) -> Decoder | None:
    """The decoder of a format with a structure of its own, if the first of `lines` starts one."""
    format, joined = reading.format, "".join(line[:_LINE_START] for line in lines)
    if _json.Json.START.match(joined):
        return _json.Json("anu", _json.reply_bytes)
    if format in ("auto", "hex") and not reading.column and Dump.START.match(lines[0]):
        # A damaged first row would look like a header, so after one no row may be missing.
        return Dump.of(lines[:-1] or lines, None if is_first else 0)
    fields = list(map(bool, map(Dieharder.START.match, lines[:3])))
    if format in ("auto", "dieharder") and fields[0] and sum(fields) >= 2:
        return Dieharder(lines[:3])
    if format in ("auto", "intel-hex") and IntelHex.START.match(lines[0]):
        return IntelHex()
    if Literals.START.match(lines[0][:_LINE_START]):
        return Literals("".join(lines))
    return Nested() if Nested.START.match(joined) else None


def _in_json(table: Table, encoding: str, reading: Reading, read: Callable[..., Start]) -> Found:
    records: list[dict[str, Any]] = []

    def note(record: dict[str, Any]) -> bytes:
        records.append(record)
        return b"."

    start = read(partial(Text, encoding, _json.Json("json", note), table.start))
    is_anu = bool(start.first(1)) and _json.is_reply(records[0]) and not reading.column
    if reading.format == "anu" or (reading.format == "auto" and is_anu):
        return _as_found(table, encoding)
    key = _json.choose_key(records[: len(start.first(_JSON_RECORDS))], reading.column)
    decoder = _json.Json("json", partial(_json.lines_of_key, key))
    found = _as_found(table._replace(decoder=decoder, note=f"key {quoted(key)}"), encoding)
    return replace(found, kind=None, used=("column",))


def _as_found(table: Table, encoding: str) -> Found:
    decoder, start, skipped, note, is_sure = table
    notes = [note] if note else []
    if skipped:
        count = f"{len(skipped)} header lines from" if skipped[1:] else "the header"
        notes.append(f"skipped {count} {quoted(skipped[0])}")
    text = (encoding, decoder, start)
    return Found(decoder.format, (), decoder.kind, tuple(notes), text=text, is_sure=is_sure)

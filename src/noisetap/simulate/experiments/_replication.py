"""One replication: its stream, its call to each model, and what becomes of a failure."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from noisetap import errors
from noisetap._core import Cursor, Filler, Lanes, Usage
from noisetap.errors import EndOfStream
from noisetap.simulate.experiments._escapes import EscapeCheck
from noisetap.simulate.experiments._row import Row, as_row, paired
from noisetap.stream import Stream

Model = Callable[[Stream], Any]
Models = Mapping[str, Model]
"""The models of one replication, by the name of their scenario or stratum if they have one."""

_OUR_ERRORS = [each for each in vars(errors).values() if isinstance(each, type)]


@dataclass(frozen=True)
class Replication:
    number: int
    cursor: Cursor
    """The experiment's stream, or if that is a capture, this replication's part of it."""
    has_part: bool
    antithetic: bool

    def run(self, models: Models, escapes: EscapeCheck) -> list[Row]:
        # Scenarios share the table of lanes, so a name means the same bytes in whatever order
        # they ask for their substreams.
        lanes = Lanes(self.cursor.partition.lanes.count)
        rows = []
        for name, model in models.items():
            call = partial(self._call, name, model, lanes, escapes)
            row = call(is_antithetic=False)
            rows.append(
                paired(row, call(is_antithetic=True), self.number) if self.antithetic else row
            )
        return rows

    def _call(
        self, name: str, model: Model, lanes: Lanes, escapes: EscapeCheck, *, is_antithetic: bool
    ) -> Row:
        usage = Usage(is_replication=True)
        try:
            # Closing raises a failure that compiled code has kept from the model.
            with self._open(lanes, usage, is_antithetic) as stream:
                result = model(stream)
            self.cursor.check_usable()
            row = as_row(result)
        except Exception as error:
            place = f"replication {self.number}" + (f" of {name!r}" if name else "")
            kind = Filler.real_class(error)
            if kind not in _OUR_ERRORS:
                error.add_note(f"in {place}")
                raise
            message = f"{place}: {error}"
            if kind is EndOfStream and usage.part_ran_out:
                message += "; a lower n gives each replication a longer part"
            raise kind(message) from error
        escapes.note_call(name, drew=usage.has_drawn)
        return row

    def _open(self, lanes: Lanes, usage: Usage, is_antithetic: bool) -> Stream:
        if self.has_part:
            (cursor,) = self.cursor.parts(1)
            cursor.partition.lanes = lanes
        else:
            cursor = self.cursor.substream((self.number,))
        cursor.usage = usage
        cursor.is_antithetic ^= is_antithetic
        return Stream(cursor)


def replications(stream: Stream, n: int, antithetic: bool) -> Iterator[Replication]:
    """Each replication in turn. A stream that can serve none is refused at once."""
    cursor = stream._cursor
    cursor.check_usable()
    cursor.usage.has_drawn = True
    if cursor.is_in_capture:
        return (
            Replication(number, part, True, antithetic)
            for number, part in enumerate(cursor.parts(n))
        )
    if not cursor.source.keyed:
        stream.substream(0)
    return (Replication(number, cursor, False, antithetic) for number in range(n))

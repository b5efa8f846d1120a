"""One pass over a stream, with the counting spread over workers.

The pieces are cut at fixed offsets and added up in order, so no result depends on who counted.
"""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xxhash

from noisetap._core import Cursor, Window
from noisetap.errors import InputError
from noisetap.source import Source
from noisetap.stats import CORES, Battery, workers
from noisetap.stats.standard import (
    PIECE,
    Anchors,
    Counts,
    Mapper,
    Patterns,
    RepeatIndex,
    Repeats,
    Survey,
    search_repeats,
)
from noisetap.stream import Stream

# Each piece comes with the bytes before it, so that lags, runs and repeats cross the cuts.
LEAD = 1 << 16
_REFERENCES_IN_FLIGHT = 32


@dataclass
class Scan:
    size: int = 0
    sha256: str = ""
    head: bytes = b""
    tallies: dict[str, Any] = field(default_factory=dict)
    repeats: Repeats = field(default_factory=Repeats)
    patterns: Patterns | None = None
    """None unless the standard battery ran."""


@dataclass(frozen=True)
class _Reference:
    """Where a worker finds a piece, and how it knows that it found the same one."""

    source: Source
    size: int
    digest: int

    def read(self) -> bytes:
        with closing(Cursor(self.source.rewound())) as cursor:
            data = cursor.take_some(self.size, minimum=self.size)
        if xxhash.xxh3_64_intdigest(data) != self.digest:
            raise InputError(
                f"a worker read other bytes from {self.source.info.source}; keep the file "
                "unchanged during the audit, and at the same path on every machine"
            )
        return data


@dataclass(frozen=True)
class Job:
    """What to count in each piece."""

    standard: bool
    batteries: Mapping[str, Battery[Any, Any]]

    @property
    def max_threads(self) -> int:
        """As many as keep an audit under 300 MB, of which the search for repeats takes a third."""
        return 4 if self.standard else 8

    def __call__(
        self, piece: bytes | _Reference, start: int, mapper: Mapper = map
    ) -> tuple[dict[str, Any], Anchors | None]:
        data = np.frombuffer(piece.read() if isinstance(piece, _Reference) else piece, np.uint8)
        lead = min(start, LEAD)
        tallies: dict[str, Any] = {
            name: battery.tally(data[lead:], start) for name, battery in self.batteries.items()
        }
        if not self.standard:
            return tallies, None
        counted = mapper(lambda count: count(data, lead, start), (Counts.of, search_repeats))
        tallies["survey"] = Survey.of(data[lead:], start, mapper)
        tallies["standard"], anchors = counted
        return tallies, anchors


def scan(
    stream: Stream,
    size: int | None,
    job: Job,
    head_size: int,
    executor: Executor | None,
    advance: Callable[[], object],
) -> Scan:
    """Read `size` bytes, or all. They are hashed here, which no worker can do for us."""
    found, digest, index = Scan(), hashlib.sha256(), RepeatIndex()
    origin, shared = stream.position, _shared_source(stream) if executor else None
    pending: deque[Future[tuple[dict[str, Any], Anchors | None]]] = deque()
    threads = CORES if executor else min(CORES, job.max_threads)
    max_pending = max(threads, _REFERENCES_IN_FLIGHT if shared else 0)

    def add(tallies: dict[str, Any], anchors: Anchors | None) -> None:
        for name, tally in tallies.items():
            found.tallies[name] = found.tallies[name] + tally if name in found.tallies else tally
        if anchors is not None:
            index.add(anchors)

    with ExitStack() as stack:
        pool = stack.enter_context(workers(executor, threads))
        mapper: Mapper = map if executor else pool.map
        stack.callback(lambda: [future.cancel() for future in pending])
        for data in _pieces(stream.chunks(limit=size), advance):
            start, lead = found.size, min(found.size, LEAD)
            piece: bytes | _Reference = data
            if shared is not None:
                first = origin + start - lead
                window = Window(shared, first, first + len(data))
                piece = _Reference(window, len(data), xxhash.xxh3_64_intdigest(data))
            if executor is None and len(data) < PIECE and not start:
                # One piece would keep only one core busy, so its searches are shared out.
                add(*job(piece, start, mapper))
            else:
                pending.append(pool.submit(job, piece, start))
            digest.update(memoryview(data)[lead:])
            found.head += data[lead : lead + head_size - len(found.head)]
            found.size += len(data) - lead
            while len(pending) > max_pending or (pending and pending[0].done()):
                add(*pending.popleft().result())
        while pending:
            add(*pending.popleft().result())
        if job.standard:
            found.patterns = found.tallies.pop("survey").patterns(found.tallies["standard"], mapper)
    found.sha256, found.repeats = digest.hexdigest(), index.repeats()
    return found


def _pieces(chunks: Iterable[bytes], advance: Callable[[], object]) -> Iterator[bytes]:
    """At least one piece, and each but the first after its lead."""
    parts: list[bytes | memoryview] = []
    room, given = PIECE, False
    for chunk in chunks:
        advance()
        rest = memoryview(chunk)
        while len(rest) >= room:
            piece = b"".join([*parts, rest[:room]])
            parts, rest, room, given = [piece[-LEAD:]], rest[room:], PIECE, True
            yield piece
        parts.append(rest)
        room -= len(rest)
    if room < PIECE or not given:
        yield b"".join(parts)


def _shared_source(stream: Stream) -> Source | None:
    """The stream's source, if a worker can open it and go straight to any byte."""
    source = stream._cursor.source
    if not source.repeatable or source.info.container == "memory":
        return None
    with closing(source.rewound()) as probe:
        return source.rewound() if probe.skip(LEAD) else None

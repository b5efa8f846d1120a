"""Decodes a source's bytes, such as text or a compressed file, into packed samples."""

import math
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from noisetap.errors import InputError, SourceError, SourceTimeoutError, UsageError
from noisetap.formats import PIECE, Input, Layer, Layout, Packer, Reading, sniff, through
from noisetap.source import Event, Info, Source
from noisetap.sources.files._inputs import MIN_FETCH

_MAX_PEEKED = 64 << 20
_PEEK = 512
_MAX_EVENTS = 100
_INTERRUPTED = "reading was interrupted; open it again"
# Readings hold far less entropy than they have bits, so no more is claimed unless the user does.
_CLAIM_PER_READING = 1.0


def detect_layout(
    source: Source, reading: Reading, name: str, path: str | None
) -> tuple[Source, Layout]:
    """The source from its start, and how to read it."""
    pieces: Callable[[], Iterator[bytes]]
    if source.repeatable:
        pieces = partial(_stored_pieces, source)
    else:
        source = _Peeked(source)
        pieces = source.pieces
    try:
        return source, sniff(Input(pieces, source.info, source.repeatable, path), reading)
    except (InputError, UsageError) as error:
        raise type(error)(f"{name}: {error}") from None


def _stored_pieces(source: Source) -> Iterator[bytes]:
    with closing(source.rewound()) as copy:
        yield from iter(partial(copy.fetch, MIN_FETCH), b"")


class _Peeked(Source):
    """A source that cannot be read twice, with the bytes that were looked at put back."""

    def __init__(self, upstream: Source) -> None:
        self.upstream = upstream
        self._held: deque[bytes] = deque()

    @property
    def info(self) -> Info:
        return self.upstream.info

    def pieces(self) -> Iterator[bytes]:
        index = size = 0
        while size < _MAX_PEEKED:
            if index == len(self._held):
                self._held.append(self._wait(size))
            if not (piece := self._held[index]):
                return
            index, size = index + 1, size + len(piece)
            yield piece
        raise InputError(f"its first {_MAX_PEEKED >> 20} MiB do not show its layout; give a path")

    def _wait(self, size: int) -> bytes:
        try:
            return self.upstream.fetch(_PEEK)
        except SourceTimeoutError as error:
            raise SourceTimeoutError(
                f"{error}; the {size:,} bytes so far are too few to show their layout, so send "
                "more, close the pipe, give --sample-bits for numbers, or --format raw for bytes"
            ) from None

    def fetch(self, size: int) -> bytes:
        return self._held.popleft() if self._held else self.upstream.fetch(size)

    def close(self) -> None:
        self.upstream.close()


@dataclass
class _Shared:
    """What reading has shown so far. All readers of one file share it."""

    length: int | None = None
    leftover_bits: str = ""
    events: tuple[Event, ...] = ()


class Decoded(Source):
    def __init__(
        self,
        upstream: Source,
        layout: Layout,
        reading: Reading,
        name: str,
        shared: _Shared | None = None,
    ) -> None:
        self._upstream, self._layout, self._reading, self._name = upstream, layout, reading, name
        self._shared = shared or _Shared()
        self._start()
        for remark in layout.remarks:
            self._warn_once("layout", f"{name}: {remark}")

    def _start(self) -> None:
        self._layers: list[Layer] = []
        self._pieces: Iterator[bytes] | None = None
        self._has_ended = False
        self._count = 0
        self._failure: str | None = None

    @property
    def info(self) -> Info:
        info, layout, shared = self._upstream.info, self._layout, self._shared
        device = {"sample_bits": self._reading.sample_bits, "leftover_bits": shared.leftover_bits}
        return replace(
            info,
            description=f"{info.description} ({layout.note})" if layout.note else info.description,
            format=layout.format,
            device={**info.device, **{name: str(each) for name, each in device.items() if each}},
            events=info.events + shared.events,
            leftover_bits=shared.leftover_bits,
            fixed_bits=0 if layout.layers else info.fixed_bits,
            **layout.samples,
        )

    def fetch(self, size: int) -> bytes:
        if not self._layout.layers:
            return self._upstream.fetch(size)
        # A pipe gives what it has, as more may be long in coming.
        min_size, size = (MIN_FETCH, PIECE) if self.repeatable else (1, min(size, PIECE))
        data = bytearray()
        try:
            while len(data) < min_size and (piece := self._next_piece(size)) is not None:
                data += piece
        except InputError:
            # The error comes again with the next call.
            if not data:
                raise
        except BaseException:
            if data:
                self._failure = _INTERRUPTED
            raise
        return bytes(data)

    def _next_piece(self, size: int) -> bytes | None:
        if self._failure is not None:
            raise InputError(f"{self._name}: {self._failure}")
        if self._pieces is None:
            for remark in (remark for layer in self._layers for remark in layer.remarks):
                self._warn_once("skipped", f"{self._name}: {remark}")
            if self._has_ended:
                self._note_ending()
                return None
            self._layers = self._layers or self._layout.new_layers()
            data = self._upstream.fetch(size)
            self._pieces, self._has_ended = through(self._layers, data), not data
        # A generator that has raised would seem to have ended, so the failure is kept.
        self._failure = _INTERRUPTED
        try:
            piece = next(self._pieces, None)
        except InputError as error:
            self._failure = str(error)
            return b""
        self._failure = None
        if piece is None:
            self._pieces = None
        self._count += len(piece or b"")
        return piece or b""

    def _warn_once(self, kind: str, message: str) -> None:
        events = self._shared.events
        if all(event.message != message for event in events):
            self._shared.events = (*events[1 - _MAX_EVENTS :], Event(kind, message))
            warnings.warn(message, stacklevel=1)

    def _note_ending(self) -> None:
        shared, last = self._shared, self._layers[-1]
        shared.length = self._count
        if isinstance(last, Packer) and last.leftover:
            shared.leftover_bits = last.leftover
            # The stage that makes bytes of a range uses these bits too.
            if "default_debias" not in self._layout.samples:
                self._warn_once(
                    "leftover",
                    f"{self._name} ends with bits that do not fill a byte ({last.leftover}); "
                    "they are left out of its bytes",
                )

    def skip(self, count: int) -> int:
        return 0 if self._layout.layers else self._upstream.skip(count)

    def length(self) -> int | None:
        if (length := self._upstream.length()) is None or not self._layout.layers:
            return length
        if self._shared.length is None:
            with closing(self.rewound()) as scanner:
                while scanner.fetch(PIECE):
                    pass
        return self._shared.length

    @property
    def repeatable(self) -> bool:
        return self._upstream.repeatable

    def rewound(self) -> Source:
        upstream = self._upstream.rewound()
        return Decoded(upstream, self._layout, self._reading, self._name, self._shared)

    def close(self) -> None:
        self._upstream.close()


class LiveDecoded(Decoded):
    """The samples of a running device, such as a board that prints its readings."""

    _held = b""

    @property
    def info(self) -> Info:
        info = super().info
        if not self._layout.is_measured or info.sample_range:
            return info
        claim = min(info.entropy, 8 * _CLAIM_PER_READING / info.sample_bits)
        # Narrow noise moves only the lowest bits. Other widths are tested sample by sample.
        return replace(info, entropy=claim, fixed_bits=0xFE if info.sample_bits == 8 else 0)

    def fetch(self, size: int) -> bytes:
        # Ending with a whole sample keeps the samples after a reconnection in their places.
        step = math.lcm(self._layout.samples["sample_bits"], 8) // 8
        while len(self._held) < step and (piece := super().fetch(size)):
            self._held += piece
        end = len(self._held) - len(self._held) % step or len(self._held)
        data, self._held = self._held[:end], self._held[end:]
        return data

    def reconnect(self) -> None:
        device = self._upstream.upstream if isinstance(self._upstream, _Peeked) else self._upstream
        device.reconnect()
        upstream, layout = detect_layout(device, self._reading, self._name, None)
        if (layout.format, layout.samples) != (self._layout.format, self._layout.samples):
            raise SourceError(
                f"{self._name} came back sending {layout.format}, not {self._layout.format}; "
                "give its format and sample_bits"
            )
        self._upstream, self._layout, self._held = upstream, layout, b""
        self._start()

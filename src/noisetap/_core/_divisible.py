"""Substreams and parts of a stream, and where each of them ends."""

import itertools
from collections.abc import Iterator
from typing import Self

from noisetap._core._closable import Closable
from noisetap._core._partition import DEFAULT_LANES, Lanes, Partition
from noisetap._core._usage import Usage
from noisetap._core._window import Window
from noisetap.errors import EndOfStream, UsageError
from noisetap.source import Key, Source, key_text


class Divisible(Closable):
    """A stream as it was opened, a part that was split from one, or a substream of either.

    Args:
        origin: The stream that this part or substream was taken from.
        key: A substream's whole key.
    """

    def __init__(
        self,
        source: Source,
        *,
        lanes: int = DEFAULT_LANES,
        origin: Self | None = None,
        key: Key = (),
    ) -> None:
        super().__init__(source, origin)
        self._key = key
        # This keeps the parent alive, since it would close its substreams as it went.
        self._parent = parent = origin if key else None
        self._root: Self | None = parent and (parent._root or parent)
        self._is_split = False
        self.usage: Usage = parent.usage if parent else Usage()
        self.partition: Partition = (
            parent.partition if parent else Partition(Lanes(lanes), is_part=origin is not None)
        )

    @property
    def has_own_substreams(self) -> bool:
        return (self._root or self).source.keyed

    @property
    def is_in_capture(self) -> bool:
        """Whether substreams have to be cut from the bytes of the stream itself."""
        return not self.has_own_substreams and (self._root or self).length() is not None

    def warn_of_cut(self, *, only_if_idle: bool = False) -> None:
        """For a caller that wants a whole capture, of which substreams have most."""
        if self._root is None:
            self.partition.warn_of_cut(only_if_idle=only_if_idle)

    def substream(self, key: Key) -> Self:
        root, whole_key = self._root or self, self._key + key
        self.usage.check_opening(whole_key, key)
        with root.lock:
            self.check_usable()
            child = type(self)(root._derive(whole_key), origin=self, key=whole_key)
            self.close_with(child)
            return child

    def _derive(self, key: Key) -> Source:
        if not self.is_in_capture:
            return self.source.derive(key)
        self.partition.claim_start(self.position)
        length = self._partition_bytes() or self.source.length() or 0
        lane = self.partition.open_lane(self.source.rewound(), length, key)
        self._stop_at(self.partition.stop)
        return lane

    def _partition_bytes(self) -> int | None:
        is_whole = self._root.source.keyed if self._root else not self.partition.is_part
        return self.source.info.partition_bytes if is_whole else None

    def parts(self, count: int) -> Iterator[Self]:
        with self.lock:
            self.check_usable()
            start, stop = self.position, self.length()
            if stop is None:
                raise UsageError(
                    f"only a stream of known length can be split, and "
                    f"{self.source.info.description} has none; record it first, or use substream()"
                )
            self.warn_of_cut(only_if_idle=True)
            if start < (fixed := self._partition_bytes() or 0) < stop:
                stop = fixed
            if self._root is None:
                self.partition.claim_start(stop)
            else:
                self.partition.note_draw(self._key)
            self._is_split = self.usage.has_drawn = True
            whole, lanes = self.source.rewound(), self.partition.lanes.count
        cuts = (start + (stop - start) * index // count for index in range(count + 1))
        return (
            type(self)(Window(whole.rewound(), *cut), lanes=lanes, origin=self)
            for cut in itertools.pairwise(cuts)
        )

    def length(self) -> int | None:
        with self.lock:
            if self._root is None and (stop := self.partition.stop) is not None:
                return stop
            return self.source.length() if self.source.repeatable else None

    def _before_fetch(self) -> None:
        self.check_usable()
        self.usage.has_drawn = True
        if self._root is None:
            self._stop_at(self.partition.stop)
        else:
            self.partition.note_draw(self._key)

    def _ran_out(self, held: int, needed: int) -> EndOfStream:
        info = (self._root or self).source.info
        name = info.source or info.description
        if self.partition.is_part:
            name = f"this part of {name}"
            self.usage.part_ran_out = True
        if self._key:
            name = f"substream {key_text(self._key)} of {name}"
        remedy = "ask for less, or use a longer source"
        if self.partition.stop is not None:
            count = self.partition.lanes.count
            remedy += f" or fewer lanes (each substream has 1/{count} of the bytes)"
        elif info.container == "recording" and not self.partition.is_part:
            remedy = "ask for less, or extend the recording by opening its source with cache="
            if info.cut_short:
                remedy = f"the recording was cut short ({info.cut_short}), so ask for less"
        return EndOfStream(f"{name} ends after {held:,} bytes, and {needed:,} are needed; {remedy}")

    def _note_closing(self) -> None:
        if self._key:
            self.usage.note_closed(self._key, self.position)
        if self.replay.counts_draws and not self.partition.is_part:
            length = self.source.length() or 0
            self.replay.note_reach(self._key, length if self._is_split else self.position, length)

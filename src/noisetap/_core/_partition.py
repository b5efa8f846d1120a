"""Who has which bytes of a capture: one long run of bytes with no substreams of its own."""

from contextlib import suppress

from noisetap._core._cached import cached_property
from noisetap._core._lifecycle import TABLE_LOCK
from noisetap._core._warnings import warn
from noisetap._core._window import Window
from noisetap.errors import UsageError
from noisetap.source import Info, Key, Source, key_text

DEFAULT_LANES = 8
_MAX_SUGGESTED_LANES = 256


def _preferred_lane(key: Key, count: int) -> int:
    """Starting from a hash keeps most keys in their lane when a model asks in another order."""
    import zlib

    return zlib.crc32(key_text(key).encode()) % (count - 1) + 1


class Lanes:
    """Numbers `count` equal lanes: the first is for the stream itself, then one for each key."""

    def __init__(self, count: int, numbers: dict[Key, int] | None = None) -> None:
        self.count = count
        self.numbers = numbers or {}
        self.in_use: set[Key] = set()
        self.waiting: dict[Key, None] = {}
        """Keys that gave up their lane to a longer key. They get one when they draw."""
        self.collisions: dict[Key, Key] = {}
        """For each key that found its own lane taken, the key that had it."""
        self.frozen = False
        self.has_warned = False
        self._owners = {lane: key for key, lane in self.numbers.items()}

    def number(self, key: Key) -> int:
        if key in self.numbers:
            return self.numbers[key]
        if self.frozen:
            raise UsageError(
                "a copy of a capture cannot start a new substream, as another copy might give "
                "the same bytes to another key; send each worker its substream, or a part "
                "from split()"
            )
        # substream(3).substream("a") is substream(3, "a"), so an unused (3,) gives way.
        for prefix in (key[:length] for length in range(1, len(key))):
            if prefix in self.numbers and prefix not in self.in_use:
                del self._owners[self.numbers.pop(prefix)]
                self.collisions.pop(prefix, None)
                self.waiting[prefix] = None
        if len(self.numbers) == self.count - 1:
            raise UsageError(
                f"this capture is cut into {self.count} lanes, which hold {self.count - 1} "
                "substreams; open it with a larger lanes=N"
            )
        lane = _preferred_lane(key, self.count)
        if lane in self._owners:
            self.collisions[key] = self._owners[lane]
        while lane in self._owners:
            lane = lane % (self.count - 1) + 1
        self._owners[lane], self.numbers[key] = key, lane
        self.waiting.pop(key, None)
        return lane

    def warn_of_collision(self, key: Key) -> None:
        if self.has_warned or (holder := self.collisions.get(key)) is None:
            return
        keys = list({*self.numbers, holder})
        remedy = "ask in the same order in every run"
        for count in range(self.count + 1, _MAX_SUGGESTED_LANES):
            if _are_apart(keys, count):
                remedy += f", or open the capture with lanes={count}"
                break
        warn(
            f"substreams {key_text(holder)} and {key_text(key)} want the same lane of this "
            f"capture, so their bytes depend on which is asked for first; {remedy}"
        )
        self.has_warned = True


def _are_apart(keys: list[Key], count: int) -> bool:
    return len(keys) < count and len({_preferred_lane(key, count) for key in keys}) == len(keys)


class Partition:
    """The ranges that a capture has given out, by key. Those of different keys never overlap.

    The key `()` is the stream itself, with the parts that it is split into.
    """

    def __init__(self, lanes: Lanes, is_part: bool) -> None:
        self.lanes = lanes
        self.is_part = is_part
        self.width: int | None = None
        self.claims: dict[Key, range] = {(): range(0)}
        self.has_drawn = False
        """Whether any substream has been drawn from."""
        self._has_explained_cut = False
        # The keys of open substreams. Finalisers shorten it, so it is changed in single steps.
        self._open: list[Key] = []

    @property
    def stop(self) -> int | None:
        """Where the stream itself ends, while substreams have the rest."""
        return self.width if self._open or len(self.claims) > 1 else None

    def warn_of_cut(self, *, only_if_idle: bool) -> None:
        """Idle substreams have been named but not drawn from."""
        if self.stop is None or (only_if_idle and (self.has_drawn or self._has_explained_cut)):
            return
        self._has_explained_cut |= not only_if_idle
        cause = (
            "the rest is kept for substreams that have been named but not drawn from; "
            "to use all of it, do not name them"
            if only_if_idle
            else "its substreams have the rest; open it again to audit all of it"
        )
        warn(f"this capture has only 1/{self.lanes.count} of its bytes for itself, as {cause}")

    def claim_start(self, stop: int) -> None:
        """Notes that the stream itself has read or split its bytes up to `stop`."""
        self.claims[()] = range(max(stop, self.claims[()].stop))

    def open_lane(self, whole: Source, length: int, key: Key) -> Source:
        with TABLE_LOCK:
            self.width = length // self.lanes.count
            if self.claims[()].stop > self.width:
                raise UsageError(
                    f"substream {key_text(key)} would repeat bytes: substreams of a capture take "
                    f"all but its first {self.width:,}, and more than that were read already, "
                    "split or given to an experiment; open it again and draw from substreams "
                    "only, or split() it and use the parts"
                )
            self.lanes.number(key)
            self._open.append(key)
        return _Lane(self, whole, key)

    def claim_lane(self, key: Key) -> range:
        assert self.width is not None
        with TABLE_LOCK:
            start = self.lanes.number(key) * self.width
            self.lanes.in_use.add(key)
            return self.claims.setdefault(key, range(start, start + self.width))

    def note_draw(self, key: Key) -> None:
        """A key is warned of only now, since one that is merely named may lead to another."""
        if self.width is not None:
            self.claim_lane(key)
            self.has_drawn = True
            self.lanes.warn_of_collision(key)

    def reserve(self) -> None:
        """Claims every lane that has been named, since a copy may draw from it unseen."""
        with TABLE_LOCK:
            if self.width is not None and self.claims[()].stop <= self.width:
                for key in [*self.lanes.numbers, *self.lanes.waiting]:
                    # A key that finds no lane free is refused when it draws.
                    with suppress(UsageError):
                        self.claim_lane(key)

    def copy(self) -> "Partition":
        from copy import deepcopy

        with TABLE_LOCK:
            copy = Partition(deepcopy(self.lanes), self.is_part)
            copy.width, copy.claims, copy.has_drawn = self.width, dict(self.claims), self.has_drawn
        copy.freeze()
        return copy

    def freeze(self) -> None:
        """Makes this the table of a copy. A part is meant for one worker, so it stays free."""
        self.lanes.frozen = not self.is_part


class _Lane(Source):
    """A substream's lane. It is claimed at the first draw, and given back if none comes."""

    def __init__(self, partition: Partition, whole: Source, key: Key) -> None:
        self._partition = partition
        self._whole = whole
        self._key = key
        self._is_open = True

    @cached_property
    def _window(self) -> Window:
        claim = self._partition.claim_lane(self._key)
        return Window(self._whole, claim.start, claim.stop)

    @property
    def info(self) -> Info:
        return self._whole.info

    def fetch(self, size: int) -> bytes:
        return self._window.fetch(size)

    @property
    def repeatable(self) -> bool:
        return True

    def rewound(self) -> Source:
        return self._window.rewound()

    def length(self) -> int | None:
        return self._partition.width

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self._partition._open.remove(self._key)
            self._whole.close()

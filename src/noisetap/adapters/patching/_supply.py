"""Where a key's bytes come from."""

from typing import Protocol

from noisetap._core import Cursor, Usage
from noisetap.adapters.patching._dealer import Dealer
from noisetap.adapters.patching._keys import Keys, Point

_PREFIX = "patch"


class Supply(Protocol):
    keys: Keys

    def open(self, point: Point) -> Cursor:
        """A key's bytes from a position on."""

    def keep(self, key: str, unread: bytes) -> None:
        """Lets a single-use key be read again, from where its reader has left these `unread`."""

    def check_versions(self, *libraries: str) -> None: ...


class StreamSupply:
    """A stream's own substreams where it has them, and a dealer's where it has not."""

    def __init__(self, cursor: Cursor) -> None:
        self.keys = Keys()
        self._cursor = cursor
        self._dealer = None if cursor.has_own_substreams else Dealer(cursor)
        self._root = cursor if self._dealer is None else Cursor(self._dealer)
        if self._dealer is not None:
            cursor.close_with(self._root)

    @staticmethod
    def of(cursor: Cursor) -> "StreamSupply":
        cursor.check_usable()
        reserves = cursor.leftovers.reserves
        if _PREFIX not in reserves:
            reserves[_PREFIX] = StreamSupply(cursor)
        supply: StreamSupply = reserves[_PREFIX]
        return supply

    def open(self, point: Point) -> Cursor:
        key = (_PREFIX, point.key)
        if self._dealer is not None and point.key not in self.keys.single_use:
            self._dealer.keep(key)
        self._cursor.usage.has_drawn = True
        cursor = self._root.substream(key)
        # Reseeding is meant to repeat numbers, so it is not counted as reopening.
        cursor.usage = Usage()
        cursor.skip_to(point.position)
        return cursor

    def keep(self, key: str, unread: bytes) -> None:
        if self._dealer is not None and key in self.keys.single_use:
            self._dealer.keep((_PREFIX, key), unread)
        self.keys.single_use.discard(key)

    def check_versions(self, *libraries: str) -> None:
        self._cursor.replay.check_versions(*libraries)

"""`random.Random` on a stream."""

import operator
import random
from typing import Any, NoReturn

from noisetap._core import Cursor
from noisetap.errors import UsageError

_KEEPER = "stdlib"


class StreamRandom(random.Random):
    """All other methods draw through `random` and `getrandbits`; integers do so by rejection."""

    def __init__(self, cursor: Cursor, gauss_next: float | None = None) -> None:
        """Pickles of release 0.1.0 give the waiting normal, `gauss_next`."""
        self._cursor = cursor
        leftover = cursor.leftovers.attach(self, _KEEPER)
        self.gauss_next: float | None = leftover if gauss_next is None else gauss_next

    def __new__(cls, *_: object) -> "StreamRandom":
        return super().__new__(cls)

    def random(self) -> float:
        return (self._cursor.take_word() >> 11) * 2.0**-53

    def getrandbits(self, k: int, /) -> int:
        k = operator.index(k)
        if k < 0:
            raise ValueError("number of bits must be non-negative")
        return int.from_bytes(self._cursor.take((k + 7) // 8), "little") >> (-k % 8)

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        # Without the lock, two threads could both take the spare normal.
        with self._cursor.lock:
            return super().gauss(mu, sigma)

    def seed(self, a: object = None, version: int = 2) -> None:
        if a is not None:
            raise UsageError("a stream takes no seed; open pcg64:SEED, or replay a recording")

    def getstate(self) -> NoReturn:
        raise UsageError("a stream's state cannot be saved or set; record it, or use a substream")

    def setstate(self, state: object) -> NoReturn:
        self.getstate()

    def leftover(self) -> float | None:
        return self.gauss_next

    def after_fork(self, *, live: bool) -> None:
        if live:
            self.gauss_next = None

    def __reduce__(self) -> tuple[Any, ...]:
        self._cursor.note_generator_pickled(_KEEPER)
        return stream_random, (self._cursor,)

    def __deepcopy__(self, memo: dict[int, Any]) -> "StreamRandom":
        return stream_random(memo[id(self._cursor)]) if id(self._cursor) in memo else self


def stream_random(cursor: Cursor) -> StreamRandom:
    """The stream's one instance."""
    cursor.replay.check_versions("python")
    held = cursor.leftovers.keepers.get(_KEEPER)
    return held if isinstance(held, StreamRandom) else StreamRandom(cursor)

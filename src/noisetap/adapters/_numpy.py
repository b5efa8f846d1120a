"""`numpy.random.Generator` on a stream that can end or fail."""

import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import DTypeLike, NDArray

from noisetap._core import Cursor, Filler
from noisetap._native.bitgen import Feed
from noisetap.errors import UsageError

_SPAWN_ENTROPY_BYTES = 32
_KEEPER = "numpy"


class _StreamSeeds(ISpawnableSeedSequence):
    """Seeds drawn from the stream, for code that spawns generators, as `scipy.stats.qmc` does."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> NDArray[Any]:
        word = np.dtype(dtype).newbyteorder("<")
        return np.frombuffer(self._cursor.take(n_words * word.itemsize), word).astype(dtype)

    def spawn(self, n_children: int) -> list[Any]:
        seeds = (self._cursor.take(_SPAWN_ENTROPY_BYTES) for _ in range(n_children))
        return [np.random.SeedSequence(int.from_bytes(seed)) for seed in seeds]


class StreamBitGenerator(np.random.BitGenerator):
    """Little-endian words of a stream. Its spawned children are PCG64s seeded from the stream."""

    def __new__(cls, seed: Any, half: int | None = None) -> Any:
        # NumPy and SciPy make a child by calling the class with a seed sequence.
        return super().__new__(cls) if isinstance(seed, Cursor) else np.random.PCG64(seed)

    def __init__(self, cursor: Cursor, half: int | None = None) -> None:
        """Pickles of release 0.1.0 give the waiting `half` of a word."""
        super().__init__(_StreamSeeds(cursor))  # type: ignore[arg-type]
        self._cursor = cursor
        self._feed = Feed(cursor, OnUnlockedFailure(self), UsageError)
        leftover = cursor.leftovers.attach(self, _KEEPER)
        self._feed.half = leftover if half is None else half
        self._feed.install(self.capsule)

    @property
    def lock(self) -> Feed:  # type: ignore[override]
        return self._feed

    @property
    def state(self) -> Mapping[str, Any]:
        return {
            "bit_generator": type(self).__name__,
            "state": {"position": self._cursor.position, "half": self._feed.half},
        }

    @state.setter
    def state(self, value: Any) -> None:
        if {name: value.get(name) for name in self.state} != self.state:
            raise UsageError("a stream cannot be set back; record it, and open the recording again")

    def random_raw(self, size: Any = None, output: bool = True) -> Any:
        # The inherited one takes the base class's lock, and so would not raise.
        with self._feed:
            return super().random_raw(size, output)  # type: ignore[call-overload]

    def leftover(self) -> int | None:
        return self._feed.half

    def after_fork(self, *, live: bool) -> None:
        self._feed.forked()
        if live:
            self._feed.half = None

    def __reduce__(self) -> tuple[Any, ...]:
        with self._feed:
            self._cursor.note_generator_pickled(_KEEPER)
        return _bit_generator, (self._cursor,)

    def __deepcopy__(self, memo: dict[int, Any]) -> "StreamBitGenerator":
        # SciPy and Ciw copy objects that hold a generator: copies go on sharing the stream.
        return _bit_generator(memo[id(self._cursor)]) if id(self._cursor) in memo else self


def _bit_generator(cursor: Cursor) -> StreamBitGenerator:
    """The stream's one bit generator, which is replaced once it has failed."""
    cursor.check_usable()
    cursor.replay.check_versions("numpy", "scipy")
    held = cursor.leftovers.keepers.get(_KEEPER)
    if isinstance(held, StreamBitGenerator) and not held.lock.failed:
        return held
    return StreamBitGenerator(cursor)


def generator(cursor: Cursor) -> np.random.Generator:
    return np.random.Generator(_bit_generator(cursor))


class OnUnlockedFailure:
    """Called for each word of filler. It gives the class to raise once Python runs again."""

    def __init__(self, owner: object) -> None:
        self._owner = weakref.ref(owner)
        self._filler: Filler | None = None

    def __call__(self, cursor: Cursor, failure: BaseException) -> type[BaseException]:
        self._filler = self._filler or Filler(failure, cursor.filler_logs)
        self._filler.post(keep=self._owner())
        return self._filler.exception_class

"""What every sampler shares: one way to draw, singly or in bulk, from any stream."""

import math
import uuid
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, NoReturn, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from noisetap._util import whole_number
from noisetap.errors import HealthError, UsageError
from noisetap.simulate._checks import Floats, check_stream
from noisetap.stream import Stream

SMALLEST_UNIFORM = 2.0**-53
LARGEST_UNIFORM = 1 - SMALLEST_UNIFORM

_Value = TypeVar("_Value")


class Sampler:
    """A way to turn a stream's uniforms into values. Make it once, and use it on any stream."""

    _width: int | None = 1
    """The uniforms that a value takes. Where that is fixed, `_transform` is all a class needs."""
    _inverts = True
    """Whether values follow their uniforms in order, as antithetic draws need."""

    @overload
    def sample(self, stream: Stream, size: None = None) -> Any: ...
    @overload
    def sample(self, stream: Stream, size: int | tuple[int, ...]) -> NDArray[Any]: ...
    def sample(self, stream: Stream, size: int | tuple[int, ...] | None = None) -> Any:
        """Draw one value, or an array of them. The same bytes give the same values either way.

        Args:
            stream: Where the uniforms come from.
            size: The length or shape of the array. Values that are vectors add a last axis.

        Raises:
            UsageError: `stream` is not a `Stream`, or `size` is not made of whole numbers.
            EndOfStream: The stream has too few bytes left.
        """
        if not isinstance(stream, Stream) or "scipy" in stream._cursor.replay.unchecked_versions:
            check_sampled(stream)
        if size is None:
            return self._one(stream)
        sides: Any = size if isinstance(size, tuple | list) else (size,)
        shape = tuple(whole_number("size", side, minimum=0) for side in sides)
        values = self._many(stream, math.prod(shape))
        return values.reshape(shape + values.shape[1:])

    def antithetic(self) -> "Sampler":
        """Return a sampler of the same distribution that uses `1 - u` for each uniform `u`.

        Raises:
            UsageError: This sampler does not draw by inversion.
        """
        if self._width is None or not self._inverts:
            raise UsageError(
                f"antithetic draws need inversion, which this {type(self).__name__} does not use; "
                "take Inversion or Table"
            )
        return _Antithetic(self)

    def _one(self, stream: Stream) -> Any:
        value = self._many(stream, 1)[0]
        return value.item() if isinstance(value, np.generic) else value

    def _many(self, stream: Stream, count: int) -> NDArray[Any]:
        assert self._width is not None
        return self._transform(stream.uniform((count, self._width)))

    def _transform(self, uniforms: Floats) -> NDArray[Any]:
        """A value for each row, from its first `_width` columns."""
        raise NotImplementedError


class OneUniformSampler(Sampler):
    """A sampler with a quick path for single values, which must match `_transform` to the bit."""

    _at: Callable[..., Any]
    """The value for one uniform."""

    def _one(self, stream: Stream) -> Any:
        return self._at(stream.uniform())


class _Antithetic(Sampler):
    def __init__(self, original: Sampler) -> None:
        self._original = original
        self._width = original._width

    def _one(self, stream: Stream) -> Any:
        if isinstance(self._original, OneUniformSampler):
            return self._original._at(1 - stream.uniform())
        return super()._one(stream)

    def _transform(self, uniforms: Floats) -> NDArray[Any]:
        return self._original._transform(1 - uniforms)


@dataclass
class Slot(Generic[_Value]):
    """What one sampler keeps for one stream. It follows the stream through a pickle or a fork."""

    is_random: bool
    value: _Value | None = None

    def leftover(self) -> _Value | None:
        return self.value

    def after_fork(self, *, live: bool) -> None:
        if live and self.is_random:
            self.value = None


class PerStream(Generic[_Value]):
    """A sampler's memory, kept apart for each stream so that replications stay independent.

    Args:
        ancestors: The names of the memories that this is a copy of.
    """

    def __init__(self, ancestors: tuple[str, ...] = ()) -> None:
        self._names = (uuid.uuid4().hex, *ancestors)
        self._slots: weakref.WeakKeyDictionary[Stream, Slot[_Value]] = weakref.WeakKeyDictionary()

    @contextmanager
    def of(self, stream: Stream, *, is_random: bool) -> Iterator[Slot[_Value]]:
        """The stream's slot, with the stream locked. A value `is_random` if made from its bytes."""
        cursor = stream._cursor
        with cursor.lock:
            cursor.check_usable()
            if (slot := self._slots.get(stream)) is None:
                slot = self._slots[stream] = Slot(is_random)
                slot.value = cursor.leftovers.attach(slot, *self._names)
            yield slot

    def __reduce__(self) -> tuple[Any, ...]:
        return PerStream, (self._names,)


def check_sampled(stream: Stream) -> None:
    check_stream(stream)
    stream._cursor.replay.check_versions("numpy", "scipy")


def raise_stuck(symptom: str) -> NoReturn:
    raise HealthError(f"{symptom}, which random bytes would not do; audit the source")

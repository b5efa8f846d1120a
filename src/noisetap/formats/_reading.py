"""The options that say how a capture is written, and the advice that names them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Self

from noisetap._platform import quote
from noisetap._util import convert, suggest
from noisetap.errors import InputError, UsageError
from noisetap.formats._table import FORMATS

NOISE_BYTES = 512
"""A pipe that may start with a device's boot noise is watched for text for so many bytes."""
min_binary_bytes = ContextVar("min_binary_bytes", default=0)

_WORD = r"([us])(8)(?:[lb]e)?|([us])(16|24|32|64)([lb]e)|(f)(32|64)([lb]e)"
# Python's (1, 6) arrives as text too.
_RANGE = r"[(\[]?(-?\d{1,19}) *(?:\.\.|,) *(-?\d{1,19})[)\]]?"
_BITS = r" *(\d\d?)(?:(?:-|\.\.)(\d\d?))? *"


class Undecided(InputError):
    """The start of the input does not show how to read it, though more of it might."""


class Word(NamedTuple):
    """The layout of a binary sample. Its kind is NumPy's `u`, `i` or `f`."""

    kind: str
    bits: int
    is_little: bool = False


class Reading(NamedTuple):
    format: str = "auto"
    member: str | None = None
    column: str | None = None
    word: Word | None = None
    sample_bits: int | None = None
    range: tuple[int, int] | None = None
    keep_bits: tuple[int, ...] = ()
    bit_order: str = "msb"

    @classmethod
    def parse(cls, options: Mapping[str, object]) -> Self:
        """Check the values of `options`, whose names are among `OPTIONS`."""
        parsed: dict[str, Any] = {name: _PARSERS[name](each) for name, each in options.items()}
        reading = cls(**parsed)
        if reading.range and (reading.sample_bits or reading.rearranges):
            raise UsageError(
                "a range sets the bits of its samples; give it without sample_bits, keep_bits "
                "and bit_order"
            )
        return reading

    @property
    def rearranges(self) -> bool:
        return bool(self.keep_bits) or self.bit_order == "lsb"


OPTIONS = Reading._fields


@contextmanager
def reading_at_length() -> Iterator[None]:
    """Says that many bytes will be read, so a pipe that starts at random may be watched longer."""
    token = min_binary_bytes.set(NOISE_BYTES)
    try:
        yield
    finally:
        min_binary_bytes.reset(token)


def either(option: str, values: Iterable[object]) -> str:
    """Alternatives to paste, such as `--column 2 or --column 'raw value'`."""
    return " or ".join(f"--{option} {quote(str(value))}" for value in values)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _choice(name: str, value: object, known: tuple[str, ...]) -> str:
    if (text := str(value).lower()) not in known:
        raise UsageError(f"there is no {name} {quoted(text)}; {suggest(text, known)}")
    return text


def _sample_bits(value: object) -> int:
    bits: int = convert("sample_bits", value, int)
    if not 1 <= bits <= 64:
        raise UsageError(f"sample_bits must be from 1 to 64, not {bits}")
    return bits


def _word(value: object) -> Word:
    if not (match := re.fullmatch(_WORD, str(value).lower())):
        raise UsageError(
            f"there is no word {quoted(str(value))}; write u or s, then 8, 16, 24, 32 or 64, then "
            "le or be, as in u16le; floats are f32le, f64be and so on"
        )
    kind, bits, *order = filter(None, match.groups())
    return Word(kind.replace("s", "i"), int(bits), order == ["le"])


def _range(value: object) -> tuple[int, int]:
    match = re.fullmatch(_RANGE, str(value).strip())
    if not match or not -(2**62) <= int(match[1]) < int(match[2]) < 2**62:
        raise UsageError(
            f"range is the lowest and the highest value, as in 1..6, not {quoted(str(value))}; "
            "both must be below 2**62 in size"
        )
    return int(match[1]), int(match[2])


def _keep_bits(value: object) -> tuple[int, ...]:
    parts = [re.fullmatch(_BITS, part) for part in str(value).strip("()[],").split(",")]
    ends = [sorted((int(part[1]), int(part[2] or part[1]))) for part in parts if part]
    if len(ends) < len(parts) or max(high for _, high in ends) > 63:
        raise UsageError(
            f"keep_bits takes bits from 0, the lowest, to 63, not {quoted(str(value))}; "
            "write 0, 0-3 or 0-3,7"
        )
    return tuple(sorted({bit for low, high in ends for bit in range(low, high + 1)}))


_PARSERS: dict[str, Any] = {
    "format": lambda value: _choice("format", value, FORMATS),
    "member": str,
    "column": str,
    "word": _word,
    "sample_bits": _sample_bits,
    "range": _range,
    "keep_bits": _keep_bits,
    "bit_order": lambda value: _choice("bit_order", value, ("msb", "lsb")),
}

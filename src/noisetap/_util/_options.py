"""Turning an option's text into a value, and a wrong name into a remedy."""

import math
import numbers
import typing
from collections.abc import Iterable

from noisetap.errors import UsageError

_LONGEST_TIMEOUT = 1e6
_BOOLEANS = dict.fromkeys(("1", "on", "true", "yes"), True) | dict.fromkeys(
    ("0", "off", "false", "no"), False
)


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The name among `known` that `word` is probably a slip for."""
    import difflib

    return next(iter(difflib.get_close_matches(word.lower(), sorted(known), n=1)), None)


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for a name that is not among `known`."""
    names = sorted(known)
    meant = nearest(word, names)
    return f"did you mean {meant}?" if meant else f"choose from {', '.join(names)}"


def convert(name: str, value: object, annotation: object) -> typing.Any:
    """An option's value as the type that it is annotated with."""
    kinds = typing.get_args(annotation) or (annotation,)
    if bool in kinds:
        if str(value).lower() not in _BOOLEANS:
            raise UsageError(f"{name} must be on or off, not {value!r}")
        return _BOOLEANS[str(value).lower()]
    if str in kinds:
        return str(value)
    if float in kinds:
        return _to_float(name, value)
    if int in kinds:
        return _to_int(name, value)
    return value


def _to_float(name: str, value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise UsageError(f"{name} must be a finite number, not {value!r}")
    if name == "timeout" and not 0 < number <= _LONGEST_TIMEOUT:
        raise UsageError(f"timeout must be above 0 and at most {_LONGEST_TIMEOUT:,.0f} seconds")
    return number


def _to_int(name: str, value: object) -> int:
    if isinstance(value, numbers.Integral):
        return int(value)
    text = str(value).strip()
    try:
        return int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        raise UsageError(f"{name} must be an integer, not {text[:40]!r}") from None

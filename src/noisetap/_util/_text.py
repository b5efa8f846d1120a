"""Wording that commands and reports share."""

import itertools
import os


def printable(text: str) -> str:
    """Text from a device or file name, with no control character left for a terminal to obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def describe_origin(origin: str, predictable: bool) -> str:
    return f"{origin}: predictable, not for keys" if predictable else origin


def unused_name(name: str) -> str:
    """`name`, with a number in it if that file exists, so that pasted advice overwrites nothing."""
    stem, ending = os.path.splitext(name)
    names = itertools.chain([name], (f"{stem}-{number}{ending}" for number in itertools.count(2)))
    return next(each for each in names if not os.path.lexists(each))

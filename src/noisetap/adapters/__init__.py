"""A stream's bytes behind the interfaces of NumPy and of the `random` module.

Each library is imported when it is asked for, so that a seed does not wait for NumPy.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import random
    from contextlib import AbstractContextManager

    import numpy as np

    from noisetap._core import Cursor


def numpy_generator(cursor: Cursor) -> np.random.Generator:
    from noisetap.adapters._numpy import generator

    return generator(cursor)


def patch(cursor: Cursor, *, strict: bool, quiet: bool) -> AbstractContextManager[None]:
    from noisetap.adapters.patching import reporting

    return reporting(cursor, strict=strict, quiet=quiet)


def stdlib_random(cursor: Cursor) -> random.Random:
    from noisetap.adapters._stdlib import stream_random

    return stream_random(cursor)

"""Hashes of what a program prints, which can be compared between Linux and Windows."""

import codecs
import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from noisetap.runner._facts import Facts

# Enough to tell two outputs apart, and too little to confirm a guess at one.
_HEX_DIGITS = 8


class OutputHash:
    """Hashes output both as it is and recoded to UTF-8, without its carriage returns.

    Windows writes text in a code page and adds a CR to each line. The bytes do not show whether
    they are such text, so two outputs count as the same if they have either hash in common.
    """

    def __init__(self, encoding: str) -> None:
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._as_bytes, self._as_text = hashlib.sha256(), hashlib.sha256()

    def update(self, data: bytes) -> None:
        self._as_bytes.update(data.replace(b"\r", b""))
        pending, _ = self._decoder.getstate()
        try:
            recoded = self._decoder.decode(data).encode()
        except UnicodeError:
            recoded = pending + data
            self._decoder.reset()
        self._as_text.update(recoded.replace(b"\r", b""))

    def digests(self) -> list[str]:
        as_text = self._as_text.copy()
        as_text.update(self._decoder.getstate()[0])
        return sorted({each.hexdigest()[:_HEX_DIGITS] for each in (self._as_bytes, as_text)})


@contextmanager
def hashing_output(facts: Facts) -> Iterator[None]:
    """Adds the hashes of standard output to `facts`, without replacing `sys.stdout`."""
    stream: Any = sys.stdout
    file = getattr(stream.buffer, "raw", stream.buffer)
    output, original_write = OutputHash(stream.encoding), file.write

    def write(data: Any) -> Any:
        count = original_write(data)
        output.update(bytes(memoryview(data).cast("B")[: count or 0]))
        return count

    file.write = write
    try:
        yield
    finally:
        for each in (sys.stdout, stream):
            with suppress(OSError, ValueError, AttributeError):
                each.flush()
        del file.write
        facts["output"] = output.digests()

"""Long waits, cut into slices so that Ctrl-C and SIGTERM are not kept waiting.

Python acts on a signal between system calls. One that lands just before a wait, or in another
thread, does not end the wait. On Windows, none ends a wait for a lock or a queue.
"""

import time
from collections.abc import Iterator

_SLICE = 0.1


def slices(seconds: float) -> Iterator[float]:
    """The lengths of short waits that together last for `seconds`. There is at least one."""
    deadline = time.monotonic() + seconds
    while (left := deadline - time.monotonic()) > _SLICE:
        yield _SLICE
    yield max(left, 0.0)


def sleep(seconds: float) -> None:
    for length in slices(seconds):
        time.sleep(length)

"""What happens to every open stream at a fork and at exit. This is the only fork hook."""

import atexit
import threading
import weakref
from typing import Protocol

from noisetap._platform import on_fork

TABLE_LOCK = threading.RLock()
"""Guards the tables of who has which bytes. It is held across a fork, so a child's are whole."""


class Member(Protocol):
    def before_fork(self, flag: memoryview) -> None:
        """`flag` is one byte of memory that the parent and all its children share."""

    def after_fork_in_child(self) -> None: ...

    def abandon(self) -> None: ...


members: "weakref.WeakSet[Member]" = weakref.WeakSet()


def _snapshot() -> list[Member]:
    # Iterating over the set itself would fail if another thread opened a stream meanwhile.
    references = members.data.copy()  # type: ignore[attr-defined]
    return [member for reference in references if (member := reference()) is not None]


def _before_fork() -> None:
    TABLE_LOCK.acquire()
    if present := _snapshot():
        import mmap

        flags = memoryview(mmap.mmap(-1, len(present)))
        for index, member in enumerate(present):
            member.before_fork(flags[index : index + 1])


def _after_fork_in_child() -> None:
    TABLE_LOCK.release()
    for member in _snapshot():
        member.after_fork_in_child()


@atexit.register
def _abandon_all() -> None:
    for member in _snapshot():
        member.abandon()


on_fork(
    before=_before_fork, after_in_parent=TABLE_LOCK.release, after_in_child=_after_fork_in_child
)

"""Notices when copies of one stream give several workers the same numbers."""

import os

from noisetap._core._warnings import warn

_REMEDY = (
    "give each worker its own stream.substream(i), or use simulate.replicate(..., executor=...)"
)


class DuplicateCheck:
    """Where one stream stood when it was last pickled or forked."""

    def __init__(self) -> None:
        self._pickled_at: dict[str, object] = {}
        self._forked_at: tuple[int, memoryview] | None = None
        # One byte, which is set if a copy in another process draws from the same position.
        self._flag: memoryview | None = None

    def _pickled_again(self, what: str, state: object) -> bool:
        last, self._pickled_at[what] = self._pickled_at.get(what), state
        return last == state

    def send_generator(self, name: str, state: object) -> None:
        """A generator is good only for drawing, so the sender can be warned."""
        if self._pickled_again(name, state):
            warn(
                "this generator has been pickled twice with no draw between, so the copies give "
                f"the same numbers; {_REMEDY}"
            )

    def send_stream(self, position: int) -> int | None:
        """A token for `receive_stream`. Copies that only open substreams do no harm."""
        return os.getpid() if self._pickled_again("stream", position) else None

    def receive_stream(self, token: int | None) -> None:
        if token not in (None, os.getpid()):
            self._flag = memoryview(bytearray([True]))

    def before_fork(self, position: int, shared_flag: memoryview) -> None:
        if self._forked_at is None or self._forked_at[0] != position:
            self._forked_at = (position, shared_flag)

    def after_fork_in_child(self) -> None:
        self._flag = self._forked_at[1] if self._forked_at else None

    def before_draw(self) -> None:
        if (flag := self._flag) is not None:
            self._flag, is_duplicate, flag[0] = None, flag[0], True
            if is_duplicate:
                warn(
                    "several processes have a copy of this stream at the same position, so they "
                    f"draw the same numbers; {_REMEDY}"
                )

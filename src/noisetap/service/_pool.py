"""The bytes between the reader thread and the clients, and the queue for them."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

from noisetap.service._limits import MAX_WAITING, POOL_BYTES, Refusal


class Pool:
    """A queue of bytes, each of which leaves once.

    A request gets all of its bytes at one moment, so one that gives up wastes none. While the
    oldest waits, half of what arrives is reserved for it and smaller ones may overtake with the
    other half: neither kind can starve the other.
    """

    def __init__(self) -> None:
        self.level = 0
        self.finished: str | None = None
        """Why no more bytes will come."""
        self._changed = threading.Condition()
        self._pieces: deque[bytes | memoryview] = deque()
        self._waiting: dict[Future[bytes], int] = {}
        self._reserved = 0
        self._refusal: tuple[str, float] | None = None
        self._wake_when: Callable[[], object] | None = None

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @property
    def spare(self) -> int:
        """How many bytes a new request can have at once."""
        with self._changed:
            return max(self.level - self._reserved, 0)

    @property
    def shortfall(self) -> int:
        """How many more bytes the waiting requests need."""
        with self._changed:
            return max(sum(self._waiting.values()) - self.level, 0)

    def take(self, count: int) -> bytes | Future[bytes]:
        """The bytes, or a future for them, which `withdraw` takes out of the queue."""
        with self._changed:
            taken: bytes | Future[bytes]
            if count <= self.level - self._reserved:
                taken = self._remove(count)
            elif self._refusal is not None:
                reason, until = self._refusal
                raise Refusal(503, reason, until - time.monotonic())
            elif self.finished is not None:
                raise Refusal(503, f"{self.finished}; {self.level:,} bytes are left")
            elif len(self._waiting) >= MAX_WAITING:
                raise Refusal(503, f"the limit of {MAX_WAITING} waiting clients is reached")
            else:
                if not self._waiting:
                    self._reserved = self.level // 2
                taken = Future()
                # Once running it cannot be cancelled, which would race with `put`.
                taken.set_running_or_notify_cancel()
                self._waiting[taken] = count
            self.wake_reader()
            return taken

    def take_spare(self, limit: int) -> bytes:
        with self._changed:
            taken = self._remove(min(limit, self.spare))
            self.wake_reader()
            return taken

    def withdraw(self, waiter: Future[bytes]) -> None:
        with self._changed:
            if waiter in self._waiting:
                self._leave(waiter)
                self._serve_queue()

    def put(self, data: bytes) -> None:
        with self._changed:
            if self._refusal is not None:
                return
            self._pieces.append(data)
            self.level += len(data)
            if self._waiting:
                self._reserved += len(data) // 2
                self._serve_queue()

    def trim(self) -> None:
        """Drop the oldest bytes that do not fit."""
        with self._changed:
            self._remove(max(self.level - POOL_BYTES, 0))

    def suspend(self, reason: str, seconds: float, *, keep: bool = False) -> None:
        """Drop every byte, unless told to keep them, and let nobody wait until `resume`."""
        with self._changed:
            self._refusal = reason, time.monotonic() + seconds
            if not keep:
                self._pieces.clear()
                self.level = 0
            self._refuse_queue(reason, seconds)

    def resume(self) -> None:
        with self._changed:
            if self.finished is None:
                self._refusal = None

    def finish(self, reason: str) -> None:
        """No more bytes will come: serve what is left, and let nobody wait."""
        with self._changed:
            self.finished = reason
            self._refuse_queue(reason, 1.0)
            self.wake_reader()

    def wait_for(self, condition: Callable[[], object], seconds: float | None) -> bool:
        """Sleep until `condition` holds or the time is up. False if the pool is finished."""
        with self._changed:
            self._wake_when = lambda: self.finished is not None or condition()
            self._changed.wait_for(self._wake_when, seconds)
            self._wake_when = None
            return self.finished is None

    def wake_reader(self) -> None:
        """End `wait_for`, but only if its condition holds, as waking a thread is slow."""
        with self._changed:
            if self._wake_when is not None and self._wake_when():
                self._changed.notify()

    def _serve_queue(self) -> None:
        while self._waiting:
            oldest = next(iter(self._waiting))
            for waiter, count in sorted(self._waiting.items(), key=lambda item: item[1]):
                if count >= self._waiting[oldest] or count > self.level - self._reserved:
                    break
                self._serve(waiter)
            if self._waiting[oldest] > self.level:
                return
            self._serve(oldest)

    def _serve(self, waiter: Future[bytes]) -> None:
        data = self._remove(self._waiting[waiter])
        self._leave(waiter)
        waiter.set_result(data)

    def _leave(self, waiter: Future[bytes]) -> None:
        was_oldest = waiter is next(iter(self._waiting))
        del self._waiting[waiter]
        if was_oldest:
            self._reserved = self.level // 2 if self._waiting else 0

    def _refuse_queue(self, reason: str, seconds: float) -> None:
        for waiter in self._waiting:
            waiter.set_exception(Refusal(503, reason, seconds))
        self._waiting.clear()
        self._reserved = 0

    def _remove(self, count: int) -> bytes:
        self.level -= count
        parts = []
        while count:
            piece = self._pieces.popleft()
            if len(piece) > count:
                view = memoryview(piece)
                piece = view[:count]
                self._pieces.appendleft(view[count:])
            parts.append(piece)
            count -= len(piece)
        # `join` does not copy a single `bytes` object.
        return b"".join(parts)

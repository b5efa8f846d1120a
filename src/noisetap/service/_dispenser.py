"""The one way by which bytes leave the service."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress

import noisetap
from noisetap.errors import RecordingError
from noisetap.service._access import Client
from noisetap.service._limits import MAX_WAIT_SECONDS, Refusal
from noisetap.service._meter import Meter
from noisetap.service._reader import Reader

_MAX_RETRY_SECONDS = 1.0

Disconnect = Callable[[], Coroutine[None, None, None]]
"""Returns when the client has left, so that no byte or quota is spent on it."""

_log = logging.getLogger("noisetap.service")


class Dispenser:
    """Applies rate limits, takes bytes from the pool and records them, on the event loop only."""

    def __init__(self, reader: Reader, record: str | None) -> None:
        self.reader = reader
        self.served = Meter()
        self._writer = (
            None if record is None else noisetap.recording.Writer.create(record, reader.info)
        )
        self._cut_short: str | None = None

    @property
    def origin(self) -> dict[str, str | bool]:
        """What a JSON reply says of its bytes."""
        info = self.reader.info
        return {"origin": info.origin, "predictable": info.predictable}

    async def draw(self, client: Client, count: int, disconnect: Disconnect) -> bytes:
        """Exactly `count` bytes, or `Refusal`."""
        try:
            return await self._draw(client, count, disconnect)
        except Refusal as refusal:
            client.refusals[refusal.status] += 1
            raise

    async def draw_blocking(
        self, client: Client, count: int, check: Callable[[], None] = lambda: None
    ) -> bytes:
        """Exactly `count` bytes, however long that takes, unless `check` raises `OSError`."""
        while True:
            try:
                return await self._draw(client, count, lambda: _until_it_raises(check))
            except Refusal as refusal:
                pause = refusal.retry_after if refusal.status == 429 else _MAX_RETRY_SECONDS
                await asyncio.sleep(min(pause, _MAX_RETRY_SECONDS))
            check()

    def draw_nonblocking(self, client: Client, limit: int) -> bytes:
        """What the pool can spare, which may be nothing, or `Refusal`."""
        count = min(limit, self.reader.pool.spare)
        client.limiter.spend(count)
        data = self.reader.pool.take_spare(count)
        return self._deliver(client, data) if data else b""

    def close(self) -> None:
        if self._writer is not None:
            try:
                self._writer.note(self.reader.info)
            finally:
                self._writer.close(self._cut_short)

    async def _draw(self, client: Client, count: int, disconnect: Disconnect) -> bytes:
        client.limiter.spend(count)
        try:
            data = self.reader.pool.take(count)
            if not isinstance(data, bytes):
                data = await self._wait(data, disconnect)
            return self._deliver(client, data)
        except Refusal:
            client.limiter.refund(count)
            raise

    def _deliver(self, client: Client, data: bytes) -> bytes:
        self._record(data)
        self.served.add(len(data))
        client.served += len(data)
        return data

    async def _wait(self, waiter: Future[bytes], disconnect: Disconnect) -> bytes:
        loop = asyncio.get_running_loop()
        watch = asyncio.create_task(disconnect())
        waiter.add_done_callback(lambda _: loop.call_soon_threadsafe(watch.cancel))
        try:
            await asyncio.wait([watch], timeout=MAX_WAIT_SECONDS)
        finally:
            watch.cancel()
            self.reader.pool.withdraw(waiter)
        if not waiter.done():
            raise Refusal(
                503,
                f"the source did not supply enough within the limit of {MAX_WAIT_SECONDS:g} s; "
                "ask again, or for less",
            )
        return waiter.result()

    def _record(self, data: bytes) -> None:
        if self._writer is None:
            return
        if self._cut_short is None:
            try:
                self._writer.note(self.reader.info)
                return self._writer.append((), data)
            except RecordingError as error:
                self._cut_short = str(error)
                self.reader.stop(f"nothing is served that cannot be recorded: {error}")
                _log.error("%s", self.reader.problem)
        raise Refusal(503, str(self.reader.problem))


async def _until_it_raises(check: Callable[[], None]) -> None:
    with suppress(OSError):
        while True:
            await asyncio.sleep(_MAX_RETRY_SECONDS)
            check()

"""Serves virtual machines and other EGD clients on a Unix socket."""

import asyncio
import errno
import logging
import os
import select
import socket
import stat
from contextlib import ExitStack, suppress

from noisetap._platform import require_linux
from noisetap.errors import NoisetapError, UsageError
from noisetap.service._access import Client
from noisetap.service._dispenser import Dispenser
from noisetap.service._egd_protocol import (
    MAX_REQUEST_BYTES,
    Command,
    NotEgd,
    Request,
    take_request,
)
from noisetap.service._limits import (
    MAX_CONNECTIONS,
    MAX_EXCHANGE_SECONDS,
    AddressUnavailable,
    Refusal,
)

_SOCKET_MODE = 0o660

_log = logging.getLogger("noisetap.service")


class EgdServer:
    """Listening once it is made, and answering while it is run."""

    def __init__(self, path: str) -> None:
        require_linux("--egd", "leave it out, and serve over HTTP")
        if not path:
            raise UsageError("--egd needs the path of a socket, such as /run/noisetap/egd")
        self._path = path
        self._sessions: set[asyncio.Task[None]] = set()
        try:
            self._socket = _listen(path)
            self._node = os.lstat(path)
        except OSError as error:
            raise _explain(path, error) from None

    @property
    def connections(self) -> int:
        return len(self._sessions)

    def close(self) -> None:
        with self._socket, suppress(OSError):
            if os.path.samestat(self._node, os.lstat(self._path)):
                os.unlink(self._path)

    async def run(self, dispenser: Dispenser, client: Client) -> None:
        def accept(incoming: asyncio.StreamReader, outgoing: asyncio.StreamWriter) -> None:
            if self.connections >= MAX_CONNECTIONS:
                _log.warning("refused an EGD client: %d are connected", MAX_CONNECTIONS)
                return outgoing.close()
            task = asyncio.create_task(_Session(dispenser, client, incoming, outgoing).run())
            self._sessions.add(task)
            task.add_done_callback(self._sessions.discard)

        server = await asyncio.start_unix_server(
            accept, sock=self._socket.dup(), limit=MAX_REQUEST_BYTES, backlog=MAX_CONNECTIONS
        )
        try:
            await asyncio.Event().wait()
        finally:
            server.close()
            for task in self._sessions:
                task.cancel()


class _Session:
    def __init__(
        self,
        dispenser: Dispenser,
        client: Client,
        incoming: asyncio.StreamReader,
        outgoing: asyncio.StreamWriter,
    ) -> None:
        self._dispenser = dispenser
        self._client = client
        self._incoming = incoming
        self._outgoing = outgoing
        self._received = bytearray()
        # A client that does not read its replies is given no more than its socket holds.
        outgoing.transport.set_write_buffer_limits(0)

    async def run(self) -> None:
        try:
            while (request := await self._next_request()) is not None:
                # In one write, as libgcrypt mishandles a reply that comes in parts.
                self._outgoing.write(await self._answer(request))
                await self._outgoing.drain()
                # Nothing above is sure to yield to the event loop, where other clients wait.
                await asyncio.sleep(0)
        except NotEgd:
            _log.warning("closed an EGD connection that sent an unknown command")
        except OSError:
            pass  # It hung up, or stalled in the middle of a request.
        finally:
            self._outgoing.transport.abort()

    async def _next_request(self) -> Request | None:
        while (request := take_request(self._received)) is None:
            # A guest may be silent for as long as it likes between requests.
            async with asyncio.timeout(MAX_EXCHANGE_SECONDS if self._received else None):
                if not (more := await self._incoming.read(MAX_REQUEST_BYTES)):
                    return None
            self._received += more
        return request

    async def _answer(self, request: Request) -> bytes:
        dispenser, reader = self._dispenser, self._dispenser.reader
        self._check_connected()
        match request.command:
            case Command.LEVEL:
                return int(reader.pool.spare * reader.info.entropy).to_bytes(4)
            case Command.READ_NOW:
                data = b""
                with suppress(Refusal):
                    data = dispenser.draw_nonblocking(self._client, request.size)
                return bytes([len(data)]) + data
            case Command.READ if request.size:
                # QEMU does not ask again after a reconnection, so an outage is waited out.
                return await dispenser.draw_blocking(
                    self._client, request.size, self._check_connected
                )
            case Command.PROCESS_ID:
                text = str(os.getpid()).encode()
                return bytes([len(text)]) + text
            case _:
                # Bytes that a client adds are dropped: they must not reach another client.
                return b""

    def _check_connected(self) -> None:
        """Raises if the client has hung up. One that has only stopped sending may still read."""
        if not self._outgoing.is_closing():
            watch = select.poll()
            watch.register(self._outgoing.get_extra_info("socket"), select.POLLHUP)
            if not watch.poll(0):
                return
        raise ConnectionResetError


def _listen(path: str) -> socket.socket:
    _remove_if_stale(path)
    with ExitStack() as on_failure:
        listener = on_failure.enter_context(socket.socket(socket.AF_UNIX))
        listener.bind(path)
        # Nobody can connect before `listen`, so the mode is never too wide for a moment.
        os.chmod(path, _SOCKET_MODE)
        listener.listen()
        on_failure.pop_all()
    return listener


def _remove_if_stale(path: str) -> None:
    """A service that was killed leaves its socket behind."""
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise UsageError(f"{path} exists and is no socket; give --egd another path")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(path) == errno.ECONNREFUSED:
            os.unlink(path)


def _explain(path: str, error: OSError) -> NoisetapError:
    if error.errno == errno.EADDRINUSE:
        return AddressUnavailable(
            f"another program listens on {path}; stop it, or give --egd another path"
        )
    return UsageError(
        f"cannot listen on {path} ({error.strerror or 'the path is too long'}); "
        "give --egd a short path in a folder that this user may write to"
    )

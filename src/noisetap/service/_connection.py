"""uvicorn's HTTP connection, with a deadline and a limit on how many there are."""

import asyncio
import socket

from uvicorn.protocols.http.h11_impl import H11Protocol

from noisetap.service._limits import MAX_CONNECTIONS, MAX_EXCHANGE_SECONDS, MAX_HEADER_BYTES

GRACE_SECONDS = 2.0


class Connection(H11Protocol):
    """Without a deadline, a client that stalls would hold its connection and its reply for ever."""

    _time_allowed = MAX_EXCHANGE_SECONDS
    _timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if len(self.connections) > MAX_CONNECTIONS:
            self.app_state = {"is_over_limit": True}
            self._time_allowed = GRACE_SECONDS
        self._restart_timer()

    def on_response_complete(self) -> None:
        if self.app_state.get("is_over_limit"):
            self.transport.close()
        elif not self.transport.is_closing():
            self._restart_timer()
        super().on_response_complete()

    def send_400_response(self, msg: str) -> None:
        super().send_400_response(
            f"the request is not HTTP, or its headers are above the limit of {MAX_HEADER_BYTES} "
            "bytes"
        )

    def shutdown(self) -> None:
        self._time_allowed = GRACE_SECONDS
        self._restart_timer()
        # After a second `close`, a TLS transport ignores `abort` and waits 30 s for its peer.
        if not self.transport.is_closing():
            super().shutdown()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        super().connection_lost(exc)

    def _restart_timer(self) -> None:
        self._stop_timer()
        self._timer = self.loop.call_later(self._time_allowed, self.transport.abort)

    def _stop_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

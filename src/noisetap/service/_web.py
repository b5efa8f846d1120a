"""The HTTP server: its port, its certificate, its start and its end."""

import asyncio
import errno
import socket
import ssl
import warnings
from contextlib import suppress

import uvicorn

from noisetap.errors import InputError, UsageError
from noisetap.service._access import Access
from noisetap.service._app import build_app
from noisetap.service._connection import GRACE_SECONDS, Connection
from noisetap.service._limits import MAX_HEADER_BYTES, AddressUnavailable
from noisetap.service._parts import Parts
from noisetap.service._settings import Settings
from noisetap.sources.remote import is_loopback


class WebServer:
    """Listening once it is made, and answering while it is run."""

    def __init__(self, settings: Settings, access: Access) -> None:
        self._settings = settings
        self._tls = _load_certificate(settings)
        self._socket = _listen(settings, access)
        host, port = self._socket.getsockname()[:2]
        scheme = "http" if self._tls is None else "https"
        self.url = f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"

    def close(self) -> None:
        self._socket.close()

    def reload_certificate(self) -> None:
        self._tls = _load_certificate(self._settings)

    async def run(self, parts: Parts) -> None:
        config = uvicorn.Config(
            build_app(parts),
            http=Connection,
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            h11_max_incomplete_event_size=MAX_HEADER_BYTES,
        )
        config.load()
        if self._tls is not None:
            config.ssl = self._tls
            config.ssl.sni_callback = self._present_latest_certificate
        # uvicorn's own `serve` would take over the signals.
        server = uvicorn.Server(config)
        server.lifespan = config.lifespan_class(config)
        await server.startup([self._socket])
        try:
            await server.main_loop()
        finally:
            # A client in the middle of its handshake has no `Connection` to cut it off.
            with suppress(TimeoutError):
                await asyncio.wait_for(server.shutdown([self._socket]), GRACE_SECONDS + 1)

    def _present_latest_certificate(
        self, connection: ssl.SSLSocket | ssl.SSLObject, name: str | None, first: object
    ) -> None:
        assert self._tls is not None
        connection.context = self._tls


def check_exposure(address: str, settings: Settings, access: Access) -> None:
    """Refuses, or warns of, what is unsafe on an address that other machines can reach."""
    if is_loopback(address):
        return
    if not (access.needs_token or settings.allow_anonymous):
        raise UsageError(
            f"anyone who can reach {address} could drain the source; "
            "set NOISETAP_TOKEN or --token-file, or add --allow-anonymous"
        )
    if settings.tls_cert is None:
        warnings.warn(
            "without --tls-cert, tokens and random bytes cross the network unencrypted",
            stacklevel=2,
        )


def _listen(settings: Settings, access: Access) -> socket.socket:
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        check_exposure(str(address[0]), settings, access)
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        is_transient = code in (errno.EADDRINUSE, errno.EADDRNOTAVAIL, socket.EAI_AGAIN)
        reason = str(getattr(error, "strerror", None) or "not a host name").partition(" (")[0]
        in_use = code == errno.EADDRINUSE
        remedy = "choose another with --port" if in_use else "check --host and --port"
        raise (AddressUnavailable if is_transient else UsageError)(
            f"cannot listen on {settings.host} port {settings.port} ({reason}); {remedy}"
        ) from None


def _load_certificate(settings: Settings) -> ssl.SSLContext | None:
    if settings.tls_cert is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except OSError as error:
        reason = "not a matching pair" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"cannot load the TLS certificate and key ({reason}); "
            "give --tls-cert and --tls-key as PEM files with no passphrase"
        ) from None
    return context

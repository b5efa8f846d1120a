"""One HTTP exchange that is limited in size and time, and keeps its key to itself."""

import ipaddress
import json
import re
import ssl
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3

from noisetap.errors import SourceError, SourceTimeoutError, UsageError
from noisetap.source import Origin
from noisetap.sources.remote import _tls

MAX_REPLY_BYTES = 8 << 20
_MAX_QUOTED = 240
_KEY_FRAGMENT_LENGTH = 6
# A reply that misses the deadline may still serve the next read, so it gets longer to finish.
_TIMEOUTS_TO_FINISH = 4
_PREDICTABLE: dict[str, Origin] = {
    "emulated": "emulated",
    "pseudo": "pseudo",
    "recorded": "recorded",
}
_NO_CACHE = {"Cache-Control": "no-cache, no-store", "Pragma": "no-cache"}
# RFC 9211's header, and what Squid, Varnish, nginx and the large networks send in its place.
_CACHE_HEADERS = ("Cache-Status", "X-Cache", "X-Cache-Status", "CF-Cache-Status")
_CACHE_HIT = re.compile(r"(?<![a-z.-])(hit|stale|updating|revalidated)(?![a-z.-]|=\?0)", re.I)

_requests_sent = 0


def requests_sent() -> int:
    """How many requests of this process may have reached a server."""
    return _requests_sent


class NoReply(SourceError):
    """No reply came, for a reason that may pass."""


class Unreachable(NoReply):
    """No connection was made, so the request counts against no rate limit."""


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str] = field(repr=False)
    body: bytes = field(repr=False)

    @property
    def document(self) -> dict[str, Any]:
        """The body as a JSON object, or an empty one."""
        try:
            document = json.loads(self.body)
        except (ValueError, RecursionError):
            return {}
        return document if isinstance(document, dict) else {}

    @property
    def message(self) -> str:
        """The server's own words. Pass them through `Endpoint.quote` before showing them."""
        document = self.document
        said = document.get("message") or document.get("detail") or document.get("error")
        return str(said or self.body[:4096].decode(errors="replace"))

    @property
    def origin(self) -> Origin:
        """`remote`, unless the server admits that its bytes are predictable."""
        return _PREDICTABLE.get(self.headers.get("X-Noisetap-Origin", ""), "remote")

    @property
    def is_cached(self) -> bool:
        # Some caches put an age of 0 on a reply that they have just fetched.
        has_aged = self.headers.get("Age", "0").strip("0 ") != ""
        labels = " ".join(self.headers.get(name, "") for name in _CACHE_HEADERS)
        return has_aged or _CACHE_HIT.search(labels.replace("fwd=stale", "")) is not None

    @property
    def retry_after(self) -> float:
        seconds = self.headers.get("Retry-After", "")
        return float(seconds) if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", seconds) else 0.0


class Endpoint:
    """A URL, and the credentials that go to it and nowhere else."""

    def __init__(
        self,
        url: str,
        *,
        timeout: float,
        key: str = "",
        bearer: bool = False,
        ca: str | None = None,
        cert: str | None = None,
        cert_key: str | None = None,
    ) -> None:
        self.url = url
        self.timeout = timeout
        self._key = key.strip()
        self._bearer = bearer
        self._ca = ca
        self._cert = (cert, cert_key) if cert and cert_key else cert
        self.has_answered = False
        scheme, self.host = _check_url(url)
        self._is_https = scheme == "https"
        self._may_be_https = not self._is_https
        if not re.fullmatch("[!-~]{0,4096}", self._key):
            raise UsageError("the key must be printable ASCII with no space; copy it again")
        _tls.check_files(ca, cert, cert_key)
        if self._key and scheme == "http" and not is_loopback(self.host):
            warnings.warn(
                f"the key and the random bytes travel unencrypted between here and {self.host}; "
                "use an https URL",
                stacklevel=2,
            )
        self._session = _Session()
        self._session.headers.update(_NO_CACHE)

    def close(self) -> None:
        """Drop the connections. A later request makes new ones."""
        self._session.close()

    def quote(self, text: str) -> str:
        """Text from the server as one short line, unless it holds a part of the key."""
        line = " ".join("".join(c if c.isprintable() else " " for c in text[:4096]).split())
        line = line[:_MAX_QUOTED]
        key, width = self._key.lower(), min(len(self._key), _KEY_FRAGMENT_LENGTH)
        if key and any(key[i : i + width] in line.lower() for i in range(len(key) - width + 1)):
            return "text withheld, as it repeats the key"
        return line or "no text"

    def describe(self, reply: Reply) -> str:
        return f"HTTP {reply.status}: {self.quote(reply.message)}"

    def request(
        self, path: str = "", *, query: Mapping[str, int | str] | None = None, body: object = None
    ) -> Reply:
        """GET, or POST if there is a body. Any status but a redirect is the caller's to judge."""
        global _requests_sent
        try:
            reply = self._exchange(self.url.rstrip("/") + path if path else self.url, query, body)
        except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
            failure = self._explain(error)
            _requests_sent += not isinstance(failure, Unreachable)
        else:
            _requests_sent += 1
            self.has_answered = True
            if not 300 <= reply.status < 400:
                return reply
            target = self.quote(reply.headers.get("Location", "").partition("?")[0])
            failure = SourceError(
                f"{self.host} redirects ({target}), and noisetap follows no redirect; "
                "if you trust that URL, give it instead"
            )
        # Raised out here to chain no cause, since those of requests hold the request's headers.
        raise failure

    def require_fresh(self, reply: Reply) -> None:
        if reply.is_cached:
            raise SourceError(
                f"the reply of {self.host} came from a cache, so others may have the same bytes; "
                "turn caching off for this URL in the proxy, or go around the proxy"
            )

    def too_slow(self) -> SourceTimeoutError:
        return SourceTimeoutError(
            f"{self.host} sent no whole reply within {self.timeout:g} s; "
            "check the network, or raise timeout="
        )

    def _exchange(self, url: str, query: Mapping[str, int | str] | None, body: object) -> Reply:
        give_up = time.monotonic() + _TIMEOUTS_TO_FINISH * self.timeout
        with self._session.request(
            "GET" if body is None else "POST",
            url,
            params=query,
            json=body,
            auth=self._sign,
            # A proxy from the environment would carry a loopback key off the machine.
            proxies={"no_proxy": self.host} if is_loopback(self.host) else None,
            verify=self._ca or True,
            cert=self._cert,
            timeout=self.timeout,
            stream=True,
        ) as response:
            received = bytearray()
            while piece := response.raw.read1(1 << 16, decode_content=True):
                received += piece
                if len(received) > MAX_REPLY_BYTES:
                    raise SourceError(
                        f"{self.host} sent a reply above the limit of {MAX_REPLY_BYTES >> 20} "
                        "MiB; check that the URL is that of the API"
                    )
                if time.monotonic() > give_up:
                    raise self.too_slow()
            return Reply(response.status_code, response.headers, bytes(received))

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        if self._key:
            request.headers["x-api-key"] = self._key
            if self._bearer:
                request.headers["Authorization"] = f"Bearer {self._key}"
        return request

    def _explain(self, error: BaseException) -> SourceError:
        root, kind = error, NoReply
        while (earlier := root.__cause__ or root.__context__) is not None:
            root = earlier
            if isinstance(root, urllib3.exceptions.NewConnectionError):
                kind = Unreachable
        if isinstance(root, TimeoutError):
            return self.too_slow()
        if isinstance(root, ssl.SSLCertVerificationError):
            return SourceError(
                f"the certificate of {self.host} was refused ({self.quote(root.verify_message)}); "
                "check the clock and the URL, or name a private authority with ca=FILE"
            )
        if isinstance(root, ssl.SSLError) and (fault := _tls.client_fault(root, bool(self._cert))):
            return SourceError(f"{self.host} {fault}")
        if isinstance(root, ssl.SSLError) and not isinstance(root, ssl.SSLEOFError):
            return SourceError(
                f"TLS with {self.host} failed ({root.reason or 'unreadable PEM file'}); "
                "check that it speaks https, and any ca= or cert= file"
            )
        # Only the system's words are shown: a parser's would quote the reply, entropy and all.
        reason = getattr(root, "strerror", None) or "the reply was cut short or was not HTTP"
        remedy = "check the URL and the network"
        if kind is NoReply and not self.has_answered:
            if self._has_https_port():
                return SourceError(f"{self.host} speaks https on that port; write https://")
            if self._is_https:
                # Some servers turn a client away by hanging up, with no alert.
                remedy = "if it wants a client certificate, give a valid one with cert=FILE"
        return kind(f"no reply from {self.host} ({reason}); {remedy}")

    def _has_https_port(self) -> bool:
        """Whether an http URL leads to a TLS server. It is tried once, and never past a proxy."""
        may_be, self._may_be_https = self._may_be_https, False
        is_direct = is_loopback(self.host) or not requests.utils.get_environ_proxies(self.url)
        return may_be and is_direct and _tls.serves_tls(self.host, urlsplit(self.url).port or 80)


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        # With allow_redirects=False alone, requests still reads a redirect's body, without limit.
        return None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _check_url(url: str) -> tuple[str, str]:
    """Its scheme and host. No error repeats the URL, which may hold a secret."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not parts.hostname or re.search(r"[\s\\]", url) or not url.isprintable():
        raise UsageError("that is no http or https URL; write it like https://host:8443/v1")
    if "@" in parts.netloc or "?" in url or "#" in url:
        raise UsageError(
            "the URL may have no user, query or fragment; set a key in the environment"
        )
    return parts.scheme, parts.hostname

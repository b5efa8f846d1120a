"""The two APIs of the Australian National University's quantum generator."""

import os
import re
import secrets
from dataclasses import dataclass, replace

from noisetap._core import warn
from noisetap.errors import (
    AuthenticationError,
    QuotaError,
    RateLimitError,
    SourceError,
    UsageError,
)
from noisetap.source import Event, Info, Origin, Source
from noisetap.sources.remote._http import Endpoint, Reply
from noisetap.sources.remote._retry import Retrier, Transient, malformed, refusal

_ITEMS = 1024
_FREE_REQUESTS = 100
"""A free key's monthly quota."""
_MANY_REQUESTS = _FREE_REQUESTS // 10
_ORIGINS: tuple[Origin, ...] = ("remote", "emulated", "pseudo", "recorded")


@dataclass(frozen=True)
class _Api:
    name: str
    url: str
    max_size: int
    unit_bytes: int
    """Bytes in a `hex16` item for each unit of `size`."""
    advice: str = ""
    """What ends a message about its rate limit."""


_KEYED = _Api("keyed", "https://api.quantumnumbers.anu.edu.au", max_size=10, unit_bytes=2)
_LEGACY = _Api(
    "legacy",
    "https://qrng.anu.edu.au/API/jsonI.php",
    max_size=1024,
    unit_bytes=1,
    advice="; the keyed API, `anu`, takes one a second, with a key from https://quantumnumbers.anu.edu.au",
)


class Anu(Source):
    """Each fetch is one reply of the largest size, since quota counts requests and not bytes."""

    def __init__(
        self,
        api: _Api,
        endpoint: Endpoint,
        *,
        size: int,
        interval: float,
        origin: str,
        budget: int | None,
    ) -> None:
        if not 1 <= size <= api.max_size:
            raise UsageError(f"size must be from 1 to {api.max_size} on this API, not {size}")
        if interval < 0:
            raise UsageError(f"interval is in seconds and cannot be negative, as {interval:g} is")
        if origin not in _ORIGINS:
            raise UsageError(f"origin must be one of {', '.join(_ORIGINS)}, not {origin!r}")
        self._api = api
        self._endpoint = endpoint
        self._retrier = Retrier(endpoint, interval, budget=budget, advice=api.advice)
        self._should_warn = api is _KEYED and budget is None
        self._size = size
        self._info = Info(
            origin=origin,
            description=f"{api.name} ANU API at {endpoint.host}",
            device={"url": endpoint.url},
            metered=True,
        )

    @property
    def info(self) -> Info:
        return self._info

    def fetch(self, size: int) -> bytes:
        self._warn_of_quota(size)
        data, origin = self._retrier.get(self._ask)
        if origin != "remote" and not self._info.predictable:
            self._note_predictable(origin)
        return data

    def close(self) -> None:
        self._retrier.reset()

    def reconnect(self) -> None:
        self._retrier.reset()

    def _warn_of_quota(self, wanted: int) -> None:
        reply_bytes = _ITEMS * self._size * self._api.unit_bytes
        if self._should_warn and self._retrier.spent + wanted / reply_bytes > _MANY_REQUESTS:
            self._should_warn = False
            warn(
                f"this may spend much of the key's monthly quota: each {reply_bytes:,} bytes cost "
                f"a request, and a free key has {_FREE_REQUESTS}; read less (-n SIZE), or set a "
                f"limit in the address, such as budget={_MANY_REQUESTS}"
            )

    def _note_predictable(self, origin: Origin) -> None:
        # Opening makes no request, so this is the first chance to know.
        message = (
            f"{self._endpoint.host} says that its bytes are {origin}: predictable, not for keys; "
            f"add origin={origin} to the address to label them from the start"
        )
        events = (*self._info.events, Event("origin", message))
        self._info = replace(self._info, origin=origin, events=events)
        warn(message)

    def _ask(self) -> tuple[bytes, Origin]:
        query: dict[str, int | str] = {"length": _ITEMS, "type": "hex16", "size": self._size}
        # Some caches ignore what a request asks and leave no mark, so no URL is used twice.
        # ANU's own servers get only the parameters that they document.
        if self._endpoint.url != self._api.url:
            query["_"] = secrets.token_hex(8)
        reply = self._endpoint.request(query=query)
        if reply.status != 200:
            raise self._failure(reply)
        self._endpoint.require_fresh(reply)
        return self._decode(reply), reply.origin

    def _failure(self, reply: Reply) -> Exception:
        host, said = self._endpoint.host, self._endpoint.describe(reply)
        if reply.status in (401, 403) and self._api is _KEYED:
            return AuthenticationError(f"{host} refused the API key ({said}); check ANU_API_KEY")
        if reply.status in (401, 403):
            return AuthenticationError(f"{host} wants a key ({said}); use the anu or qrng scheme")
        # A spent quota and a rate limit share their status, and only the words tell them apart.
        if reply.status == 429 and re.match("limit exceeded|.*quota", reply.message.lower()):
            return QuotaError(
                f"this key's monthly quota at {host} is spent ({said}); "
                "wait for next month, or use a paid key"
            )
        if reply.status == 429 or b"limited to" in reply.body:
            error = RateLimitError(
                f"{host} is at its rate limit ({said}); "
                "wait, or stop other programs that use this key or network address"
                + self._api.advice
            )
            return Transient(error, reply.retry_after)
        return refusal(self._endpoint, reply)

    def _decode(self, reply: Reply) -> bytes:
        document = reply.document
        if document.get("success") is False:
            said = f" ({self._endpoint.quote(reply.message)})" if document.get("message") else ""
            raise SourceError(
                f"{self._endpoint.host} declined a request of size {self._size}{said}; "
                "if the size is at fault, try a smaller one with size="
            )
        items = document.get("data")
        is_item = re.compile(f"[0-9a-fA-F]{{{2 * self._api.unit_bytes * self._size}}}").fullmatch
        if document.get("success") is not True or not isinstance(items, list):
            raise malformed(self._endpoint, "not JSON with success and data")
        if document.get("type") not in ("hex16", "string"):
            raise malformed(self._endpoint, "not of the type asked for")
        if len(items) != _ITEMS or document.get("length") not in (_ITEMS, str(_ITEMS)):
            raise malformed(self._endpoint, f"not the {_ITEMS} items asked for")
        if not all(isinstance(item, str) and is_item(item) for item in items):
            raise malformed(self._endpoint, "an item is not hex of the size asked for")
        return bytes.fromhex("".join(items))


def open_anu(
    *,
    url: str = _KEYED.url,
    key: str | None = None,
    size: int = _KEYED.max_size,
    interval: float = 1.0,
    timeout: float = 30.0,
    ca: str | None = None,
    origin: str = "remote",
    budget: int | None = None,
) -> Source:
    """ANU Quantum Numbers, over the network; the key comes from ANU_API_KEY."""
    key = key or os.environ.get("ANU_API_KEY") or os.environ.get("QRANDOM_API_KEY") or ""
    if not key.strip():
        raise AuthenticationError(
            "ANU needs an API key; get one at https://quantumnumbers.anu.edu.au and set "
            "ANU_API_KEY, or use anu-legacy"
        )
    endpoint = Endpoint(url, timeout=timeout, key=key, ca=ca)
    return Anu(_KEYED, endpoint, size=size, interval=interval, origin=origin, budget=budget)


def open_anu_legacy(
    *,
    url: str = _LEGACY.url,
    size: int = _LEGACY.max_size,
    interval: float = 60.0,
    timeout: float = 90.0,
    ca: str | None = None,
    origin: str = "remote",
    budget: int | None = None,
) -> Source:
    """ANU's older API, over the network; no key, and one request a minute."""
    endpoint = Endpoint(url, timeout=timeout, ca=ca)
    return Anu(_LEGACY, endpoint, size=size, interval=interval, origin=origin, budget=budget)

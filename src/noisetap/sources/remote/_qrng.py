"""Any server of the QRNG Open API, `noisetap serve` among them."""

import base64
import os
import time
from dataclasses import dataclass, fields
from typing import Any
from urllib.parse import urlsplit

from noisetap.errors import AuthenticationError, SourceError, UsageError
from noisetap.source import Info, Origin, Source
from noisetap.sources.remote._http import Endpoint, Reply
from noisetap.sources.remote._retry import Busy, Retrier, malformed, refusal

_FIRST_REQUEST = 1 << 12
_MIN_REQUEST = 1 << 8
_MAX_REQUEST = 1 << 20
_SLOW_SHARE_OF_TIMEOUT = 0.05


@dataclass(frozen=True)
class _Limits:
    max_block_size: int
    max_block_count: int
    min_block_size: int = 1
    min_block_count: int = 1

    def blocks(self, wanted: int) -> tuple[int, int]:
        """The block size and count that come nearest to `wanted` bytes."""
        size = max(min(wanted, self.max_block_size), self.min_block_size)
        count = min(-(-wanted // size), self.max_block_count, _MAX_REQUEST // size)
        count = max(count, self.min_block_count)
        return max(min(size, -(-wanted // count)), self.min_block_size), count


class Qrng(Source):
    def __init__(self, endpoint: Endpoint, kind: str | None, budget: int | None) -> None:
        self._endpoint = endpoint
        self._retrier = Retrier(endpoint, until_timeout=True, budget=budget)
        self._kind = kind
        self._largest_request = _FIRST_REQUEST
        # Reading the capabilities draws no bytes, so it is outside the budget.
        found = Retrier(endpoint, until_timeout=True).get(self._discover)
        self._prefix, self._limits, self._origin = found

    @property
    def info(self) -> Info:
        return Info(
            origin=self._origin,
            description=f"the QRNG Open API server at {self._endpoint.host}",
            device={"url": self._endpoint.url.rstrip("/") + self._prefix},
            metered=True,
        )

    def fetch(self, size: int) -> bytes:
        # A server sends nothing until it has everything, so a slow one is asked for less.
        start, was_refused = time.monotonic(), False

        def attempt() -> bytes:
            nonlocal was_refused
            wanted = min(size, self._largest_request)
            try:
                return self._ask(*self._limits.blocks(wanted))
            except Busy:
                # Under a shared rate limit, a large request would lose to smaller ones for ever.
                was_refused, self._largest_request = True, max(wanted // 2, _MIN_REQUEST)
                raise

        data = b""
        try:
            data = self._retrier.get(attempt)
        finally:
            if time.monotonic() - start >= _SLOW_SHARE_OF_TIMEOUT * self._endpoint.timeout:
                self._largest_request = max(self._largest_request // 2, _MIN_REQUEST)
            elif not was_refused:
                self._largest_request = min(max(self._largest_request, 2 * len(data)), _MAX_REQUEST)
        return data

    def close(self) -> None:
        self._retrier.reset()

    def reconnect(self) -> None:
        self._retrier.reset()

    def _discover(self) -> tuple[str, _Limits, Origin]:
        # Vendors put the API under different prefixes, and the URL may have its own already.
        has_path = urlsplit(self._endpoint.url).path.strip("/")
        forbidden = None
        for prefix in ("", "/v1", "/api/v1") if has_path else ("/v1", "/api/v1", ""):
            reply = self._endpoint.request(f"{prefix}/capabilities")
            # A gateway answers an unknown path with a 403, and a web console with its page.
            if reply.status == 403:
                forbidden = forbidden or reply
            elif reply.status not in (404, 405) and "entropy" in (document := self._accept(reply)):
                return prefix, self._read_limits(document["entropy"]), reply.origin
        if forbidden is not None:
            self._accept(forbidden)
        raise SourceError(
            f"{self._endpoint.host} has no QRNG Open API at that URL; "
            "give the URL up to, but without, /capabilities"
        )

    def _read_limits(self, offer: object) -> _Limits:
        if not isinstance(offer, dict) or None in map(
            offer.get, ("max_block_size", "max_block_count")
        ):
            raise malformed(self._endpoint, "capabilities without the largest block size and count")
        stated = {f.name: offer[f.name] for f in fields(_Limits) if offer.get(f.name) is not None}
        if not all(type(number) is int and number > 0 for number in stated.values()):
            raise malformed(self._endpoint, "a limit is not a positive integer")
        limits = _Limits(**stated)
        if (
            limits.min_block_size > limits.max_block_size
            or limits.min_block_count > limits.max_block_count
            or limits.min_block_size * limits.min_block_count > _MAX_REQUEST
        ):
            raise malformed(self._endpoint, "its limits allow no request of up to 1 MiB")
        kinds = offer.get("entropy_types")
        if self._kind is not None and isinstance(kinds, list) and self._kind not in kinds:
            raise UsageError(
                f"{self._endpoint.host} has no entropy of type {self._kind!r}; "
                f"choose from {self._endpoint.quote(', '.join(map(str, kinds)))}"
            )
        return limits

    def _ask(self, size: int, count: int) -> bytes:
        body: dict[str, int | str] = {"block_size": size, "block_count": count}
        if self._kind is not None:
            body["entropy_type"] = self._kind
        reply = self._endpoint.request(f"{self._prefix}/entropy", body=body)
        blocks = self._accept(reply).get("entropy")
        self._endpoint.require_fresh(reply)
        if reply.origin not in ("remote", self._origin):
            raise SourceError(
                f"{self._endpoint.host} now serves {reply.origin} bytes, which are predictable; "
                "check the server, and open it again"
            )
        if not isinstance(blocks, list) or len(blocks) != count:
            raise malformed(self._endpoint, f"not the {count} blocks asked for")
        decoded = [_from_base64(block) for block in blocks]
        if any(len(block) != size for block in decoded):
            raise malformed(self._endpoint, "a block is not base64 of the size asked for")
        return b"".join(decoded)

    def _accept(self, reply: Reply) -> dict[str, Any]:
        if reply.status in (401, 403):
            raise AuthenticationError(
                f"{self._endpoint.host} wants a valid token ({self._endpoint.describe(reply)}); "
                "set NOISETAP_TOKEN"
            )
        if reply.status != 200:
            raise refusal(self._endpoint, reply)
        return reply.document


def _from_base64(block: object) -> bytes:
    """Empty if it is not base64. The specification leaves the alphabet and padding open."""
    if not isinstance(block, str):
        return b""
    try:
        return base64.b64decode(block + "=" * (-len(block) % 4), altchars="-_", validate=True)
    except ValueError:
        return b""


def open_qrng(
    url: str,
    *,
    token: str | None = None,
    type: str | None = None,
    timeout: float = 30.0,
    ca: str | None = None,
    cert: str | None = None,
    cert_key: str | None = None,
    budget: int | None = None,
) -> Source:
    """A QRNG Open API server, such as `noisetap serve`; the token comes from NOISETAP_TOKEN."""
    token = token or os.environ.get("NOISETAP_TOKEN", "")
    endpoint = Endpoint(
        url, timeout=timeout, key=token, bearer=True, ca=ca, cert=cert, cert_key=cert_key
    )
    try:
        return Qrng(endpoint, type, budget)
    except BaseException:
        endpoint.close()
        raise

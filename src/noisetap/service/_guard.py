"""What every request passes through: size limits, the token check and common headers."""

import math
from collections import Counter

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from noisetap.service._access import ANONYMOUS, UNKNOWN, Access, Client
from noisetap.service._limits import MAX_BODY_BYTES, MAX_CONNECTIONS, MAX_HEADER_BYTES, Refusal
from noisetap.service._reader import Reader

KEYED_ANU_PATH = "/anu"
# Listing the open routes, not the others, means that a new route cannot be left open by mistake.
_OPEN_PATHS = frozenset(
    ("/", "/healthz", "/metrics", "/openapi.json", "/v1/capabilities", "/v1/healthtest")
)


class Guard:
    def __init__(self, app: ASGIApp, access: Access, reader: Reader, replies: Counter[int]) -> None:
        self._app = app
        self._access = access
        self._reader = reader
        self._replies = replies

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_labelled(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._replies[message["status"]] += 1
                message["headers"] = [
                    *message["headers"],
                    (b"cache-control", b"no-store"),
                    (b"x-noisetap-origin", self._reader.info.origin.encode()),
                ]
            await send(message)

        # ANU's keyed API is at the root of its host, where this one has the status page.
        if scope["path"] == "/" and b"length=" in scope["query_string"]:
            scope["path"] = KEYED_ANU_PATH
        if scope["method"] == "HEAD" and scope["path"] in _OPEN_PATHS:
            # A copy, as uvicorn leaves out the body by the method in its own.
            scope = {**scope, "method": "GET"}
        try:
            self._check(scope)
            if scope["method"] == "POST":
                receive = await _with_whole_body(receive)
            await self._app(scope, receive, send_labelled)
        except Refusal as refusal:
            await response_to(refusal)(scope, receive, send_labelled)

    def _check(self, scope: Scope) -> None:
        if scope["state"].get("is_over_limit"):
            raise Refusal(503, f"the limit of {MAX_CONNECTIONS} connections is reached")
        size = len(scope["raw_path"]) + len(scope["query_string"])
        for name, value in scope["headers"]:
            size += len(name) + len(value)
            if name == b"content-length" and int(value) > MAX_BODY_BYTES:
                raise _body_too_large()
        if size > MAX_HEADER_BYTES:
            raise Refusal(431, f"URL and headers are above the limit of {MAX_HEADER_BYTES} bytes")
        if scope["path"] not in _OPEN_PATHS:
            scope["noisetap.client"] = self._admit(scope)

    def _admit(self, scope: Scope) -> Client:
        client = self._access.admit(scope["headers"])
        if client is None:
            status = 403 if scope["path"] == KEYED_ANU_PATH else 401
            self._access.client(UNKNOWN).refusals[status] += 1
            raise Refusal(
                status, "a valid token is needed, as Authorization: Bearer or as X-API-KEY"
            )
        # Without tokens, any web page could have its visitor's browser drain the source.
        if client.name == ANONYMOUS and _is_from_another_site(dict(scope["headers"])):
            client.refusals[403] += 1
            raise Refusal(403, "a page of another site may not draw bytes; open the URL directly")
        return client


def response_to(refusal: Refusal, **details: object) -> JSONResponse:
    # ANU's clients look for `success`, so one form serves every route.
    response = JSONResponse({"success": False, "message": str(refusal), **details}, refusal.status)
    if refusal.status in (429, 503):
        response.headers["Retry-After"] = str(max(1, math.ceil(refusal.retry_after)))
    if refusal.status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _is_from_another_site(headers: dict[bytes, bytes]) -> bool:
    if (site := headers.get(b"sec-fetch-site")) is not None:
        return site not in (b"none", b"same-origin")
    # Browsers send that header only over https and to loopback.
    page = headers.get(b"origin") or headers.get(b"referer")
    return page is not None and page.lower().split(b"/")[2:3] != [headers.get(b"host", b"").lower()]


def _body_too_large() -> Refusal:
    return Refusal(413, f"the body is above the limit of {MAX_BODY_BYTES} bytes")


async def _with_whole_body(receive: Receive) -> Receive:
    """Reads the body within its limit, and returns a `receive` that gives it again."""
    body = b""
    while True:
        message = await receive()
        body += message.get("body", b"")
        if len(body) > MAX_BODY_BYTES:
            raise _body_too_large()
        if not message.get("more_body"):
            break
    unread = [{**message, "body": body}]

    async def receive_again() -> Message:
        return unread.pop() if unread else await receive()

    return receive_again

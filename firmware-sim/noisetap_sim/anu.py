"""A stand-in for both of ANU's APIs, on loopback."""

import json
import math
import socket
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Literal
from urllib.parse import parse_qsl, urlsplit

from noisetap_sim.output import Output

Mishap = Literal["malformed", "repeat", "rate-limit", "server-error"]
_Answer = tuple[int, str]

_KEY = "stand-in"
_LEGACY_PATH = "/API/jsonI.php"
_PARAMETERS = ("length", "type", "size")
_POLL_SECONDS = 0.02
# Bytes in an item: a fixed number, and so many for each unit of `size`.
_LEGACY_WIDTHS = {"uint8": (1, 0), "uint16": (2, 0), "hex16": (0, 1)}
_KEYED_WIDTHS = {"uint8": (1, 0), "uint16": (2, 0), "hex8": (0, 1), "hex16": (0, 2)}
_LEGACY_TOO_SOON = (
    "The QRNG API is limited to 1 requests per minute. "
    "For more requests, please visit https://quantumnumbers.anu.edu.au"
)


class AnuStandIn:
    """Listens from the moment it is made. It has a rate limit and a quota only if given them.

    Of the output's faults, `silence` holds back the reply, `unplug` hangs up and `status` is a 503.
    """

    def __init__(
        self, output: Output, *, port: int = 0, interval: float = 0.0, quota: float = math.inf
    ) -> None:
        self.requests: list[dict[str, str]] = []
        """The parameters of the latest requests."""
        self.mishaps: deque[Mishap] = deque()
        """What goes wrong with the next requests, one each."""
        self._output = output
        self._interval = interval
        self._quota = quota
        self._last_served = -math.inf
        self._last_body = ""
        self._gathered = bytearray()
        self._lock = threading.Lock()
        self._server = _Server(("127.0.0.1", port), _Handler)
        self._server.stand_in = self
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        root = f"http://127.0.0.1:{self._server.server_address[1]}"
        common = {"interval": 0, "origin": "emulated"}
        self.options: dict[str, Any] = {"url": f"{root}/", "key": _KEY, **common}
        self.legacy_options: dict[str, Any] = {"url": root + _LEGACY_PATH, **common}
        self.address = _address("anu", self.options)
        self.legacy_address = _address("anu-legacy", self.legacy_options)

    def close(self) -> None:
        self._server.closed = True
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, request: "_Handler") -> _Answer | None:
        """None to hang up."""
        url = urlsplit(request.path)
        legacy = url.path == _LEGACY_PATH
        query = {name: value for name, value in parse_qsl(url.query) if name in _PARAMETERS}
        with self._lock:
            self.requests = [*self.requests[-999:], query]
            mishap = self.mishaps.popleft() if self.mishaps else None
            if not legacy and (url.path != "/" or request.headers["x-api-key"] != _KEY):
                return 403, '{"message":"Forbidden"}'
            if mishap == "rate-limit" or time.monotonic() - self._last_served < self._interval:
                return (
                    (500, _LEGACY_TOO_SOON) if legacy else (429, '{"message":"Too Many Requests"}')
                )
            if not legacy and self._quota < 1:
                return 429, '{"message":"Limit Exceeded"}'
            if mishap == "server-error":
                return 502, "<html>Bad Gateway</html>"
            if mishap == "repeat":
                return 200, self._last_body
            return self._serve(request, query, legacy, malformed=mishap == "malformed")

    def _serve(
        self, request: "_Handler", query: dict[str, str], legacy: bool, malformed: bool
    ) -> _Answer | None:
        kind, widths = query.get("type", ""), _LEGACY_WIDTHS if legacy else _KEYED_WIDTHS
        length = _number(query.get("length", ""), 1024)
        size = _number(query.get("size", ""), 1024 if legacy else 10) if "hex" in kind else 1
        if kind not in widths or not length or not size:
            if legacy:
                return 200, '{"success":false}'
            return 400, '{"success": false, "message": "A parameter is missing or out of range."}'
        width = widths[kind][0] + widths[kind][1] * size
        while len(self._gathered) < length * width:
            if self._output.has("unplug") or request.is_abandoned():
                return None
            if self._output.has("status"):
                return 503, '{"message":"Service Unavailable"}'
            missing = length * width - len(self._gathered)
            self._gathered += self._output.take(missing, _POLL_SECONDS)
        items = [self._gathered[i * width : (i + 1) * width] for i in range(length - malformed)]
        del self._gathered[: length * width]
        data = [item.hex() if "hex" in kind else int.from_bytes(item) for item in items]
        if legacy:
            head: dict[str, object] = {"type": kind, "length": length}
            head |= {"type": "string", "size": size} if "hex" in kind else {}
            body = json.dumps({**head, "data": data, "success": True}, separators=(",", ":"))
        else:
            body = json.dumps({"success": True, "type": kind, "length": str(length), "data": data})
            self._quota -= 1
        self._last_served, self._last_body = time.monotonic(), body
        return 200, body


def _number(text: str, limit: int) -> int | None:
    return int(text) if text.isdecimal() and len(text) < 9 and int(text) <= limit else None


def _address(scheme: str, options: dict[str, Any]) -> str:
    return ",".join([scheme, *(f"{name}={value}" for name, value in options.items())])


class _Server(ThreadingHTTPServer):
    stand_in: AnuStandIn
    closed = False
    # On Windows this would let it bind a port that another program listens on.
    allow_reuse_address = sys.platform != "win32"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def do_GET(self) -> None:
        if (answer := self.server.stand_in._answer(self)) is None:
            return
        status, body = answer
        self.send_response(status)
        self.send_header("Content-Type", "application/json" if body[:1] == "{" else "text/html")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("X-Noisetap-Origin", "emulated")
        self.end_headers()
        self.wfile.write(body.encode())

    def is_abandoned(self) -> bool:
        self.connection.setblocking(False)
        try:
            with suppress(BlockingIOError):
                return self.server.closed or not self.connection.recv(1, socket.MSG_PEEK)
            return False
        finally:
            self.connection.settimeout(self.timeout)

    def log_message(self, format: str, *args: Any) -> None:
        """Quiet, as it runs inside other programs."""

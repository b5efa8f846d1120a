"""Who may draw bytes, and how fast."""

import codecs
import hashlib
import hmac
import os
import re
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from noisetap.errors import InputError, UsageError
from noisetap.service._limits import Refusal

_MAX_TOKEN_FILE_BYTES = 1 << 16
_TOKEN = re.compile(rb"[!-~]{1,4096}")
_NAME = re.compile(rb"[A-Za-z][\w.@-]{0,31}")
_MIN_NAMED_TOKEN = 8

# The names of the built-in clients, which a token file may not use.
ANONYMOUS, UNKNOWN, ENVIRONMENT, KERNEL, EGD = _RESERVED = (
    "anonymous",
    "unknown",
    "environment",
    "kernel",
    "egd",
)


class RateLimiter:
    """A token bucket that holds one second of bytes.

    A larger request passes once the bucket is full, and leaves it below zero.
    """

    def __init__(self, rate: int | None, clock: Callable[[], float] = time.monotonic) -> None:
        self._rate = rate
        self._clock = clock
        self._level = float(rate or 0)
        self._updated = clock()

    def spend(self, count: int) -> None:
        if self._rate is None:
            return
        now = self._clock()
        self._level = min(self._level + (now - self._updated) * self._rate, self._rate)
        self._updated = now
        if (missing := min(count, self._rate) - self._level) > 0:
            message = f"the limit of {self._rate:,} bytes a second is reached"
            raise Refusal(429, message, missing / self._rate)
        self._level -= count

    def refund(self, count: int) -> None:
        self._level += count


@dataclass
class Client:
    """Whoever draws under one name."""

    name: str
    limiter: RateLimiter
    served: int = 0
    # Starting at 0 lets Prometheus see the first refusal as an increase.
    refusals: Counter[int] = field(default_factory=lambda: Counter({429: 0, 503: 0}))


class Access:
    def __init__(self, tokens: Mapping[bytes, str], rate: int | None) -> None:
        self._rate = rate
        self._clients: dict[str, Client] = {}
        self.set_tokens(tokens)

    @property
    def needs_token(self) -> bool:
        return bool(self._by_digest)

    @property
    def clients(self) -> list[Client]:
        return list(self._clients.values())

    def client(self, name: str) -> Client:
        if name not in self._clients:
            self._clients[name] = Client(name, RateLimiter(self._rate))
        return self._clients[name]

    def set_tokens(self, tokens: Mapping[bytes, str]) -> None:
        """A name that was known before keeps its counts and its rate limiter."""
        self._by_digest = {_digest(token): self.client(name) for token, name in tokens.items()}

    def admit(self, headers: Iterable[tuple[bytes, bytes]]) -> Client | None:
        """The holder of the token in a request's headers; None if there is no valid one."""
        if not self._by_digest:
            return self.client(ANONYMOUS)
        fields = dict(headers)
        scheme, _, bearer = fields.get(b"authorization", b"").partition(b" ")
        shown = [fields.get(b"x-api-key", b""), bearer if scheme.lower() == b"bearer" else b""]
        admitted = None
        # Comparing every digest, all of one length, keeps the time independent of the token.
        for digest in [_digest(token.strip()) for token in shown]:
            for known, client in self._by_digest.items():
                if hmac.compare_digest(digest, known):
                    admitted = client
        return admitted


def _digest(token: bytes) -> bytes:
    return hashlib.sha256(token).digest()


def load_tokens(path: str | None) -> dict[bytes, str]:
    """Each token of the file and of NOISETAP_TOKEN, with its client's name."""
    tokens = {}
    if "NOISETAP_TOKEN" in os.environ:
        token = os.fsencode(os.environ["NOISETAP_TOKEN"]).strip()
        tokens[_checked(token, "NOISETAP_TOKEN")] = ENVIRONMENT
    if path is not None:
        lines = enumerate(map(bytes.split, _read(path).splitlines()), start=1)
        listed = [_entry(words, n, path) for n, words in lines if words and words[0][:1] != b"#"]
        if not listed:
            raise UsageError(f"{path} holds no token; write one with `noisetap seed os > FILE`")
        tokens.update(listed)
    return tokens


def _entry(words: list[bytes], number: int, path: str) -> tuple[bytes, str]:
    place = f"line {number} of {path}"
    token, name = _checked(words[-1], place), b" ".join(words[:-1])
    if not name:
        return token, f"line {number}"
    # Names are shown to everyone, so a token must not pass for one if the two are swapped.
    if not _NAME.fullmatch(name) or len(token) < max(len(name) + 1, _MIN_NAMED_TOKEN):
        raise UsageError(
            f"{place} is neither TOKEN nor NAME TOKEN; a name is a letter and up to 31 letters, "
            f"digits or _.@-, and its token is longer, with at least {_MIN_NAMED_TOKEN} characters"
        )
    if name.decode() in _RESERVED:
        raise UsageError(f"{place} has a name that the service itself uses; choose another")
    return token, name.decode()


def _checked(token: bytes, place: str) -> bytes:
    if not _TOKEN.fullmatch(token):
        raise UsageError(
            f"{place} is no token, which is 1 to 4,096 printable ASCII characters with no "
            "space; make one with `noisetap seed os`"
        )
    return token


def _read(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            text = file.read(_MAX_TOKEN_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the token file {path} ({error.strerror}); check its path and permissions"
        ) from None
    if len(text) > _MAX_TOKEN_FILE_BYTES:
        raise UsageError(f"{path} is above the limit of 64 KiB for a token file; check the path")
    # Windows PowerShell's `>` writes UTF-16, and Notepad may put a mark before UTF-8.
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return text.decode("utf-16", errors="replace").encode()
    return text.removeprefix(codecs.BOM_UTF8)

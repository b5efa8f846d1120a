"""The service's limits, and the errors with which it refuses."""

from noisetap.errors import SourceError

SEED_BYTES = 32
POOL_BYTES = 4 << 20
MAX_REQUEST_BYTES = 1 << 20
MAX_BODY_BYTES = 4096
MAX_HEADER_BYTES = 16384
MAX_WAITING = 256
MAX_CONNECTIONS = 512
MAX_WAIT_SECONDS = 20.0
"""How long a request waits for the source. The `qrng:` client's timeout is longer."""
MAX_EXCHANGE_SECONDS = 60.0
"""How long a client has to read its last reply and complete its next request."""


class Refusal(Exception):
    """A request that gets no bytes."""

    def __init__(self, status: int, message: str, retry_after: float = 1.0) -> None:
        super().__init__(message)
        self.status = status
        self.retry_after = retry_after


class AddressUnavailable(SourceError):
    """The port or socket cannot be had yet. Like an absent device, it is worth a later start."""

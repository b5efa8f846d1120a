"""The supplier's side of a stream: what a driver, generator, file or stage implements."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal

from noisetap.errors import UsageError

__all__ = ["Event", "Info", "Key", "Origin", "Source"]

Origin = Literal["hardware", "os", "remote", "emulated", "pseudo", "recorded"]
"""The kinds of place that bytes come from. The last three are predictable."""
Key = tuple[int | str, ...]
"""The name of a substream."""


def key_text(key: Key) -> str:
    """The one spelling of a substream key. Recordings store it and generators hash it."""
    return json.dumps(key, separators=(",", ":"))


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@dataclass(frozen=True)
class Event:
    """Something that happened to a source, such as a failed health test or a reconnection.

    Attributes:
        kind: A fixed word for what happened, such as `health`.
        message: What happened, in words.
        time: When it happened, in UTC and ISO 8601 form.
    """

    kind: str
    message: str
    time: str = field(default_factory=now)


@dataclass(frozen=True, kw_only=True)
class Info:
    """Where a stream's bytes come from, and what was done to them.

    Attributes:
        origin: `hardware`, `os`, `remote`, `emulated`, `pseudo` or `recorded`.
        description: The source in a few words.
        source: The address, without secrets. `noisetap.open` fills it in.
        device: What the device says of itself, such as its serial number and firmware.
        format: The format that a file was read as.
        entropy: The claimed min-entropy of a byte of the stream, in bits. A debiasing stage
            raises it.
        fixed_bits: A mask of the bits of a raw byte that the device's format keeps constant, or
            nearly so.
        default_debias: The stage that `debias="auto"` stands for.
        metered: Whether bytes may count against a quota, so that none should be fetched on
            speculation. It is always true of a remote source.
        stages: The stages that the bytes have passed through, in order.
        yields: For each debiasing stage, the bits that have come out for each bit that went in.
        events: What has happened to the source so far.
        cut_short: Why a recording ended early, if it did.
        versions: The software that a recording was made with, such as `numpy`, `scipy` and
            `python`.
        container: What holds the bytes if they are stored: `memory`, `file` or `recording`. A pipe
            counts as a file.
        sample_bits: The width of the samples that the bytes were packed from, 1 to 64 bits.
        sample_signed: Whether the samples are in two's complement.
        sample_range: The lowest and highest of the whole numbers that should be equally likely, as
            (1, 6) for a die. Each sample is then packed as its value minus the lowest, in the
            fewest bits.
        sample_byte_order: The order of a sample's bytes. It is `little` for the words of .npy and
            dieharder files.
        sample_rate: The samples in a second, if the capture says so.
        leftover_bits: The last bits, as 0s and 1s, if they do not fill a byte. They are known at
            the end.
        correlated: Whether the bits depend on each other, so that only hashing raises `entropy`. It
            is always true if `default_debias` is `sha256`.
        substream_bytes: How many bytes the recorded run drew from substreams. It is known for the
            replay of a `record=` recording that was closed normally and never extended.
        partition_bytes: How many of the first bytes are shared out by `split` and among a capture's
            substreams, if not all. Extending a recording fixes this at the length it had, so that
            its parts stay where they were.
    """

    origin: Origin
    description: str
    source: str = ""
    device: Mapping[str, str] = field(default_factory=dict)
    format: str | None = None
    entropy: float = 8.0
    fixed_bits: int = 0
    default_debias: str = "none"
    metered: bool = False
    stages: tuple[str, ...] = ()
    yields: Mapping[str, float] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    cut_short: str | None = None
    versions: Mapping[str, str] = field(default_factory=dict)
    container: Literal["memory", "file", "recording"] | None = None
    sample_bits: int = 8
    sample_signed: bool = False
    sample_range: tuple[int, int] | None = None
    sample_byte_order: Literal["big", "little"] = "big"
    sample_rate: float | None = None
    leftover_bits: str = ""
    correlated: bool = False
    substream_bytes: int | None = None
    partition_bytes: int | None = None

    def __post_init__(self) -> None:
        if self.origin == "remote":
            object.__setattr__(self, "metered", True)
        if self.default_debias == "sha256":
            object.__setattr__(self, "correlated", True)

    @property
    def predictable(self) -> bool:
        """Whether someone else could know these bytes, so that they must not become keys."""
        return self.origin in ("emulated", "pseudo", "recorded")

    @property
    def live(self) -> bool:
        """Whether the bytes arrive from a running device, service or kernel."""
        return self.origin not in ("pseudo", "recorded")


class Source(ABC):
    """The base class of a driver or any other supplier of bytes.

    A subclass needs only `info`, a property that gives its `Info`, and `fetch`. A `Stream` buffers
    above it and calls it from one thread at a time.
    """

    @property
    @abstractmethod
    def info(self) -> Info:
        """Where the bytes come from, and what was done to them."""

    @abstractmethod
    def fetch(self, size: int) -> bytes:
        """Return the next bytes, or `b""` at the end. A call that raises loses no good byte.

        `size` is a hint: return more rather than drop the rest of a packet, and fewer rather
        than wait. Never wait without a deadline.
        """

    def close(self) -> None:  # noqa: B027
        """Release the device or file. It may be called twice."""

    def reconnect(self) -> None:  # noqa: B027
        """Open the same device afresh after a failure, or raise `SourceError`."""

    @property
    def repeatable(self) -> bool:
        """Whether `rewound` works."""
        return False

    def rewound(self) -> "Source":
        """Return an independent reader of the same bytes from their start.

        Until it is first used it holds no open file, and pickles as a reference to its data.

        Raises:
            UsageError: The source is not `repeatable`.
        """
        raise UsageError(f"{self.info.description} cannot be read twice; record it first")

    def skip(self, count: int) -> int:
        """Pass over up to `count` bytes where that beats fetching them; return how many."""
        return 0

    def length(self) -> int | None:
        """The number of bytes from start to end, or None if endless or unknown. It may scan."""
        return None

    @property
    def keyed(self) -> bool:
        """Whether `derive` works."""
        return False

    def derive(self, key: Key) -> "Source":
        """Return the substream named by `key`, a tuple of integers and strings, from its start.

        It shares no byte with another substream, or with this source.

        Raises:
            UsageError: The source is not `keyed`.
        """
        raise UsageError(
            f"substreams of {self.info.description} must be kept to be read again: "
            'open it with record= or cache= (":memory:" will do)'
        )

    def note_unread(self, count: int, *, interrupted: bool) -> None:
        """Learn, just before `close`, that the last `count` bytes fetched reached nobody.

        `interrupted` says whether Ctrl-C ended the work.
        """
        self.settle(count, interrupted=interrupted)

    def settle(self, unread: int, *, interrupted: bool) -> None:  # noqa: B027
        """Another name for `note_unread`, which a source may override in its place.

        `unread` is the count of bytes, and `interrupted` says whether Ctrl-C ended the work.
        """

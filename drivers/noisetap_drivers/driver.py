"""What all drivers share: the deadline, tests of the noise, sticky failures and reconnection."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import ClassVar, Generic, TypeVar

from noisetap.errors import GlitchError, HealthError, SourceError, SourceTimeoutError, UsageError
from noisetap.source import Event, Info, Source
from noisetap_drivers.link import SLICE, Link, Waiting
from noisetap_drivers.model import Model
from noisetap_drivers.noise_tests import BLOCK_SIZE, find_predictability

TIMEOUT = 5.0

_Link = TypeVar("_Link", bound=Link)
_Result = TypeVar("_Result")


class Driver(Source, Generic[_Link]):
    """A device that just streams. One with a protocol overrides `start`, `stream` and `stop`.

    Making one opens the link and starts the device, or raises `SourceError`.

    Args:
        link: The connection to the device.
        timeout: The longest silence, in seconds, before `SourceTimeoutError`.
        health: Whether `tested` tests anything.
        entropy: The user's claim, in bits a byte, if it replaces the driver's.

    Attributes:
        link: The connection to the device, which is open.
        timeout: The longest silence, in seconds.
        health: Whether the noise is tested.
    """

    model: ClassVar[Model]
    """How the device is recognised."""
    modes: ClassVar[Mapping[str, object]] = {}
    """The values of its option `mode`, if it has one."""
    entropy = 4.0
    """The claimed min-entropy of a byte, in bits. Independent bits have 4 at 70.7 % ones."""
    default_debias = "none"
    """The stage that `debias="auto"` stands for."""
    fixed_bits = 0
    """Mask of the bits of a byte that may stay constant in a healthy device."""

    def __init__(
        self,
        link: _Link,
        timeout: float = TIMEOUT,
        *,
        health: bool = True,
        entropy: float | None = None,
    ) -> None:
        self.link = link
        self.timeout = timeout
        self.health = health
        self._users_claim = entropy
        self._gathered = bytearray()
        self._failure: SourceError | HealthError | None = None
        self._events: tuple[Event, ...] = ()
        self._stream: Iterator[bytes] | None = None
        self._heard = 0.0
        self._details = self._connect()

    def start(self) -> Mapping[str, str]:
        """Set up the device that was just opened, and return what it says of itself."""
        return {}

    def stream(self) -> Iterator[bytes]:
        """Good bytes for ever, and `b""` after each read that brought none."""
        while True:
            yield self.link.available()

    def stop(self) -> None:
        """Leave the device as its next user expects it. It runs even after a failed `start`."""

    def finish(self, step: Waiting[_Result], seconds: float | None = None) -> _Result:
        """Run a step of `start`, such as `link.expect(4)`, and return its result.

        Raises `SourceTimeoutError` after the timeout, or after `seconds` if that is sooner.
        """
        deadline = time.monotonic() + min(self.timeout, seconds or self.timeout)
        try:
            while True:
                next(step)
                if time.monotonic() > deadline:
                    raise self._timed_out()
        except StopIteration as end:
            result: _Result = end.value
            return result

    def tested(
        self,
        noise: Iterator[bytes],
        test: Callable[[bytes], str | None] | None = None,
        size: int = BLOCK_SIZE,
    ) -> Iterator[bytes]:
        """Pass on unwhitened `noise` in blocks of `size` bytes, each once it has been tested.

        `test` returns what is wrong with a block, which raises `HealthError`, or None. By default
        a block fails if it can be guessed more often than the claimed entropy allows.
        """
        if not self.health:
            yield from noise
        held = bytearray()
        for piece in noise:
            held += piece
            if piece:
                self._heard = time.monotonic()
            if len(held) < size:
                yield b""
            while len(held) >= size:
                block = bytes(held[:size])
                del held[:size]
                self._check(test(block) if test else find_predictability(block, self._claim))
                yield block

    def failed(self, symptom: str) -> SourceError:
        """The error to raise when the device itself reports `symptom`.

        It is not a glitch: retrying until a device's own tests pass would defeat them.
        """
        return reported_failure(self.link.name, symptom)

    @property
    def _claim(self) -> float:
        return self._users_claim or self.entropy

    def _check(self, finding: str | None) -> None:
        if finding is not None:
            when = "" if self._has_delivered else " at start-up"
            message = (
                f"the {self.link.name} failed a health test{when} ({finding}); "
                "examine it with `noisetap audit`"
            )
            self._events = (Event("health", message),)
            raise HealthError(message)

    def _timed_out(self) -> SourceTimeoutError:
        return SourceTimeoutError(
            f"the {self.link.name} sent nothing usable for {self.timeout:g} s; "
            "check the address and replug it, or raise timeout="
        )

    @property
    def info(self) -> Info:
        return Info(
            origin=self.link.origin,
            description=self.link.description,
            device={**self.link.details, **self._details},
            entropy=self._claim,
            fixed_bits=self.fixed_bits,
            default_debias=self.default_debias,
            events=self._events,
        )

    def fetch(self, size: int) -> bytes:
        began = self._heard = time.monotonic()
        while self._failure is None and len(self._gathered) < max(size, 1):
            self._gathered += self._next_piece()
            now = time.monotonic()
            if self._gathered:
                self._has_delivered = True
                if now - began > SLICE:
                    break
            elif self._failure is None and now - self._heard > self.timeout:
                raise self._timed_out()
        # Good bytes from before a failure go out first.
        if self._failure is not None and not self._gathered:
            raise self._failure.with_traceback(None)
        data, self._gathered = bytes(self._gathered), bytearray()
        return data

    def _next_piece(self) -> bytes:
        if self._stream is None:
            raise UsageError(f"the {self.link.name} is closed; open it again")
        try:
            return next(self._stream)
        except (SourceError, HealthError) as error:
            self._failure = error
        except StopIteration:
            # Ctrl-C in mid-exchange ends the generator, and leaves the device's state unknown.
            self._failure = GlitchError(f"a read of the {self.link.name} was interrupted; retry")
        return b""

    def _connect(self) -> Mapping[str, str]:
        self.link._unread.clear()
        self._has_delivered = False
        try:
            self.link.open()
            # From here on, closing also stops the device.
            self._stream = iter(())
            details = self.start()
            self._stream = self.stream()
        except BaseException:
            self.close()
            raise
        return details

    def reconnect(self) -> None:
        self.close()
        self._gathered.clear()
        try:
            if self._connect() != self._details:
                self.close()
                raise SourceError(
                    f"the {self.link.name} came back as another unit or with other settings; "
                    "open it afresh"
                )
        except (SourceError, HealthError) as error:
            self._failure = error
            raise
        self._failure = None

    def close(self) -> None:
        stream, self._stream = self._stream, None
        try:
            if stream is not None:
                with suppress(SourceError):
                    self.stop()
        finally:
            self.link.close()


def reported_failure(name: str, symptom: str) -> SourceError:
    return SourceError(
        f"the {name} reports a failure ({symptom}); "
        "replug it, and have it repaired if this comes back"
    )


def choose_mode(mode: str, modes: Mapping[str, _Result]) -> _Result:
    if mode not in modes:
        raise UsageError(f"there is no mode {mode[:40]!r}; choose from {', '.join(modes)}")
    return modes[mode]

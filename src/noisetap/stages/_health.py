"""Continuous tests of raw bytes, which stop a source that has gone bad."""

import math
from collections import Counter, deque
from dataclasses import replace

from noisetap._native import health
from noisetap.errors import HealthError, SourceTimeoutError
from noisetap.source import Info, Source
from noisetap.stages._cutoffs import WINDOW, all_cutoffs, start_up_cutoff
from noisetap.stages._stage import Stage, name_of, whole_sample_bytes

_REPLIES_KEPT = 4096
_OPENINGS_KEPT = 16

_MESSAGES = {
    "run": "repetition count: byte {detail:#04x} came {cutoffs.run} times in a row",
    "proportion": "adaptive proportion: byte {detail:#04x} came {cutoffs.proportion} times or "
    "more in {window}",
    "commonest": "commonest byte: {detail:#04x} came far too often",
    "stuck-low": "stuck bit: bit {detail} stayed 0 for {lag:,} bytes",
    "stuck-high": "stuck bit: bit {detail} stayed 1 for {lag:,} bytes",
    "sample-run": "repetition count: the sample {detail} came {samples.run} times in a row",
    "sample-proportion": "adaptive proportion: the sample {detail} came {samples.proportion} "
    "times in {samples.window}",
    "sample-stuck": "stuck bit: the bits {detail:#x} kept their values "
    "for {samples.window} samples",
    "loop": "loop: it repeated what it sent {detail:,} bytes earlier",
    "reply": "repeated reply: it sent the same bytes again",
    "restart": "restart: it began with the same bytes as before",
}
_TESTS_OF_THE_CLAIM = (
    "run",
    "proportion",
    "commonest",
    "sample-run",
    "sample-proportion",
    "sample-stuck",
)


class HealthTested(Stage):
    """The same bytes, each released once its window and the following ones have passed.

    The wait covers a fault that starts late in a window, and makes the first two windows the
    start-up test of SP 800-90B, 4.3. A failure lasts until `reconnect`.
    """

    def __init__(self, upstream: Source) -> None:
        super().__init__(upstream)
        info = upstream.info
        self._cutoffs, self._sample_cutoffs = all_cutoffs(info)
        # A fault that starts within a window of samples shows by the end of the next.
        sample_lag = 2 * self._sample_cutoffs.window * self._sample_cutoffs.bits / 8
        self._lag = max(self._cutoffs.stuck_windows, math.ceil(sample_lag / WINDOW)) * WINDOW
        self._step = whole_sample_bytes(info)
        self._cut_sample = b""
        # Only a live source's pieces are replies. How a file is cut must not change the verdict.
        self._has_replies = info.live
        self._is_metered = info.metered
        self._replies = _Recent()
        self._openings: list[bytes] = []
        self._state: health._State | None = None
        self._received = 0
        self._held = b""
        self._starting = True
        self._failure: str | None = None

    @property
    def info(self) -> Info:
        info = super().info
        return replace(info, stages=(*info.stages, "health"))

    def length(self) -> int | None:
        return self.upstream.length()

    def fetch(self, size: int) -> bytes:
        while self._failure is None:
            windows = -(-size // WINDOW)
            piece = self._draw(max(windows * WINDOW + self._lag - len(self._held), 1))
            released = self._test_piece(piece) if piece else self._finish()
            released = self._whole_samples(released, at_end=not (piece or self._failure))
            if released or not (piece or self._failure):
                return released
        raise HealthError(self._failure)

    def reconnect(self) -> None:
        self._held, self._cut_sample, self._starting = b"", b"", True
        if self._state is not None:
            health.restart(self._state)
        self.upstream.reconnect()
        self._failure = None

    def _draw(self, size: int) -> bytes:
        try:
            return self.upstream.fetch(size)
        except SourceTimeoutError as error:
            if not self._held:
                raise
            raise SourceTimeoutError(
                f"{error} (the health tests hold its last {len(self._held):,} bytes "
                f"until they have {self._lag + WINDOW:,})"
            ) from error

    def _test_piece(self, piece: bytes) -> bytes:
        """Test `piece`, and return the bytes that this frees."""
        held = self._held
        taken, test, detail = self._scan(piece)
        # The bytes held start a window, so whole windows count from there.
        passed = (len(held) + taken) // WINDOW * WINDOW - (WINDOW if test else 0)
        free = max(passed - self._lag, 0)
        if self._starting and free:
            opening = (held + piece[: self._lag + WINDOW])[: self._lag + WINDOW]
            if self._repeats_earlier_start(opening):
                test, free = "restart", 0
            elif (common := self._too_common(opening)) is not None:
                test, detail, free = "commonest", common, 0
            else:
                self._starting = False
        match = self._cutoffs.match
        if self._has_replies and len(piece) >= match and self._replies.add(piece[:match]):
            test, free = test or "reply", 0
        if test:
            self._fail(test, detail)
        elif self._is_metered and len(piece) >= self._lag + WINDOW:
            # Waiting for the windows after a whole reply would cost another request.
            free = passed
        if free <= len(held):
            self._held = held[free:] + piece
            return held[:free]
        self._held = piece[free - len(held) :]
        return b"".join((held, memoryview(piece)[: free - len(held)]))

    def _finish(self) -> bytes:
        """Test the short last window of a finite source, and return what it frees."""
        held, self._held = self._held, b""
        if held:
            _, test, detail = self._scan(b"")
            if test:
                self._fail(test, detail)
                return b""
        return held

    def _whole_samples(self, passed: bytes, *, at_end: bool) -> bytes:
        """Ends where a sample ends, so that the samples after a reconnection keep their places."""
        passed = self._cut_sample + passed
        end = len(passed) - (0 if at_end else len(passed) % self._step)
        self._cut_sample = passed[end:]
        return passed[:end]

    def _scan(self, piece: bytes) -> tuple[int, str | None, int]:
        # Made on first use, so that a fresh stage can be pickled.
        self._state = self._state or health.new_state()
        taken, test, detail = health.scan(self._state, piece, self._cutoffs, self._sample_cutoffs)
        self._received += taken
        return taken, test, detail

    def _too_common(self, opening: bytes) -> int | None:
        """A byte that a live source of whole bytes began with far more often than it claims."""
        info = self.upstream.info
        if not info.live or self._sample_cutoffs.bits:
            return None
        [(byte, count)] = Counter(opening).most_common(1)
        return byte if count >= start_up_cutoff(info.entropy, len(opening)) else None

    def _repeats_earlier_start(self, opening: bytes) -> bool:
        """Whether these first bytes overlap those of an earlier start. If not, they are kept."""
        match = self._cutoffs.match
        if any(opening[:match] in old or old[:match] in opening for old in self._openings):
            return True
        # The very first is always kept: a device that lost power is likeliest to repeat that.
        self._openings.append(opening)
        del self._openings[1 : 1 - _OPENINGS_KEPT]
        return False

    def _fail(self, test: str, detail: int) -> None:
        info = self.upstream.info
        if test == "sample-stuck":
            detail = _sample_of(detail, replace(info, sample_signed=False, sample_range=None))
        elif test in ("sample-run", "sample-proportion"):
            detail = _sample_of(detail, info)
        finding = _MESSAGES[test].format(
            detail=detail,
            cutoffs=self._cutoffs,
            samples=self._sample_cutoffs,
            window=WINDOW,
            lag=self._lag,
        )
        when = "at start-up" if self._starting else f"by raw byte {self._received:,}"
        remedy = "examine it with `noisetap audit`"
        if test in _TESTS_OF_THE_CLAIM:
            remedy += f", and check its claim of entropy={info.entropy:g}"
        self._failure = f"{name_of(info)} failed a health test {when} ({finding}); {remedy}"
        self.note("health", self._failure)


def _sample_of(code: int, info: Info) -> int:
    """The sample that is packed as the bits of `code`."""
    from noisetap.formats import unpack

    return int(unpack((code << 64 - info.sample_bits).to_bytes(8), info)[0])


class _Recent:
    """The beginnings of the latest replies."""

    def __init__(self) -> None:
        self._order: deque[bytes] = deque()
        self._known: set[bytes] = set()

    def add(self, beginning: bytes) -> bool:
        """Remember `beginning`, and return whether it was known."""
        if beginning in self._known:
            return True
        if len(self._order) == _REPLIES_KEPT:
            self._known.remove(self._order.popleft())
        self._order.append(beginning)
        self._known.add(beginning)
        return False

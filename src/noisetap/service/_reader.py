"""The thread that owns the source: it fills the pool, and stops and recovers on failures."""

import logging
import math
import threading
import time
from contextlib import suppress

from noisetap.errors import (
    HealthError,
    NoisetapError,
    QuotaError,
    RateLimitError,
    SourceError,
    UsageError,
)
from noisetap.pipeline import Plan
from noisetap.service._auditor import Auditor
from noisetap.service._limits import MAX_WAIT_SECONDS, MAX_WAITING, POOL_BYTES, SEED_BYTES
from noisetap.service._meter import Meter
from noisetap.service._pool import Pool
from noisetap.service._quarantine import Quarantine
from noisetap.service._repeats import RepeatDetector
from noisetap.source import Info, Source
from noisetap.stages import whole_sample_bytes

_MIN_FETCH = 1 << 8
_MAX_FETCH = 1 << 20
_FETCH_SECONDS = 0.05
_MIN_REFILL = 1 << 16
_SAMPLE_BYTES = 1 << 18
_METERED_SAMPLE_BYTES = 1 << 16
_SKIPPED_AFTER_FAILURE = 1 << 16
"""Bytes that a device's next trial leaves out, so that one brief fault counts once."""
_FIRST_SAMPLE_SECONDS = 1.0
"""For this long after the start, clients wait while the first audit's sample is taken."""
_PROBE_SECONDS = 1.0
"""How often a device is read while the pool is full."""
_FIRST_BACKOFF = 0.25
_MAX_BACKOFF = 5.0
_MAX_METERED_BACKOFF = 60.0
_MAX_IDLE_BACKOFF = 300.0
"""Seconds between retries that no client has asked for, since each may cost quota."""
_METERED_SILENCE = 5.0
"""Seconds after which a server that has not answered counts as down."""
_STEADY_SECONDS = 30.0
"""A source that fails sooner than this after it recovered is given a longer pause."""

_log = logging.getLogger("noisetap.service")


class Reader:
    """Only its thread touches the source. Others may read its public attributes."""

    auditor: Auditor

    def __init__(
        self, plan: Plan, raw: Source, *, audit_every: float | None, allow_predictable: bool
    ) -> None:
        info = raw.info
        self._allow_predictable = allow_predictable
        self._check_origin(info)
        self.metered = info.metered
        self._is_device = info.origin in ("hardware", "emulated") and not self.metered

        self._detector = RepeatDetector(raw)
        # The kernel's generator cannot loop, and watching it would halve its rate.
        detects_repeats = info.live and info.origin != "os" and plan.health is not False
        self._raw = self._detector if detects_repeats else raw

        def tap(tested: Source, debias: str) -> Source:
            self.auditor = Auditor(
                tested,
                debias,
                # A sample would use up a file, which can be audited whole beforehand.
                None if info.origin == "recorded" else audit_every,
                _METERED_SAMPLE_BYTES if self.metered else _SAMPLE_BYTES,
            )
            return self.auditor

        # No stage reconnects by itself, as the pool must be suspended during an unplug.
        self._source = plan.add_stages(self._raw, tap=tap)
        self.info = self._source.info
        self.pool = Pool()
        self.supplied = Meter()
        self.failures = 0
        self.quarantine = Quarantine()
        self._outage: str | None = "the source is starting"
        self._to_skip = 0
        self._sample_step = whole_sample_bytes(info)
        """Only multiples of this are skipped, so that no sample is cut apart."""
        self._fetch_size = _MIN_FETCH
        self._pause = 0.0
        self._must_reconnect = False
        self._started = self._working_since = self._fetching_since = math.inf
        self._thread = threading.Thread(target=self._run, name="noisetap-reader", daemon=True)

    @property
    def problem(self) -> str | None:
        """Why a request for a seed would fail, or None if it would succeed."""
        if self.pool.spare >= SEED_BYTES:
            return None
        if reason := self.pool.finished or self._outage:
            return reason
        if self.pool.waiting >= MAX_WAITING:
            return f"the limit of {MAX_WAITING} waiting clients is reached"
        silence = time.monotonic() - self._fetching_since
        if silence > (_METERED_SILENCE if self.metered else MAX_WAIT_SECONDS):
            return f"{self.info.source} has sent nothing for {silence:.0f} s"
        return None

    def start(self) -> None:
        self._started = time.monotonic()
        self._thread.start()

    def stop(self, reason: str = "the service is shutting down") -> None:
        """Serve nothing more, for good."""
        self.pool.finish(reason)
        self.pool.suspend(reason, _MAX_BACKOFF)

    def unlock(self) -> None:
        """Give a source that is locked out a new trial."""
        if not self.quarantine.is_locked:
            return _log.warning("the source is not locked out, so there is nothing to do")
        _log.warning("the source is given a new trial")
        self.quarantine.unlock()
        self._outage = self.quarantine.explain("an operator asked for a new trial")
        self.pool.suspend(self._outage, _FIRST_BACKOFF)
        self.pool.wake_reader()

    def close(self) -> None:
        self.stop()
        if self._thread.is_alive():
            # A fetch may wait out a long timeout, and is then left for the process's exit to end.
            self._thread.join(2.0)
        if not self._thread.is_alive():
            self._source.close()

    def _run(self) -> None:
        try:
            while self.pool.wait_for(self._needs_bytes, self._max_sleep()):
                try:
                    self._step()
                except HealthError as error:
                    self._begin_quarantine(error)
                except SourceError as error:
                    if self._has_reported_a_fault(error):
                        self.quarantine.is_active = self._detector.is_exhaustive = True
                    self._back_off(error)
        except NoisetapError as error:
            self._give_up(str(error))
        except Exception as error:
            # A bug's text might quote random bytes.
            self._give_up(type(error).__name__, error)

    def _give_up(self, reason: str, bug: Exception | None = None) -> None:
        with suppress(Exception):
            self.info = self._source.info
        self.stop(f"the source cannot go on: {reason}")
        _log.error("%s", self.problem, exc_info=bug)

    def _needs_bytes(self) -> bool:
        if self.metered:
            # Only a seed in hand shows that the key, the quota and the server are in order.
            return self.pool.waiting > 0 or self.pool.level < SEED_BYTES
        return self.pool.level <= POOL_BYTES - _MIN_REFILL

    def _max_sleep(self) -> float | None:
        if self.metered:
            return None
        # Only reading a device shows that it has been unplugged.
        longest = _PROBE_SECONDS if self._is_device else threading.TIMEOUT_MAX
        return min(self.auditor.due_in, longest)

    def _step(self) -> None:
        if self._must_reconnect:
            self._source.reconnect()
            self._must_reconnect = False
        self._fetching_since = time.monotonic()
        try:
            data, count = self._fetch()
            self._adapt_fetch_size(count, time.monotonic() - self._fetching_since)
        finally:
            self._fetching_since = math.inf
        self.info = self._source.info
        self._check_origin(self.info)
        if not count:
            self.pool.finish(f"{self.info.source} has ended")
            return
        if self.auditor.audit_if_complete(is_trial=self.quarantine.is_active):
            self.quarantine.is_active = self._detector.is_exhaustive = False
        if self._outage is not None and not self.quarantine.is_active:
            self._resume()
        if data:
            self.supplied.add(len(data))
            self.pool.put(data)
        if self._is_device:
            # Probing would otherwise grow the pool for ever.
            self.pool.trim()

    def _fetch(self) -> tuple[bytes, int]:
        """Bytes for the pool, and how many came in all."""
        if self._to_skip > 0:
            count = len(self._raw.fetch(min(self._fetch_size, self._to_skip)))
            self._to_skip -= count
            if self._to_skip < 0:
                self._to_skip %= self._sample_step
            return b"", count
        if self.quarantine.is_active or self._should_sample():
            return b"", self.auditor.divert(self._fetch_size)
        data = self._source.fetch(self._next_size())
        return data, len(data)

    def _should_sample(self) -> bool:
        if self.metered or self.auditor.due_in:
            return False
        return not self.pool.waiting or time.monotonic() < self._started + _FIRST_SAMPLE_SECONDS

    def _next_size(self) -> int:
        if self.metered:
            return min(max(self.pool.shortfall, _MIN_FETCH), _MAX_FETCH)
        if not self._needs_bytes():
            return _MIN_FETCH
        # Filling to a round level lines the pieces up with a run of large requests, each of which
        # then takes a whole one. The pool's size is a multiple of every fetch size.
        return self._fetch_size - self.pool.level % self._fetch_size

    def _adapt_fetch_size(self, count: int, seconds: float) -> None:
        """Keep each fetch brief, so that a small request never waits behind a long one."""
        if seconds > 2 * _FETCH_SECONDS:
            self._fetch_size = max(self._fetch_size // 2, _MIN_FETCH)
        elif seconds < _FETCH_SECONDS and 2 * count >= self._fetch_size:
            self._fetch_size = min(self._fetch_size * 2, _MAX_FETCH)

    def _check_origin(self, info: Info) -> None:
        if info.predictable and not self._allow_predictable:
            raise UsageError(
                f"{info.source} is {info.origin}, so its bytes are predictable and not for keys; "
                "to serve them all the same, add --allow-predictable"
            )

    def _has_reported_a_fault(self, error: SourceError) -> bool:
        """Unplugs and timeouts have subclasses, so a plain `SourceError` may be an alarm."""
        return self._is_device and not self._must_reconnect and type(error) is SourceError

    def _begin_quarantine(self, error: HealthError) -> None:
        self._detector.is_exhaustive = True
        if self._is_device:
            self._to_skip = _SKIPPED_AFTER_FAILURE - _SKIPPED_AFTER_FAILURE % self._sample_step
        self.quarantine.begin(error)
        self._back_off(error)
        self.pool.wait_for(lambda: not self.quarantine.is_locked, None)

    def _back_off(self, error: NoisetapError) -> None:
        if time.monotonic() - self._working_since > _STEADY_SECONDS:
            self._pause = 0.0
        longest = _MAX_IDLE_BACKOFF if self.metered else _MAX_BACKOFF
        self._pause = min(2 * self._pause or _FIRST_BACKOFF, longest)
        is_new = not self.failures or self._outage is None
        self._outage = self.quarantine.explain(str(error))
        pause = min(self._pause, _MAX_METERED_BACKOFF)
        # Running out of quota casts no doubt on the bytes already in the pool.
        is_sound = isinstance(error, QuotaError | RateLimitError)
        self.pool.suspend(self._outage, pause, keep=is_sound)
        if is_new:
            self.failures += 1
            self.auditor.note("outage", self._outage)
            done = "kept the pool" if is_sound else "dropped the pool"
            _log.error("%s: %s", done, self._outage)
        elif self.quarantine.is_locked:
            self.auditor.note("outage", self._outage)
            _log.error("%s", self._outage)
        else:
            _log.warning("still down: %s", self._outage)
        # A driver's `info` may fail while its device is away.
        with suppress(SourceError):
            self.info = self._source.info
        self._working_since = math.inf
        self._must_reconnect = not is_sound
        self.pool.wait_for(lambda: False, pause)
        if self.metered and not self.quarantine.is_active:
            self.pool.resume()
            self.pool.wait_for(lambda: self.pool.waiting, self._pause - pause)

    def _resume(self) -> None:
        if self.failures:
            self.auditor.note("recovery", "the source works again")
            self.info = self._source.info
            _log.warning("the source works again, and is being served")
        self._working_since = time.monotonic()
        self.pool.resume()
        self._outage = None

"""Pacing, retries and the deadline, for sources that ask a server."""

import itertools
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from noisetap._core import warn
from noisetap._util import sleep, slices
from noisetap.errors import QuotaError, RateLimitError, SourceError, UsageError
from noisetap.sources.remote._http import Endpoint, NoReply, Reply, Unreachable

T = TypeVar("T")

_BACK_OFF = (0.25, 0.5, 1.0)
_MIN_PAUSE_BUDGET = 4.0
"""Seconds that the pauses may always take: enough for every attempt at one request a second."""
_QUIET_SECONDS = 4.0
"""A longer wait is announced."""


class Transient(Exception):
    """A reply that is worth asking for again. `error` is raised if no retry does better."""

    def __init__(self, error: SourceError, after: float = 0.0) -> None:
        self.error = error
        self.after = after


class Busy(Transient):
    """The server cannot serve just now, which only time will mend."""


def malformed(endpoint: Endpoint, fault: str) -> Transient:
    return Transient(
        SourceError(
            f"{endpoint.host} sent a malformed reply ({fault}), which was discarded; "
            "check that the URL is that of this API, or try later"
        )
    )


def refusal(endpoint: Endpoint, reply: Reply) -> Exception:
    """What to raise for a status that the API gives no meaning of its own."""
    said = f"{endpoint.host} answered {endpoint.describe(reply)}"
    if reply.status == 429:
        return Busy(RateLimitError(f"{said}; ask less often"), reply.retry_after)
    if reply.status >= 500 or reply.status == 408:
        return Busy(SourceError(f"{said}; try again later"), reply.retry_after)
    return SourceError(f"{said}; check the URL and the options")


class Retrier:
    """Makes attempts `interval` seconds apart, until one succeeds or the time is up.

    The timeout bounds the waits for the server and, separately, our own pauses. There are three
    retries, as each may cost quota; with `until_timeout` it goes on while a server is busy
    or away.

    An attempt runs in a thread, as a socket's timeout bounds neither a name look-up nor a reply
    that trickles. One that outlasts its caller is kept for the next, so its quota is not wasted.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        interval: float = 0.0,
        *,
        until_timeout: bool = False,
        budget: int | None = None,
        advice: str = "",
    ) -> None:
        """`advice` ends the announcement of a wait for the `interval`."""
        if budget is not None and budget < 1:
            raise UsageError(f"budget is a number of requests, at least 1, not {budget}")
        self.budget = budget
        self.spent = 0
        """Attempts that may have reached the server."""
        self._endpoint = endpoint
        self._interval = interval
        self._until_timeout = until_timeout
        self._advice = advice
        self._last_reply = -math.inf
        self._pending: Future[Any] | None = None

    def reset(self) -> None:
        """Forget an attempt in flight, but not the pace."""
        self._pending = None
        self._endpoint.close()

    def get(self, attempt: Callable[[], T]) -> T:
        timeout, start = self._endpoint.timeout, time.monotonic()
        deadline = start + timeout
        if self._pending is not None and (late := self._await(deadline)).exception() is None:
            result: T = late.result()
            return result
        failure: SourceError | None = None
        pause, may_pause, is_announced = 0.0, max(timeout, _MIN_PAUSE_BUDGET), False
        for retries in itertools.count():
            self._check_budget()
            pause = max(pause, self._last_reply + self._interval - time.monotonic())
            if pause > may_pause:
                break
            if pause and not is_announced and time.monotonic() + pause - start > _QUIET_SECONDS:
                is_announced = True
                self._announce(failure)
            sleep(pause)
            may_pause -= pause
            deadline += pause
            self._start(attempt)
            try:
                result = self._await(deadline).result()
            except Transient as transient:
                failure, after, may_pass = transient.error, transient.after, type(transient) is Busy
            except NoReply as error:
                failure, after = SourceError(str(error)), 0.0
                # A server that has only ever hung up is not going to change its mind.
                may_pass = isinstance(error, Unreachable) or self._endpoint.has_answered
            else:
                return result
            pause = max(_BACK_OFF[min(retries, len(_BACK_OFF) - 1)], after)
            left = min(start + timeout - time.monotonic(), may_pause)
            if self._until_timeout and may_pass and left >= _BACK_OFF[0]:
                # A rate limit says when it will end. For an outage, Retry-After is a guess.
                if not isinstance(failure, RateLimitError) or after <= left:
                    pause = min(pause, left)
            elif retries >= len(_BACK_OFF):
                break
        raise failure or self._too_soon(pause)

    def _check_budget(self) -> None:
        if self.budget is not None and self.spent >= self.budget:
            raise QuotaError(
                f"the budget of requests to {self._endpoint.host} is spent (budget={self.budget}); "
                "raise it, or read less"
            )

    def _announce(self, failure: SourceError | None) -> None:
        if failure is None:
            host = self._endpoint.host
            warn(f"waiting, as {host} takes one request in {self._interval:g} s{self._advice}")
        else:
            warn(f"waiting for up to {self._endpoint.timeout:g} s to ask again: {failure}")

    def _too_soon(self, pause: float) -> SourceError:
        return RateLimitError(
            f"{self._endpoint.host} takes one request in {self._interval:g} s, so the next must "
            f"wait {pause:.1f} s; raise timeout= above that{self._advice}"
        )

    def _start(self, attempt: Callable[[], object]) -> None:
        outcome: Future[Any] = Future()

        def run() -> None:
            try:
                result = attempt()
            except Exception as error:
                if isinstance(error, Unreachable):
                    self.spent -= 1
                else:
                    self._last_reply = time.monotonic()
                outcome.set_exception(error)
            else:
                self._last_reply = time.monotonic()
                outcome.set_result(result)

        self.spent += 1
        self._pending = outcome
        threading.Thread(target=run, name="noisetap-http", daemon=True).start()

    def _await(self, deadline: float) -> Future[Any]:
        outcome = self._pending
        assert outcome is not None
        left = deadline - time.monotonic()
        if left > _QUIET_SECONDS and not _ends_within(outcome, _QUIET_SECONDS):
            warn(
                f"waiting for up to {self._endpoint.timeout:g} s for {self._endpoint.host} to reply"
            )
        if not _ends_within(outcome, deadline - time.monotonic()):
            raise self._endpoint.too_slow()
        self._pending = None
        return outcome


def _ends_within(outcome: Future[Any], seconds: float) -> bool:
    return any(wait([outcome], length).done for length in slices(seconds))

"""Whether a source that has sent bad bytes may be served again."""

import signal

from noisetap.errors import HealthError
from noisetap.service._repeats import RepeatError

MAX_FAILURES = 3
"""A sound source fails far less than once in its life, so failures never lapse."""


class Quarantine:
    def __init__(self) -> None:
        self.is_active = False
        """Whether the source must pass a trial before it is served."""
        self.is_locked = False
        """Whether no trial is made until an operator asks for one."""
        self.failures = 0
        self._forgiven = 0

    def begin(self, error: HealthError) -> None:
        self.failures += 1
        self.is_active = True
        keeps_failing = self.failures - self._forgiven >= MAX_FAILURES
        self.is_locked = keeps_failing or isinstance(error, RepeatError)

    def unlock(self) -> None:
        self._forgiven = self.failures
        self.is_locked = False

    def explain(self, cause: str) -> str:
        if self.is_locked:
            remedy = "mend or replace it and restart the service"
            if hasattr(signal, "SIGUSR1"):
                remedy += ", or send the service SIGUSR1 for a new trial"
            return f"locked out: {cause}; {remedy}"
        return f"in quarantine until a fresh sample passes: {cause}" if self.is_active else cause

"""Reconnects after a glitch, such as an unplug, a bounded number of times."""

import time

from noisetap.errors import GlitchError, SourceError, SourceTimeoutError
from noisetap.source import Source
from noisetap.stages._stage import Stage

_PAUSES = (0.05, 0.1, 0.25, 0.6, 1.0)
"""Seconds before each try."""

_STABLE_BYTES = 1 << 16
"""Bytes without a glitch that renew the tries. With fewer the device is flapping."""


class Reconnecting(Stage):
    def __init__(self, upstream: Source) -> None:
        super().__init__(upstream)
        self._glitch: GlitchError | None = None
        self._tries = 0
        self._good_bytes = 0

    def length(self) -> int | None:
        return self.upstream.length()

    def fetch(self, size: int) -> bytes:
        while True:
            if self._glitch is not None:
                self._recover(self._glitch)
            try:
                piece = self.upstream.fetch(size)
            except GlitchError as glitch:
                self._glitch, self._good_bytes = glitch, 0
                self.note("glitch", str(glitch))
                continue
            self._good_bytes += len(piece)
            if self._good_bytes >= _STABLE_BYTES:
                self._tries = 0
            return piece

    def reconnect(self) -> None:
        self.upstream.reconnect()
        self._glitch = None
        self.note("reconnect", "the source was opened again")

    def _recover(self, glitch: GlitchError) -> None:
        cause: SourceError = glitch
        while self._tries < len(_PAUSES):
            time.sleep(_PAUSES[self._tries])
            self._tries += 1
            try:
                return self.reconnect()
            except SourceTimeoutError:
                raise
            except SourceError as error:
                cause = error
        self._tries = 0
        message = f"{glitch}; {len(_PAUSES)} tries to reconnect did not help"
        if cause is not glitch:
            message += f" ({cause})"
        self.note("failure", message)
        raise GlitchError(message) from cause

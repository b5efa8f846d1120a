"""Watches how a stream is used, for mistakes that give plausible but wrong results."""

import sys

from noisetap._core._warnings import warn
from noisetap.source import Info, Key, key_text

# Antithetic pairs open a key twice, and a few scenarios once each. An event loop goes far beyond.
_MAX_OPENINGS = 10
# Outside a replication, only reopening for a few values at a time is taken for a mistake.
_FEW_BYTES = 64
_MAX_COUNTED_KEYS = 10_000
_LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "python": "Python"}


class Usage:
    """What one replication, or else one stream or part, has done with all its substreams."""

    def __init__(self, *, is_replication: bool = False) -> None:
        self.has_drawn = False
        """Whether it has drawn, or handed bytes on to parts, copies or an experiment."""
        self.part_ran_out = False
        self._is_replication = is_replication
        self._openings: dict[Key, int] = {}
        self._has_warned = False

    def note_closed(self, key: Key, drawn: int) -> None:
        if drawn and (self._is_replication or drawn <= _FEW_BYTES):
            if len(self._openings) == _MAX_COUNTED_KEYS:
                self._openings.clear()
            self._openings[key] = self._openings.get(key, 0) + 1

    def check_opening(self, key: Key, asked: Key) -> None:
        if self._openings.get(key, 0) >= _MAX_OPENINGS - 1 and not self._has_warned:
            self._has_warned = True
            warn(
                f"substream({', '.join(map(repr, asked))}) has been opened {_MAX_OPENINGS} times, "
                "and gives the same numbers from its start each time; open it once, before the "
                "loop, and keep it in a variable"
            )


class ReplayCheck:
    """Compares a replay with the run that was recorded."""

    def __init__(self, info: Info) -> None:
        self._name = info.source
        self.unchecked_versions = dict(info.versions)
        self._recorded = info.substream_bytes
        self._reach: dict[Key, int] = {}
        self._unfinished: set[Key] = set()

    @property
    def counts_draws(self) -> bool:
        return bool(self._recorded)

    def stop_counting(self) -> None:
        """For when a copy or another process may draw, unseen."""
        self._recorded = None

    def note_reach(self, key: Key, drawn: int, length: int) -> None:
        reach = self._reach[key] = max(drawn, self._reach.get(key, 0))
        (self._unfinished.add if reach < length else self._unfinished.discard)(key)

    def warn_of_unused(self) -> None:
        """To be called once the stream and all its substreams are closed."""
        recorded, self._recorded = self._recorded, None
        # Reading the stream itself, as an audit does, is no replay of the run.
        if not recorded or not self._reach.keys() - {()}:
            return
        unused = recorded - sum(reach for key, reach in self._reach.items() if key)
        if unused or self._unfinished:
            where = "substreams that were never opened"
            if self._unfinished:
                first = min(self._unfinished, key=key_text)
                where = f"substream {key_text(first)}" if first else "the stream itself"
            warn(
                f"this replay of {self._name} left recorded draws unused, in {where}"
                f"{' and others' if len(self._unfinished) > 1 else ''}, so it did not repeat the "
                "whole run; check that the model and its arguments are the recorded ones"
            )

    def check_versions(self, *libraries: str) -> None:
        """Warns, once each, of those that are in use and differ from the recording's."""
        for library in libraries:
            if library in self.unchecked_versions and (present := _version(library)):
                recorded = self.unchecked_versions.pop(library, present)
                # Python keeps the methods of `random` alike within a feature release.
                depth = 2 if library == "python" else None
                if recorded.split(".")[:depth] != present.split(".")[:depth]:
                    warn(
                        f"this recording was made beside {_LIBRARIES[library]} {recorded}, and "
                        f"{present} may turn the same bytes into other variates; install "
                        f"{recorded} to be sure"
                    )


def _version(library: str) -> str | None:
    if library == "python":
        return sys.version.split()[0]
    return getattr(sys.modules.get(library), "__version__", None)

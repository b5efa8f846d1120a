"""Recordings: one SQLite file that holds a stream's bytes and where they came from.

Make one with `noisetap.open(source, record=path)`, and replay it with `noisetap.open(path)`.
"""

from typing import TYPE_CHECKING

from noisetap._util import lazy_exports
from noisetap.recording._format import is_recording as is_recording

if TYPE_CHECKING:
    from noisetap.recording._files import refuse_existing as refuse_existing
    from noisetap.recording._fold import fold
    from noisetap.recording._inspect import Damage, Verification, describe, verify
    from noisetap.recording._inspect import programs as programs
    from noisetap.recording._recorder import note_program as note_program
    from noisetap.recording._recorder import open_cache as open_cache
    from noisetap.recording._recorder import open_recorder as open_recorder
    from noisetap.recording._replay import open_replay as open_replay
    from noisetap.recording._writer import Writer as Writer
else:
    # Every file is asked whether it is a recording, and most are not.
    __getattr__ = lazy_exports(
        __name__,
        _files="refuse_existing",
        _fold="fold",
        _inspect="Damage Verification describe verify programs",
        _recorder="note_program open_cache open_recorder",
        _replay="open_replay",
        _writer="Writer",
    )

# The other names above serve the rest of noisetap, and are private.
__all__ = ["Damage", "Verification", "describe", "fold", "verify"]


def __dir__() -> list[str]:
    return __all__

"""Whether a log belongs to the file beside it. SQLite applies any log of the right name.

A writer counts the revisions of its provenance, and notes in every log which of them it last
folded into the file. Recordings of noisetap 0.1.0 have neither number.
"""

import os

from noisetap._platform import quote
from noisetap.errors import RecordingError
from noisetap.recording._provenance import Run


def continues(in_file: list[Run], in_log: list[Run]) -> bool:
    """Whether the runs seen through the log go on from those that the file alone holds."""
    count = len(in_file)
    if [run["id"] for run in in_log[:count]] != [run["id"] for run in in_file]:
        return False
    before, after = in_file[-1], in_log[count - 1]
    return (
        after.get("folded", 0) <= before.get("revision", 0) <= after.get("revision", 0)
        and (before["ended"] is None or after["ended"] is not None)
        and not any(run.get("folded") for run in in_log[count:])
    )


def mismatch(name: str) -> RecordingError:
    return RecordingError(
        f"{name}-wal does not belong to {name}: it is left from another recording, or from "
        f"another moment of this one. Move {name}-wal and any {name}-shm to another folder to "
        "use the file as it is, or put back the file that they were written with"
    )


def missing(name: str) -> str:
    return f"its last bytes may be in {os.path.basename(name)}-wal, which is not beside it"


def incomplete(name: str) -> RecordingError:
    return RecordingError(
        f"{name} was never closed, and {missing(name)}; put that file back, or if it is lost, "
        f"give those bytes up with `noisetap fold --force {quote(name)}`"
    )

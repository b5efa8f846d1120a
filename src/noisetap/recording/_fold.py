"""Making one file of a recording whose writer was killed."""

import os
from contextlib import closing

from noisetap.errors import RecordingError
from noisetap.recording import _pairing
from noisetap.recording._file_reader import FileReader
from noisetap.recording._format import damaged, log_size
from noisetap.recording._inspect import Verification, verify
from noisetap.recording._writer import Writer


def fold(path: str | os.PathLike[str], *, force: bool = False) -> Verification:
    """Move the last bytes of a killed recording from its `-wal` file into the file itself.

    It then replays as before, still marked as cut short, and can be copied alone. A recording
    that is one file already is only verified.

    Args:
        path: The recording, without `-wal`.
        force: Accept a recording whose `-wal` file is lost, so that `cache=` may extend it.
            The loss is noted among its events.

    Returns:
        The verification of what the file holds.

    Raises:
        RecordingError: The recording is damaged or in use, or its `-wal` file is missing or
            belongs to another recording. No byte of it is lost.
    """
    path = os.fspath(path)
    with closing(FileReader(path)) as reader:
        lacks_log = reader.lacks_log()
    if lacks_log and not force:
        raise _pairing.incomplete(path)
    result = verify(path)
    if not result.ok:
        raise damaged(path, str(result.damage[0]))
    if not lacks_log and log_size(path) is None:
        return result
    with closing(Writer.reopen(path)) as writer:
        if lacks_log:
            writer.note_lost_log()
    if log_size(path) is not None:
        raise RecordingError(
            f"{path}-wal could not be folded in, and is still needed; close any replay of {path}, "
            "check the free space, and try again"
        )
    return result

"""All that differs between POSIX systems and Windows. Each has a module with these same names.

Drivers may not import this, so `noisetap_drivers.ports` does the same for serial ports.
"""

import sys
from collections.abc import Iterable

from noisetap.errors import UsageError

if sys.platform == "win32":
    from noisetap._platform import _windows as _system
else:
    from noisetap._platform import _posix as _system

CLOSING_DROPS_LOCKS: bool = _system.CLOSING_DROPS_LOCKS
"""Whether closing any descriptor of a file drops the locks that SQLite holds on it."""
DEFAULT_SHELL: str = _system.DEFAULT_SHELL
EXIT_STATUS_MASK: int = _system.EXIT_STATUS_MASK
"""The bits of an exit status that reach the parent."""
SQLITE_WITHOUT_LOCKS: str = _system.SQLITE_WITHOUT_LOCKS
"""The name of SQLite's file layer that takes no locks."""
STANDARD_INPUT_PATHS: tuple[str, ...] = _system.STANDARD_INPUT_PATHS
"""The paths that noisetap itself must take for standard input."""
STOP_SIGNALS: tuple[int, ...] = _system.STOP_SIGNALS
"""The signals, besides Ctrl-C, that ask a process to end."""
TERMINAL_ERRORS: tuple[type[Exception], ...] = _system.TERMINAL_ERRORS
"""What a terminal can raise besides OSError."""

PipeReader = _system.PipeReader
exists = _system.exists
file_mode = _system.file_mode
handle_signal = _system.handle_signal
interrupt_main = _system.interrupt_main
is_broken_pipe = _system.is_broken_pipe
lock = _system.lock
on_fork = _system.on_fork
open_pipe = _system.open_pipe
physical_memory = _system.physical_memory
prepare_text_output = _system.prepare_text_output
quote = _system.quote
read_at = _system.read_at
restart = _system.restart
split_command = _system.split_command
unlock = _system.unlock


def join_command(words: Iterable[str]) -> str:
    """The words as one line that this system's shell takes apart again."""
    return " ".join(map(quote, words))


def require_linux(feature: str, remedy: str) -> None:
    if sys.platform != "linux":
        raise UsageError(f"{feature} needs Linux; {remedy}")

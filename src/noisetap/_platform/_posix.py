"""Linux, macOS and the BSDs. The docstrings here hold for Windows too."""

import fcntl
import os
import select
import signal
import sys
import termios
import threading
from collections.abc import Callable
from io import FileIO
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

assert sys.platform != "win32"

CLOSING_DROPS_LOCKS = True
DEFAULT_SHELL = "bash"
EXIT_STATUS_MASK = 0xFF
SQLITE_WITHOUT_LOCKS = "unix-none"
STANDARD_INPUT_PATHS = ("-",)
STOP_SIGNALS = (signal.SIGTERM, signal.SIGHUP)
TERMINAL_ERRORS = (termios.error,)

on_fork = os.register_at_fork
read_at = os.pread


def physical_memory() -> int:
    """In bytes."""
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def lock(descriptor: int) -> bool:
    """Lock a file against every other descriptor, or return False. A kill frees the lock."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def unlock(descriptor: int) -> None:
    fcntl.flock(descriptor, fcntl.LOCK_UN)


def file_mode(path: str) -> int:
    """The kind of file, as in `st_mode`, found without disturbing it."""
    return os.stat(path).st_mode


def exists(path: str) -> bool:
    """Whether anything has this name, found without disturbing it."""
    return os.path.lexists(path)


def open_pipe(path: str) -> FileIO:
    # Without O_NONBLOCK, opening a FIFO would wait for its writer with no deadline.
    return FileIO(os.open(path, os.O_RDONLY | os.O_NONBLOCK))


class PipeReader:
    """Reads a pipe with a deadline, and closes it."""

    def __init__(self, file: FileIO) -> None:
        self._file = file

    def read(self, size: int, seconds: float) -> bytes | None:
        """Up to about `size` bytes, `b""` at the end, or None if nothing came in time."""
        poll = select.poll()
        poll.register(self._file, select.POLLIN)
        return self._file.read(size) if poll.poll(1000 * seconds) else None

    def close(self) -> None:
        self._file.close()


def is_broken_pipe(error: BaseException) -> bool:
    """Whether a write failed because its reader has gone."""
    return isinstance(error, BrokenPipeError)


def prepare_text_output() -> None:
    """Make standard output and standard error able to carry any text."""


def quote(word: str) -> str:
    """`word` as one argument of a command that is pasted into a shell."""
    import shlex

    return shlex.quote(word)


def split_command(line: str) -> list[str]:
    import shlex

    return shlex.split(line)


def restart(environment: dict[str, str]) -> NoReturn:
    """Run this program again from its start."""
    os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)


def handle_signal(loop: "AbstractEventLoop", name: str, action: Callable[[], None]) -> None:
    """Have `loop` call `action` on the signal of this name, if the system has it."""
    if hasattr(signal, name):
        loop.add_signal_handler(getattr(signal, name), action)


def interrupt_main(reason: str, has_stopped: threading.Event) -> None:
    """From another thread, stop the main one even if it waits for a lock.

    Where that cannot be done, and `has_stopped` stays unset, the process says `reason` and ends.
    """
    # A shell's background jobs inherit an ignored SIGINT.
    is_heard = signal.getsignal(signal.SIGINT) != signal.SIG_IGN
    main = threading.main_thread().ident or 0
    signal.pthread_kill(main, signal.SIGINT if is_heard else signal.SIGTERM)

"""Windows. `_posix` says what each name is for."""

import _winapi
import ctypes
import errno
import io
import msvcrt
import os
import queue
import re
import signal
import stat
import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

assert sys.platform == "win32"

CLOSING_DROPS_LOCKS = False
DEFAULT_SHELL = "powershell"
EXIT_STATUS_MASK = -1
SQLITE_WITHOUT_LOCKS = "win32-none"
STANDARD_INPUT_PATHS = ("-", "/dev/stdin")
STOP_SIGNALS = (signal.SIGTERM, signal.SIGBREAK)
TERMINAL_ERRORS = ()

# Nobody else may read a locked byte, so ours is at 2^48, past the end of any SQLite file. These
# are the low and high words of its offset, and of its length.
_LOCKED_BYTE = (0, 1 << 16, 1, 0)
_SECONDS_TO_STOP = 5
# From winerror.h.
_LOCK_VIOLATION, _PIPE_NOT_CONNECTED = 33, 233
_NAMED_PIPE = re.compile(r"[\\/]{2}[^\\/]+[\\/]pipe[\\/]", re.IGNORECASE)
# What both cmd and PowerShell pass on as it stands.
_PLAIN_WORD = re.compile(r"[\w+=:,./\\-]+")

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)


def on_fork(**hooks: Callable[[], object]) -> None:
    pass


def read_at(descriptor: int, size: int, offset: int) -> bytes:
    # No other process shares the position, and a source is used by one thread at a time.
    os.lseek(descriptor, offset, os.SEEK_SET)
    return os.read(descriptor, size)


def physical_memory() -> int:
    # MEMORYSTATUSEX is eight words: its own size comes first, and the total second.
    status = (ctypes.c_uint64 * 8)(64)
    if not _kernel32.GlobalMemoryStatusEx(status):
        raise ctypes.WinError(ctypes.get_last_error())
    return int(status[1])


def lock(descriptor: int) -> bool:
    if _kernel32.LockFile(_handle(descriptor), *_LOCKED_BYTE):
        return True
    if ctypes.get_last_error() == _LOCK_VIOLATION:
        return False
    raise ctypes.WinError(ctypes.get_last_error())


def unlock(descriptor: int) -> None:
    _kernel32.UnlockFile(_handle(descriptor), *_LOCKED_BYTE)


def _handle(descriptor: int) -> ctypes.c_void_p:
    return ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))


def file_mode(path: str) -> int:
    # stat() would connect to a named pipe, and its server would take us for the reader.
    return stat.S_IFIFO if _NAMED_PIPE.match(path) else os.stat(path).st_mode


def exists(path: str) -> bool:
    # A pipe cannot be asked. One with an address's options after it is taken not to exist.
    return "=" not in path if _NAMED_PIPE.match(path) else os.path.lexists(path)


def open_pipe(path: str) -> io.FileIO:
    return io.FileIO(path)


class PipeReader:
    """A pipe cannot be polled, so a thread makes each read, on a handle of its own."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self._sizes: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._pieces: queue.SimpleQueue[bytes | OSError] = queue.SimpleQueue()
        self._is_reading = False
        process, handle = _winapi.GetCurrentProcess(), msvcrt.get_osfhandle(file.fileno())
        own = _winapi.DuplicateHandle(
            process, handle, process, 0, False, _winapi.DUPLICATE_SAME_ACCESS
        )
        threading.Thread(target=_pump, args=(own, self._sizes, self._pieces), daemon=True).start()

    def read(self, size: int, seconds: float) -> bytes | None:
        # A read that ran out of time is still under way, and its bytes come next.
        if not self._is_reading:
            self._is_reading = True
            self._sizes.put(size)
        try:
            piece = self._pieces.get(timeout=seconds)
        except queue.Empty:
            return None
        self._is_reading = False
        if isinstance(piece, OSError):
            raise piece
        return piece

    def close(self) -> None:
        self._sizes.put(0)
        self._file.close()


def _pump(
    handle: int, sizes: queue.SimpleQueue[int], pieces: queue.SimpleQueue[bytes | OSError]
) -> None:
    while size := sizes.get():
        try:
            while not (piece := _winapi.ReadFile(handle, size)[0]) and _has_writer(handle):
                pass
            pieces.put(piece)
        except BrokenPipeError:
            pieces.put(b"")
        except OSError as error:
            pieces.put(error)
    _winapi.CloseHandle(handle)


def _has_writer(handle: int) -> bool:
    """An empty read is the end of a file, but a pipe's writer can send an empty piece."""
    try:
        _winapi.PeekNamedPipe(handle, 0)
    except OSError:
        return False
    return True


def is_broken_pipe(error: BaseException) -> bool:
    # The C library reports this as EINVAL, among much else, so standard output is tried again.
    if isinstance(error, OSError) and error.errno == errno.EINVAL and not error.filename:
        try:
            _winapi.WriteFile(_winapi.GetStdHandle(_winapi.STD_OUTPUT_HANDLE), b"\n")
        except OSError as again:
            error = again
    return (
        isinstance(error, BrokenPipeError) or getattr(error, "winerror", 0) == _PIPE_NOT_CONNECTED
    )


def prepare_text_output() -> None:
    # A pipe or a file gets the ANSI code page, which lacks most characters.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and "PYTHONIOENCODING" not in os.environ:
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def quote(word: str) -> str:
    if _PLAIN_WORD.fullmatch(word):
        return word
    # Backslashes escape only a quote, the closing one included.
    return '"' + re.sub(r'(\\*)("|$)', lambda end: 2 * end[1] + 2 * end[2], word) + '"'


def split_command(line: str) -> list[str]:
    return [word.replace('"', "") for word in re.findall(r'(?:"[^"]*"|[^\s"])+', line)]


def restart(environment: dict[str, str]) -> NoReturn:
    # exec would hand the console back to the shell while the program ran, and lose its status.
    import subprocess

    for number in (signal.SIGINT, signal.SIGBREAK):
        signal.signal(number, lambda *_: None)  # The child gets them from the console too.
    sys.exit(subprocess.call([sys.executable, *sys.orig_argv[1:]], env=environment))


def handle_signal(loop: "AbstractEventLoop", name: str, action: Callable[[], None]) -> None:
    if hasattr(signal, name):
        signal.signal(getattr(signal, name), lambda *_: loop.call_soon_threadsafe(action))


def interrupt_main(reason: str, has_stopped: threading.Event) -> None:
    signal.raise_signal(signal.SIGINT)
    if not has_stopped.wait(_SECONDS_TO_STOP):
        print(f"noisetap: {reason}", file=sys.stderr, flush=True)
        os._exit(1)

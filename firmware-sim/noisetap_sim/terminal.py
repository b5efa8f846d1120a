"""A serial device on a real pseudo-terminal."""

import fcntl
import os
import select
import tempfile
import termios
import threading
import time
import tty
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from noisetap_sim.connector import Connector
from noisetap_sim.firmware import BURST, SerialFirmware

_BAUD_RATES = {
    value: int(name[1:])
    for name, value in vars(termios).items()
    if name[0] == "B" and name[1:].isdigit()
}
_TICK = 0.005
# A program sets up and flushes a port just after opening it; noise sent sooner would be lost.
_SETTLING = 0.05


class Terminal(Connector):
    """Connects firmware to a pty. An unplug closes the pty, and a replug makes another."""

    def __init__(self, firmware: SerialFirmware) -> None:
        self._master = -1
        self._unsent = b""
        super().__init__(firmware)

    def _plug_in(self) -> str:
        self._master, slave = os.openpty()
        path = os.ttyname(slave)
        tty.setraw(slave)
        # A serial port has no window, so its size is free to tell drivers what this is.
        fcntl.ioctl(slave, termios.TIOCSWINSZ, b"emulated")
        os.close(slave)
        os.set_blocking(self._master, False)
        return path

    def listen(self) -> None:
        if self.path is not None:
            data = b""
            # Reading fails when there is nothing, or nobody has the other end open.
            with suppress(OSError):
                data = os.read(self._master, BURST)
            inputs, _, line, _, _, speed, _ = termios.tcgetattr(self._master)
            # A pty drops the flag that turns parity on, so the one that checks it stands in.
            even = "even" if inputs & termios.INPCK else "none"
            self.firmware.parity = "odd" if line & termios.PARODD else even
            self.firmware.hear(data, _BAUD_RATES.get(speed, 0))

    def send(self) -> bool:
        if self.path is None:
            return False
        self._unsent = self._unsent or self.firmware.speak(BURST)
        sent = 0
        with suppress(BlockingIOError):
            sent = os.write(self._master, self._unsent[:BURST])
        self._unsent = self._unsent[sent:]
        return sent > 0

    def wait_for_room(self, seconds: float) -> bool:
        if self.path is None:
            return False
        poll = select.poll()
        poll.register(self._master, select.POLLIN | select.POLLOUT)
        return not any(events & select.POLLHUP for _, events in poll.poll(1000 * seconds))

    def close(self) -> None:
        if self.path is not None:
            os.close(self._master)
            self.path, self._unsent = None, b""


@contextmanager
def running(firmware: SerialFirmware, name: str) -> Iterator[str]:
    """Run a device on a thread for other programs. Yields a path that survives a replug."""
    with (
        closing(Terminal(firmware)) as terminal,
        tempfile.TemporaryDirectory(prefix="noisetap-") as folder,
    ):
        link = os.path.join(folder, name)
        _point(link, terminal.path)
        stop = threading.Event()
        thread = threading.Thread(target=_run, args=(terminal, link, stop), daemon=True)
        thread.start()
        try:
            yield link
        finally:
            stop.set()
            thread.join()


def _point(link: str, path: str | None) -> None:
    with suppress(FileNotFoundError):
        os.unlink(link)
    if path is not None:
        os.symlink(path, link)


def _run(terminal: Terminal, link: str, stop: threading.Event) -> None:
    closed_at = sent_at = time.monotonic()
    while not stop.is_set():
        terminal.listen()
        if not terminal.wait_for_room(_TICK):
            closed_at = time.monotonic()
        if time.monotonic() - closed_at > _SETTLING and terminal.send():
            sent_at = time.monotonic()
            continue
        stop.wait(_TICK)
        # Closing a pty throws away what is unread, so an unplug lets the reader catch up first.
        if time.monotonic() - sent_at > _SETTLING:
            before = terminal.path
            terminal.follow_plug()
            if terminal.path != before:
                _point(link, terminal.path)

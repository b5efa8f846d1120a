"""Serial ports: finding the right one, and naming what goes wrong with it."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from noisetap.errors import DeviceNotFoundError, SourceError, UsageError
from noisetap_drivers.host import Identity
from noisetap_drivers.link import SLICE, Link
from noisetap_drivers.model import Model
from noisetap_drivers.ports import Parity

_FLUSHES_A_SECOND = 20


class SerialLink(Link):
    """A raw 8N1 port, locked against other users, whose settings are put back on closing.

    Opening it raises DTR and flushes its input.

    Args:
        model: The kind of device. A port that belongs to another kind is refused.
        port: The port's name, such as `/dev/ttyACM0` or `COM3`, or None for that of the one
            attached unit.
        baud: The line's rate. Most USB devices ignore it.
    """

    def __init__(self, model: Model, port: str | None, baud: int = 9600) -> None:
        super().__init__(model.name)
        self._identity: Identity | None = None
        self._model = model
        self._path = port
        self._baud = baud
        self._port = self._host.make_port(self)

    def open(self) -> None:
        path = self._locate()
        self.details = {"path": path}
        if self._identity is not None:
            self.description = self._model._name_of(self._identity) or self.description
            if not self._model.numbered:
                self._identity = replace(self._identity, serial="")
            if self._identity.serial:
                self.details["serial"] = self._identity.serial
        try:
            self.origin = self._port.open(path, self._baud)
        except ValueError as error:
            raise UsageError(f"{path} cannot run at {self._baud} baud; change baud=") from error
        except self._port.errors as error:
            raise self._explain(error, path) from error

    def _locate(self) -> str:
        ports, model = self._host.serial_ports(), self._model
        if self._identity is not None:
            # A port's number can change in a replug, and another device can take the old one.
            found = [each for each in ports if each.is_unit(self._identity)]
            found = [each for each in found if each.place == self._identity.place] or found
        elif self._path is None:
            found = [each for each in ports if model._name_of(each)]
        else:
            real = self._port.real_name(self._path)
            self._identity = next((each for each in ports if each.port == real), None)
            # One device's commands can harm another: the TrueRNG's turn a NeuG into a disk.
            if self._identity and model.ids and not model._may_be(self._identity):
                raise DeviceNotFoundError(
                    f"{self._path} is not a {model.name}, by its USB identity; "
                    "look for the right port with `noisetap list`"
                )
            self._refuse_reused_number(self._path)
            return self._path
        if not found:
            raise self._not_found()
        if len(found) > 1:
            names = " or ".join(f"{model.scheme}:{each.port}" for each in found)
            kind = UsageError if self._identity is None else DeviceNotFoundError
            raise kind(f"more than one {model.name} is attached; choose {names}")
        self._identity = found[0]
        return self._identity.port

    def _explain(self, error: Exception, path: str) -> SourceError:
        match error.args[0]:
            case errno.ENOENT | errno.ENODEV | errno.ENXIO:
                return self._absent(path)
            case errno.EACCES | errno.EPERM:
                return self._forbidden()
            case errno.EAGAIN | errno.EBUSY:
                return self._busy()
            case errno.EIO:
                return self.disconnected()
        return SourceError(
            f"{path} cannot be used as a serial port ({error}); "
            "name a file by its path alone, and other devices as device:PATH"
        )

    def close(self) -> None:
        with suppress(*self._port.errors):
            self._port.close()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except self._port.errors as error:
            raise self.disconnected() from error

    def read(self) -> bytes:
        with self._connected():
            return self._port.read(SLICE)

    def write(self, command: bytes) -> None:
        """Send a short command."""
        with self._connected():
            written = self._port.write(command)
        if written != len(command):
            raise self.garbled("it takes no commands")

    def set_baud(self, baud: int) -> None:
        """Change the line's rate."""
        with self._connected():
            self._port.set_baud(baud)

    def set_parity(self, parity: Parity) -> None:
        """Change the line's parity to `none`, `odd` or `even`, until the rate is next changed."""
        with self._connected():
            self._port.set_parity(parity)

    def discard(self, seconds: float) -> None:
        """Drop all that has come, and all that comes in the next `seconds`."""
        # A full port holds bytes back, which one flush at the end would leave in flight.
        for _ in range(max(round(seconds * _FLUSHES_A_SECOND), 1)):
            self.pause(1 / _FLUSHES_A_SECOND)
            with self._connected():
                self._port.flush_input()
        self._unread.clear()

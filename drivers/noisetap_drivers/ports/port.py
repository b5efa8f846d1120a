"""What a serial link asks of the system's port."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, Literal

from noisetap.source import Origin

if TYPE_CHECKING:
    from noisetap_drivers.link import Link

Parity = Literal["none", "odd", "even"]

MAX_READ = 1 << 16


class Port(ABC):
    """A raw 8N1 port of one link. It can be opened again after `close`.

    A method that fails raises one of `errors`, whose first argument is an errno if one is known.
    """

    errors: ClassVar[tuple[type[Exception], ...]] = (OSError,)
    example: ClassVar[str]
    """A typical name, for messages."""
    has_permissions: ClassVar[bool]
    """Whether this system's devices have owners. If not, one that is denied to us is in use."""

    def __init__(self, link: "Link") -> None:
        self._link = link

    @staticmethod
    @abstractmethod
    def real_name(name: str) -> str:
        """The name under which the system lists this port."""

    @staticmethod
    @abstractmethod
    def is_name(text: str) -> bool:
        """Whether `text` has the form of a port's name."""

    @abstractmethod
    def open(self, name: str, baud: int) -> Origin:
        """Take the port for this link alone. Raises `ValueError` for a rate that it lacks."""

    @abstractmethod
    def close(self) -> None:
        """Put the settings back. It may be called when the port is not open."""

    @abstractmethod
    def read(self, seconds: float) -> bytes:
        """What has come, or else what comes first within `seconds`."""

    @abstractmethod
    def write(self, command: bytes) -> int:
        """Returns how many bytes the port took."""

    @abstractmethod
    def set_baud(self, baud: int) -> None: ...

    @abstractmethod
    def set_parity(self, parity: Parity) -> None: ...

    @abstractmethod
    def flush_input(self) -> None: ...

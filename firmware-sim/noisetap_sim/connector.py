"""What joins a serial device's firmware to the host, through its unplugs and replugs."""

from abc import ABC, abstractmethod

from noisetap_sim.firmware import SerialFirmware


class Connector(ABC):
    """Every kind takes the same steps in the same order, so that a seed gives the same bytes."""

    def __init__(self, firmware: SerialFirmware) -> None:
        self.firmware = firmware
        self.path: str | None = None
        """The port's name, while the device is plugged in."""
        self.follow_plug()

    def follow_plug(self) -> None:
        if self.firmware.output.has("unplug"):
            self.close()
            self.firmware.power_on()
        elif self.path is None:
            self.path = self._plug_in()

    @abstractmethod
    def _plug_in(self) -> str:
        """Make a new port, and return its name."""

    @abstractmethod
    def listen(self) -> None:
        """Give the firmware the line's settings, and what the host has written."""

    @abstractmethod
    def send(self) -> bool:
        """Send one burst if there is one; return whether anything went."""

    @abstractmethod
    def wait_for_room(self, seconds: float) -> bool:
        """Whether a program has the port open, which stands in for DTR."""

    @abstractmethod
    def close(self) -> None:
        """Remove the port, and set `path` to None."""

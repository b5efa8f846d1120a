"""Serial ports, which are all that differs for a driver between POSIX systems and Windows."""

import sys

from noisetap_drivers.ports.port import Parity, Port

SystemPort: type[Port]
if sys.platform == "win32":
    from noisetap_drivers.ports.com import ComPort as SystemPort
else:
    from noisetap_drivers.ports.terminal import TerminalPort as SystemPort

__all__ = ["Parity", "Port", "SystemPort"]

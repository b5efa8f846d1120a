"""Plugs emulated devices into the real drivers. No other module here imports a driver."""

import difflib
import functools
import importlib
import importlib.util
import pkgutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import noisetap
from noisetap._util import convert, suggest
from noisetap.errors import SourceTimeoutError, UsageError
from noisetap.source import Info, Source
from noisetap.sources import bind, schemes
from noisetap_drivers import DRIVERS, Driver, Link
from noisetap_drivers.host import Host, Identity, standing_in
from noisetap_drivers.ports import Port
from noisetap_drivers.ports.com import ComPort
from noisetap_sim.connector import Connector
from noisetap_sim.firmware import Firmware, Options, SerialFirmware
from noisetap_sim.noise import Capture
from noisetap_sim.output import Output
from noisetap_sim.usb_bus import Bus, UsbFirmware
from noisetap_sim.wire import Wire, WirePort

if sys.platform == "win32":
    Terminal = Wire
else:
    from noisetap_sim.terminal import Terminal, running


def _find_devices() -> Iterator[tuple[str, tuple[str, type[Firmware]]]]:
    for scheme, driver in DRIVERS.items():
        module = driver.partition(":")[0].replace("noisetap_drivers.", "noisetap_sim.")
        if importlib.util.find_spec(module):
            for model, firmware in importlib.import_module(module).MODELS.items():
                yield model, (scheme, firmware)


DEVICES = dict(_find_devices())
"""Each model's scheme and firmware, from `MODELS` in the module that is named like its driver's."""
_MODELS = (*DEVICES, "anu", "anu-legacy")
_NOISE_OPTIONS = dict.fromkeys(("bias", "correlation", "gain", "deviation"), float)
_OPTIONS = {"seed": int, **_NOISE_OPTIONS, "capture": str, "fault": str, "rate": str}
_LAST_BYTES_SECONDS = 0.5
"""How long a driver gets to collect the end of a capture."""


class EmulatedHost(Host):
    """A machine with only these devices.

    They run on the driver's thread, and only while it waits for them. So no byte is in flight
    when it flushes or closes a port, and the protocols' pauses can take no time.
    """

    connector: type[Connector] = Terminal

    def __init__(self, *devices: Firmware) -> None:
        self.bus = Bus(*(each for each in devices if isinstance(each, UsbFirmware)))
        self.terminals = [
            self.connector(each) for each in devices if isinstance(each, SerialFirmware)
        ]

    def usb_backend(self) -> Any:
        return self.bus

    def paths(self, pattern: str) -> list[Path]:
        return []

    def serial_ports(self) -> list[Identity]:
        for terminal in self.terminals:
            terminal.follow_plug()
        return [
            Identity(unit.ids, f"2-{number}", unit.serial, unit.product, terminal.path)
            for number, terminal in enumerate(self.terminals, start=1)
            if terminal.path is not None
            for unit in [terminal.firmware]
        ]

    def make_port(self, link: Link) -> Port:
        if self.connector is not Wire:
            return super().make_port(link)
        wires = [each for each in self.terminals if isinstance(each, Wire)]
        return ComPort(link, lambda: WirePort(wires, self._step))

    def readable(self, descriptor: int, seconds: float) -> bool:
        if super().readable(descriptor, 0):
            return True
        self._step()
        return super().readable(descriptor, seconds)

    def _step(self) -> None:
        for terminal in self.terminals:
            terminal.listen()
            if not (terminal.wait_for_room(0) and terminal.send()):
                terminal.follow_plug()

    def pause(self, seconds: float) -> None:
        for terminal in self.terminals:
            terminal.listen()

    def clock(self) -> float:
        return 0.0

    def close(self) -> None:
        for terminal in self.terminals:
            terminal.close()


class _Emulated(Source):
    """A real driver, and the emulator that has to close after it."""

    def __init__(self, driver: Source, output: Output, resources: ExitStack) -> None:
        self._driver = driver
        self._resources = resources
        self._capture_ended = False
        output.on_end = self._note_end

    def _note_end(self) -> None:
        self._capture_ended = True
        if isinstance(self._driver, Driver):
            self._driver.timeout = _LAST_BYTES_SECONDS

    @property
    def info(self) -> Info:
        info = self._driver.info
        # The pty's number would make two runs of one seed differ.
        device = {name: value for name, value in info.device.items() if name != "path"}
        description = f"emulated {info.description}"
        return replace(info, origin="emulated", description=description, device=device)

    def fetch(self, size: int) -> bytes:
        try:
            return self._driver.fetch(size)
        except SourceTimeoutError:
            if self._capture_ended:
                return b""
            raise

    def reconnect(self) -> None:
        self._driver.reconnect()

    def close(self) -> None:
        with self._resources:
            self._driver.close()


def _build(model: str, options: dict[str, object], mode: str | None, stack: ExitStack) -> Firmware:
    """The device that `options` describe. Its options are taken out, leaving the driver's."""
    if model not in _MODELS:
        raise UsageError(f"there is no emulator {model[:40]!r}; {suggest(model, _MODELS)}")
    kind = DEVICES[model][1] if model in DEVICES else Firmware
    own = {
        name: convert(name, options.pop(name), annotation)
        for name, annotation in _OPTIONS.items()
        if name in options
    }
    for name in own.keys() & _NOISE_OPTIONS:
        if name not in kind.noise_options:
            remedy = " or ".join(f"{each}=" for each in kind.noise_options)
            raise UsageError(f"the noise of {model} has no {name}; set {remedy} instead")
        if "capture" in own:
            raise UsageError(f"a capture is played as it is; leave out {name}= or capture=")
    if "capture" in own:
        stream = stack.enter_context(noisetap.open(Path(own["capture"]), debias="none"))
        own["capture"] = Capture(stream.chunks())
    firmware = kind.build(Options(**own, mode=mode))
    if firmware.output.will_have("status") and model in DEVICES and not kind.has_status:
        raise UsageError(f"{model} has no status to report a failure in; try fault=silence")
    return firmware


def _bind(
    model: str, target: str | None, options: Mapping[str, object], common: Mapping[str, object]
) -> Callable[[], Source]:
    for name in options:
        # The driver would suggest only its own options.
        for meant in difflib.get_close_matches(name, _OPTIONS, n=1, cutoff=0.7):
            raise UsageError(f"sim:{model} has no option {name}; did you mean {meant}?")
    # Another package may have taken a device's scheme, but the emulator is for our driver.
    is_device = model in DEVICES
    opener = (
        pkgutil.resolve_name(DRIVERS[DEVICES[model][0]]) if is_device else schemes()[model].load()
    )
    return bind(f"sim:{model}", opener, target, options, common)


def _stand_in(model: str, output: Output, resources: ExitStack) -> tuple[str, dict[str, object]]:
    """Start the ANU stand-in; return the address and the options that reach it."""
    from noisetap_sim.anu import AnuStandIn

    server = resources.enter_context(closing(AnuStandIn(output)))
    if model == "anu":
        return server.address, dict(server.options)
    return server.legacy_address, dict(server.legacy_options)


def open_sim(
    model: str, *, health: bool = True, entropy: float | None = None, **options: object
) -> Source:
    """The real driver on an emulated device, such as sim:quantis,seed=1,bias=0.55."""
    common = {"health": health, "entropy": entropy}
    with ExitStack() as resources:
        firmware = _build(model, options, str(options.get("mode", "")), resources)
        if model in DEVICES:
            host = resources.enter_context(closing(EmulatedHost(firmware)))
            port = (host.terminals[0].path or "/dev/unplugged") if host.terminals else None
            with standing_in(host):
                driver = _bind(model, port, options, common)()
        elif "url" in options:
            raise UsageError(f"sim:{model} runs its own server; for another use {model},url=")
        else:
            reach = _stand_in(model, firmware.output, resources)[1]
            driver = _bind(model, None, reach | options, common)()
        return _Emulated(driver, firmware.output, resources.pop_all())


@contextmanager
def _emulate(model: str, options: Mapping[str, object]) -> Iterator[str]:
    """Leave an emulator running for other programs, and yield its address."""
    unused = dict(options)
    with ExitStack() as resources:
        firmware = _build(model, unused, None, resources)
        if isinstance(firmware, UsbFirmware):
            raise UsageError(
                f"{model} is emulated inside the process that reads it; use the address sim:{model}"
            )
        for name in unused:
            raise UsageError(f"an emulator has no option {name}; {suggest(name, _OPTIONS)}")
        if not isinstance(firmware, SerialFirmware):
            yield _stand_in(model, firmware.output, resources)[0]
        elif sys.platform == "win32":
            raise UsageError(f"a serial port for other programs needs Linux; use sim:{model}")
        else:
            yield f"{DEVICES[model][0]}:{resources.enter_context(running(firmware, model))}"


EMULATORS: Mapping[str, Callable[[Mapping[str, object]], AbstractContextManager[str]]] = {
    model: functools.partial(_emulate, model) for model in _MODELS
}

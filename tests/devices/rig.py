"""Shared by the device tests."""

import functools
import threading
from contextlib import closing, suppress
from unittest import mock

import pytest

import noisetap
from noisetap.errors import SourceTimeoutError
from noisetap.sources import schemes
from noisetap_drivers.host import Host
from noisetap_sim.firmware import Options, SerialFirmware
from noisetap_sim.noise import Noise
from noisetap_sim.output import Output
from noisetap_sim.plug import DEVICES, EmulatedHost, open_sim

SEED = 7
# Every registered emulator, and the modes in which its bytes take another form on the wire.
MODELS = [
    *DEVICES,
    *(
        pytest.param(model, marks=pytest.mark.slow)
        for model in (
            "truerng,mode=raw",
            "truerng,mode=raw-text",
            "truerng,mode=unwhitened",
            "neug,mode=raw",
        )
    ),
]
SERIAL_MODELS = [model for model, (_, kind) in DEVICES.items() if issubclass(kind, SerialFirmware)]
USB_MODELS = [model for model in DEVICES if model not in SERIAL_MODELS]


class RealTime(EmulatedHost):
    """For an emulator that runs freely, and so needs the protocol's pauses."""

    pause = Host.pause


def noise(count, model=None, seed=SEED):
    """The bytes that a driver has to deliver from a healthy emulator. By default, ideal ones."""
    if model in (None, "device"):
        return Noise(seed).read(count)
    return _sent(model, seed, max(count, 64_000))[:count]


@functools.cache
def _sent(model, seed, count):
    """What an emulator takes from its noise, before its protocol and its driver."""
    sent, take, ours = bytearray(), Output.take, threading.current_thread()

    def spy(*arguments, **options):
        data = take(*arguments, **options)
        # Another emulator may be running freely.
        if threading.current_thread() is ours:
            sent.extend(data)
        return data

    with (
        mock.patch.object(Output, "take", spy),
        closing(open_model(model, seed=seed, health=False)) as source,
    ):
        fetch(source, count)
    return bytes(sent)


def device(kind, fault=None, seed=SEED, **attributes):
    """Firmware of this kind, with some of its attributes or methods replaced."""
    return type(kind.__name__, (kind,), attributes).build(Options(seed=seed, fault=fault))


def open_model(model, **options):
    """A driver on its emulator, with no stage after it."""
    name, _, mode = model.partition(",mode=")
    return open_sim(name, **options, **{"mode": mode} if mode else {})


def open_driver(scheme, *target, **options):
    """A driver, with no stage after it."""
    return schemes()[scheme].load()(*target, **options)


def open_raw(address, **options):
    return noisetap.open(address, debias="none", health=False, **options)


def fetch(source, count):
    data = b""
    while len(data) < count:
        data += source.fetch(count - len(data))
    return data[:count]


def patiently(call, *arguments, **options):
    """On a loaded machine a short timeout can pass at any time, even while opening."""
    while True:
        with suppress(SourceTimeoutError):
            return call(*arguments, **options)


def read_until(error, stream, match=None):
    """All that a stream delivers before it raises `error`."""
    data = bytearray()
    with pytest.raises(error, match=match):  # noqa: PT012
        for chunk in stream.chunks(limit=1_000_000):
            data += chunk
    return bytes(data)

import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from noisetap.sources.remote import _retry
from tests.network.server import Server


@pytest.fixture
def scripted():
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(closing(Server(*arguments)))


@pytest.fixture
def pauses(monkeypatch):
    """The clients' pauses, in order. They take no time, but move the clients' clock."""
    slept = []
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + sum(slept))
    monkeypatch.setattr(_retry, "time", clock)
    monkeypatch.setattr(_retry, "sleep", lambda seconds: slept.append(seconds) if seconds else None)
    return slept

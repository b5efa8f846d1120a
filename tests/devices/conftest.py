from contextlib import ExitStack, closing

import pytest

from noisetap_drivers.host import standing_in
from noisetap_sim.plug import EmulatedHost


@pytest.fixture(autouse=True)
def attach():
    """Gives the drivers a machine with only the given devices. At first it has none."""
    with ExitStack() as stack:

        def attach(*devices, host=EmulatedHost):
            machine = stack.enter_context(closing(host(*devices)))
            stack.enter_context(standing_in(machine))
            return machine

        attach()
        yield attach


@pytest.fixture
def hasty_retries(monkeypatch):
    monkeypatch.setattr("noisetap.stages._reconnect._PAUSES", (0.01, 0.02, 0.04))

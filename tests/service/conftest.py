import subprocess
import sys
import threading
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import pytest

from noisetap.service._server import Service, Settings
from noisetap.sources._registry import schemes
from tests.service.rig import Rig, eventually


def client_for(url, verify=False):
    limits = httpx.Limits(keepalive_expiry=1)
    return httpx.Client(base_url=url, timeout=120, trust_env=False, verify=verify, limits=limits)


@pytest.fixture
def serve():
    """Runs a service in a thread, and gives a client whose `log` holds the service's lines."""
    with ExitStack() as stack:

        def start(source, *, verify=False, **options):
            defaults = {"audit_every": None, "allow_predictable": True}
            settings = Settings(source=source, host="127.0.0.1", port=0, **defaults | options)
            service = stack.enter_context(Service(settings))
            client = client_for(service.url, verify)
            client.log, client.url = [], service.url
            thread = threading.Thread(target=service.run, args=(client.log.append,))
            thread.start()
            stack.callback(thread.join)
            stack.callback(setattr, service._server, "should_exit", True)
            stack.enter_context(client)
            eventually(lambda: "is starting" not in client.get("/healthz").text)
            return client

        yield start


@pytest.fixture
def rig(monkeypatch):
    """A device under the test's control, at the address `rig`."""
    device = Rig()

    def open_rig():
        return device

    monkeypatch.setitem(schemes(), "rig", SimpleNamespace(load=lambda: open_rig))
    return device


@pytest.fixture
def serve_process(tmp_path):
    """Runs the real command in a scratch folder, and gives a client with its `process`."""
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-m", "noisetap", "serve", *arguments, "--port", "0"],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                cwd=tmp_path,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:"), process.stderr.read()
            client = stack.enter_context(client_for(url))
            client.process, client.url = process, url
            return client

        yield start

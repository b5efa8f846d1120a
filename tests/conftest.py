import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "kernel_path" in item.fixturenames:
            item.add_marker("kernel")


@pytest.fixture(autouse=True)
def no_real_keys(monkeypatch):
    for name in ("ANU_API_KEY", "QRANDOM_API_KEY", "NOISETAP_TOKEN"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def vectors():
    """The folder of public reference data, which the project does not ship."""
    if not os.environ.get("NOISETAP_VECTORS"):
        pytest.skip("NOISETAP_VECTORS is not set")
    return Path(os.environ["NOISETAP_VECTORS"]).resolve()


@pytest.fixture(params=["fastest", "portable"])
def kernel_path(request, monkeypatch):
    """Runs a test on each path of the C kernels."""
    monkeypatch.setenv("NOISETAP_PORTABLE", "1" if request.param == "portable" else "0")


@pytest.fixture
def cli(tmp_path):
    """Runs the real command in a scratch folder. Standard output is bytes, standard error text."""

    def run(*arguments, stdin=b""):
        command = [sys.executable, "-m", "noisetap", *map(str, arguments)]
        result = subprocess.run(command, input=stdin, capture_output=True, cwd=tmp_path)
        result.stderr = result.stderr.decode()
        assert "Traceback" not in result.stderr, result.stderr
        return result

    return run

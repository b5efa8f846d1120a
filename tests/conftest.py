import os
import signal
import subprocess
import sys
import traceback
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
        if os.name == "nt" and item.get_closest_marker("posix"):
            item.add_marker(pytest.mark.skip(reason="it needs a POSIX system"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """On Windows, a test is skipped if it, and not the product, reaches for what POSIX has."""
    try:
        return (yield)
    except AttributeError as error:
        where = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
        if os.name == "nt" and error.obj in (os, signal) and Path(__file__).parent in where.parents:
            pytest.skip(f"Windows has no {error.name}")
        raise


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

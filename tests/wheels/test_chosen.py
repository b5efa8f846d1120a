"""The demo, and a part of the other tests, from each wheel on its own platform."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
KERNELS = (
    "stages/test_debias.py stages/test_toeplitz.py adapters/test_numpy.py",
    "stats/test_sp800_22_kernels.py stats/test_iid_kernels.py stats/test_pattern_kernels.py",
)
# These take minutes under qemu-user, where only the demo and a whole audit reach their kernels.
COSTLY_KERNELS = (
    "stats/test_ent.py stats/test_fips.py stats/test_sp800_90b_kernels.py stats/test_tails.py "
    "stages/test_health.py",
)
WINDOWS = (
    "recording/test_log.py recording/test_cache.py",
    "recording/test_accidents.py",
    "cli/test_advice.py cli/test_draw.py cli/test_flags.py cli/test_seed.py core/test_addresses.py",
    "files/test_inputs.py files/test_pipe_timing.py",
    "devices/test_usb_drivers.py devices/test_discovery.py devices/test_com_port.py",
    "running/test_command.py running/test_patch.py",
    "service/test_routes.py",
)
CHOSEN = {
    "windows": WINDOWS + KERNELS + COSTLY_KERNELS,
    "arm": KERNELS,
    "x86-64": KERNELS + COSTLY_KERNELS,
}


def test_the_demo(platform):
    path = f"{platform.bin}:{os.environ['PATH']}"
    command = ["bash", ROOT / "examples/demo.sh"]
    done = subprocess.run(command, input=b"", capture_output=True, env=os.environ | {"PATH": path})
    assert done.returncode == 0, done.stdout.decode()
    assert b"8474d9c6e7b0b610b692488811f912d6" in done.stdout


def test_it_is_the_wheel_that_runs(platform):
    script = "import sysconfig, noisetap._native.debias as d; print(sysconfig.get_platform(), d)"
    system, _, module = platform.run("python", "-c", script).stdout.decode().partition(" ")
    expected = {"x86-64": "linux-x86_64", "arm": "linux-aarch64", "windows": "win-amd64"}
    assert system == expected[platform.name]
    assert platform.name in module


@pytest.mark.parametrize(
    ("name", "files"),
    [
        pytest.param(name, files, id=f"{name}-{files.split()[0]}")
        for name, groups in CHOSEN.items()
        for files in groups
    ],
)
def test_the_chosen_tests_pass(platforms, name, files):
    paths = [f"tests/{each}" for each in files.split()]
    # The ANU service's published clients are not installed, and ARM's fastest path is the portable.
    left_out = "not published" + " and not portable" * (name == "arm")
    flags = ["-q", "-p", "no:cacheprovider", "-m", "not slow", "-k", left_out]
    flags.append(f"--basetemp={platforms[name].folder}")
    done = platforms[name].run("python", "-m", "pytest", *flags, *paths, cwd=ROOT)
    report = done.stdout.decode(errors="replace")
    assert done.returncode == 0, report[-20_000:] + done.stderr.decode(errors="replace")
    print(f"{name}: {report.splitlines()[-1]}")

"""Short commands, in wall time of the whole process, beside Python's import of NumPy."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import noisetap
from benchmarks.measure import Row, best_times, no_slower

TARGETS = {"seed os": 1.2, "draw os 1..6": 1.2, "audit 1MB.bin": 4}


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "1MB.bin").write_bytes(noisetap.open("pcg64:1").read(10**6))
        run = partial(subprocess.run, check=True, capture_output=True, cwd=folder)
        program = Path(sys.executable).with_name("noisetap")
        baseline, *times = best_times(
            partial(run, [sys.executable, "-c", "import numpy"]),
            *(partial(run, [program, *line.split()]) for line in TARGETS),
            repeats=15,
        )
    for (line, target), ours in zip(TARGETS.items(), times, strict=True):
        yield no_slower(f"`noisetap {line}`", '`python -c "import numpy"`', ours, baseline, target)

"""Runs `bench_NAME.rows()` for each name given, or for all, and prints a Markdown table."""

import importlib
import os
import platform
import sys
from pathlib import Path


def main() -> None:
    found = sorted(Path(__file__).parent.glob("bench_*.py"))
    names = sys.argv[1:] or [path.stem.removeprefix("bench_") for path in found]
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Job | Baseline | Target | Measured |\n| --- | --- | --- | --- |")
    for name in names:
        for row in importlib.import_module(f"benchmarks.bench_{name}").rows():
            measured = f"**missed**: {row.measured}" if row.met is False else row.measured
            print(f"| {row.job} | {row.baseline} | {row.target} | {measured} |", flush=True)


if __name__ == "__main__":
    main()

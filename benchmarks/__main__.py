"""Runs `bench_NAME.rows()` for each name given, or all on speed, and prints a Markdown table."""

import importlib
import os
import platform
import sys

# The others measure error rates, which do not depend on the machine and take much longer.
SPEED = (
    "start_up",
    "stages",
    "recording",
    "batteries",
    "entropy",
    "audit",
    "service",
    "simulate",
    "files",
)


def main() -> None:
    names = sys.argv[1:] or SPEED
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Job | Baseline | Target | Measured |\n| --- | --- | --- | --- |")
    for name in names:
        for row in importlib.import_module(f"benchmarks.bench_{name}").rows():
            measured = f"**missed**: {row.measured}" if row.met is False else row.measured
            print(f"| {row.job} | {row.baseline} | {row.target} | {measured} |", flush=True)


if __name__ == "__main__":
    main()

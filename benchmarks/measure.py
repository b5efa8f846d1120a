"""Timing beside a baseline, and the rows that every benchmark reports."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    job: str
    baseline: str
    target: str
    measured: str
    met: bool | None
    """None where there is no target."""


def cpu_time() -> float:
    """CPU seconds of this process, its threads and its finished children."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best_times(
    *jobs: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Each job's shortest time. They take turns, so that all meet the same load."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = clock()
            job()
            best[index] = min(best[index], clock() - start)
    return best


def faster(job: str, baseline: str, ours: float, theirs: float, at_least: float) -> Row:
    ratio = theirs / ours
    measured = f"{ratio:.3g}x ({_seconds(ours)} against {_seconds(theirs)})"
    return Row(job, baseline, f"at least {at_least:g}x its rate", measured, ratio >= at_least)


def no_slower(job: str, baseline: str, ours: float, theirs: float, at_most: float) -> Row:
    ratio = ours / theirs
    measured = f"{ratio:.3g}x ({_seconds(ours)} against {_seconds(theirs)})"
    return Row(job, baseline, f"at most {at_most:g}x its time", measured, ratio <= at_most)


def time_and_memory(code: str) -> tuple[float, float]:
    """The seconds and the peak resident megabytes of a new interpreter that runs `code`."""
    # VmHWM starts afresh at exec, where ru_maxrss would count this process's memory too.
    peak = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code + peak], stdout=subprocess.PIPE, check=True)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) * 1024 / 1e6


def _seconds(seconds: float) -> str:
    for unit, scale in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"

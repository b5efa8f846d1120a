"""The single-server queue: two traces worked by hand, and M/M/1 against theory."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from noisetap import Stream, simulate


@dataclass
class Totals:
    delay: float = 0.0
    queue_area: float = 0.0
    busy_time: float = 0.0


def next_event(gaps: Iterable[float], services: Iterable[float], until: float) -> Totals:
    """Jump from each arrival or departure to the next."""
    gaps, services = iter(gaps), iter(services)
    totals = Totals()
    waiting: deque[float] = deque()
    clock, arrival, departure = 0.0, next(gaps), math.inf
    while True:
        now = min(arrival, departure, until)
        totals.queue_area += len(waiting) * (now - clock)
        totals.busy_time += (departure < math.inf) * (now - clock)
        clock = now
        if min(arrival, departure) > until:
            return totals
        if departure <= arrival:
            departure = math.inf
        else:
            waiting.append(clock)
            arrival = clock + next(gaps, math.inf)
        if waiting and departure == math.inf:
            totals.delay += clock - waiting.popleft()
            departure = clock + next(services, math.inf)


def first_trace(until: float) -> float:
    """The mean number in the system."""
    totals = next_event([3, 2, 5, 1, 2, 6, 6, 2, 8], [4, 1, 4, 1, 3, 2, 3, 5], until)
    return (totals.queue_area + totals.busy_time) / until


def second_trace() -> Totals:
    gaps = [0.4, 1.2, 0.5, 1.7, 0.2, 1.6, 0.2, 1.4, 1.9]
    services = [2.0, 0.7, 0.2, 1.1, 3.7, 0.6]
    return next_event(gaps, services, until=8.6 + 1e-12)  # Counts the departure at 8.6 itself.


def mean_delay(stream: Stream, mean_service: float, customers: int) -> simulate.Estimate:
    """The steady-state delay in queue, from one long run with an arrival rate of 1."""
    gaps = simulate.Inversion(stats.expon()).sample(stream, customers)
    services = simulate.Inversion(stats.expon(scale=mean_service)).sample(stream, customers)
    # Lindley's recursion, delay = max(0, delay + service - gap), for all customers at once.
    backlog = np.cumsum(np.append(0, services - gaps))
    delays = backlog - np.minimum.accumulate(backlog)
    return simulate.batch_means(delays, warmup=customers // 20)


def time_in_system(stream: Stream, service_rate: float, until: float) -> simulate.Estimate:
    """The same queue in small fixed steps, each with one arrival, one departure or neither."""
    step = 0.1
    chances = [step, service_rate * step, 1 - (1 + service_rate) * step]
    changes = simulate.Table([+1, -1, 0], chances).sample(stream, round(until / step))
    present, counts = 0, []
    for change in changes.tolist():
        present = max(present + change, 0)
        counts.append(present)
    # With an arrival rate of 1, Little's law makes the mean number present the mean time too.
    return simulate.batch_means(counts, warmup=len(counts) // 20)


def main(stream: Stream) -> None:
    print(stream)
    print(f"first trace: {first_trace(35):.4f} present up to 35, {first_trace(18):.4f} up to 18")
    totals = second_trace()
    print("second trace:", ", ".join(f"{name} {value:.1f}" for name, value in vars(totals).items()))
    print("M/M/1 delay in queue, 8.1 in theory:", mean_delay(stream, 0.9, customers=200_000))
    print("M/M/1 time in system, 4 in theory:", time_in_system(stream, 1.25, until=40_000))


if __name__ == "__main__":
    from command_line import run

    run(main, __doc__)

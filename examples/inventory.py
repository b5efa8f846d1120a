"""An (s, S) inventory: below s at the start of a month, order up to S. Which policy is cheapest?"""

from functools import partial

import numpy as np
from scipy import stats

from noisetap import Stream, simulate

MONTHS = 120
DEMAND = simulate.PoissonProcess(
    10, batch=simulate.Table([1, 2, 3, 4], [1 / 6, 1 / 3, 1 / 3, 1 / 6])
)
LEAD_TIME = simulate.Inversion(stats.uniform(loc=0.5, scale=0.5))
POLICIES = [(20, 40), (20, 60), (40, 60), (60, 100)]


def monthly_cost(stream: Stream, low: int, high: int) -> float:
    sales = DEMAND.times(stream.substream("demand"), until=MONTHS)  # A time for each unit sold.
    # A lead time for every month, used or not, keeps the policies' numbers aligned.
    deliveries = np.arange(MONTHS) + LEAD_TIME.sample(stream.substream("lead times"), MONTHS)

    level, orders = 60, []
    for sold in np.bincount(sales.astype(int), minlength=MONTHS).tolist():
        orders.append(high - level if level < low else 0)
        level += orders[-1] - sold

    times = np.concatenate([[0], deliveries, sales])
    changes = np.concatenate([[60], orders, np.full(sales.size, -1)])
    in_order = times.argsort()
    times, levels = times[in_order], changes[in_order].cumsum()
    holding = simulate.time_average(times, np.maximum(levels, 0), until=MONTHS)
    backlog = simulate.time_average(times, np.maximum(-levels, 0), until=MONTHS)
    ordering = sum(32 + 3 * units for units in orders if units) / MONTHS
    return float(ordering + 1 * holding + 5 * backlog)


def experiment(stream: Stream, n: int = 50) -> simulate.Comparison[simulate.Estimate]:
    policies = {f"({s}, {S})": partial(monthly_cost, low=s, high=S) for s, S in POLICIES}
    return simulate.compare(policies, stream, n)


def main(stream: Stream) -> None:
    print(experiment(stream))


if __name__ == "__main__":
    from command_line import run

    run(main, __doc__)

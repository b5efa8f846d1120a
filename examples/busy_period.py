"""Two M/M/1 queues under common random numbers: in theory, busy periods of 5 and 20/3."""

from functools import partial

from scipy import stats

from noisetap import Stream, simulate

REPLICATIONS = 1000
EXPONENTIAL = simulate.Inversion(stats.expon())


def busy_period(stream: Stream, arrival_rate: float, service_rate: float) -> float:
    # With a substream for each purpose, customer k is the same customer in both queues.
    arrivals, services = stream.substream("arrivals"), stream.substream("services")
    next_arrival = work_ends = 0.0
    while next_arrival <= work_ends:
        work_ends += EXPONENTIAL.sample(services) / service_rate
        next_arrival += EXPONENTIAL.sample(arrivals) / arrival_rate
    return work_ends


def experiment(stream: Stream) -> simulate.Comparison[simulate.Estimate]:
    queues = {
        "present": partial(busy_period, arrival_rate=1.0, service_rate=1.2),
        "proposed": partial(busy_period, arrival_rate=1.1, service_rate=1.25),
    }
    return simulate.compare(queues, stream, REPLICATIONS)


def main(stream: Stream) -> None:
    print(experiment(stream))


if __name__ == "__main__":
    from command_line import run

    run(main, __doc__)

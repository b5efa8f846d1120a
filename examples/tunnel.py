"""Which way to dig a tunnel, when the machine may break down? In theory, 19.370 or 20.346 days."""

from functools import partial

from scipy import stats

from noisetap import Stream, simulate

REPLICATIONS = 1000
MACHINE = simulate.Table(["new", "old"], [0.71, 0.29])
REPAIR_DAYS = simulate.Table([1, 4], [0.65, 0.35])


def duration(stream: Stream, digging_days: int, breakdown: dict[str, float]) -> float:
    # All three are drawn every time, so that both routes meet the same luck.
    machine = MACHINE.sample(stream)
    breaks_down = simulate.Inversion(stats.bernoulli, p=breakdown[machine]).sample(stream)
    repair = REPAIR_DAYS.sample(stream)
    return float(digging_days + breaks_down * repair)


def experiment(stream: Stream) -> simulate.Comparison[simulate.Estimate]:
    routes = {
        "short": partial(duration, digging_days=19, breakdown={"new": 0.14, "old": 0.28}),
        "long": partial(duration, digging_days=20, breakdown={"new": 0.16, "old": 0.19}),
    }
    return simulate.compare(routes, stream, REPLICATIONS)


def main(stream: Stream) -> None:
    print(experiment(stream))


if __name__ == "__main__":
    from command_line import run

    run(main, __doc__)

"""A clinic in SimPy: reception, triage and a doctor, who takes urgent cases first.

Each day's session is for one age group. The groups differ so much that stratifying pays.
"""

from collections.abc import Generator
from functools import partial
from typing import Any, Literal

import simpy
from scipy import stats

from noisetap import Stream, simulate

OPEN_MINUTES = 240
ARRIVALS = simulate.PoissonProcess({0: 1 / 10, 120: 1 / 15})
RECEPTION = simulate.Inversion(stats.triang(0.25, loc=1, scale=4))
TRIAGE = simulate.Inversion(stats.norm(5, 2), truncate=(1, None))
PRIORITY = simulate.Table([0, 1], [0.2, 0.8])  # The lower goes first.
SHARE_OF_DAYS = {"children": 0.3, "adults": 0.5, "elderly": 0.2}
CONSULTATION = {
    "children": simulate.Inversion(simulate.lognormal(mean=6, variance=9)),
    "adults": simulate.Inversion(simulate.lognormal(mean=9, variance=25)),
    "elderly": simulate.Inversion(simulate.lognormal(mean=16, variance=100)),
}


def session(stream: Stream, group: str) -> dict[str, float]:
    env = simpy.Environment()
    stations = [simpy.PriorityResource(env) for _ in ("reception", "triage", "doctor")]
    stays: list[float] = []
    times: list[float] = [0]
    present = [0]

    def count(change: int) -> None:
        times.append(env.now)
        present.append(present[-1] + change)

    def visit(arrival: float, needs: list[float], priority: int) -> Generator[Any, Any, None]:
        yield env.timeout(arrival)
        count(+1)
        # Nobody knows who is urgent until after triage.
        for station, minutes, rank in zip(stations, needs, (0, 0, priority), strict=True):
            with station.request(rank) as turn:
                yield turn
                yield env.timeout(minutes)
        count(-1)
        stays.append(env.now - arrival)

    patients = stream.substream("patients")
    for arrival in ARRIVALS.times(stream.substream("arrivals"), until=OPEN_MINUTES):
        needs = [each.sample(patients) for each in (RECEPTION, TRIAGE, CONSULTATION[group])]
        env.process(visit(arrival, needs, PRIORITY.sample(patients)))
    env.run()

    length = max(env.now, OPEN_MINUTES)
    return {
        "minutes in the clinic": sum(stays) / max(len(stays), 1),
        "patients a minute": len(stays) / length,
        "patients present": simulate.time_average(times, present, until=length),
        "an hour late": length > OPEN_MINUTES + 60,
    }


def experiment(
    stream: Stream, allocation: Literal["proportional", "optimal"], n: int = 200
) -> simulate.Outputs:
    strata = {name: (share, partial(session, group=name)) for name, share in SHARE_OF_DAYS.items()}
    return simulate.stratify(strata, stream, n, allocation=allocation)


def main(stream: Stream) -> None:
    print(f"Proportional allocation\n{experiment(stream, 'proportional')}\n")
    print(f"Optimal allocation\n{experiment(stream, 'optimal')}")


if __name__ == "__main__":
    from command_line import run

    run(main, __doc__)

"""Lotka and Volterra's predators and prey, with rates that are uncertain."""

import numpy as np
from scipy import integrate, stats

from noisetap import Stream, simulate

# The prey's birth rate r and the predators' death rate s tend to be high together.
BIRTH_AND_DEATH = simulate.Norta(
    [simulate.lognormal(mean=1.0, variance=0.02), stats.triang(0.5, loc=0.6, scale=0.4)], 0.5
)
ENCOUNTERS = simulate.Inversion(stats.uniform(loc=0.015, scale=0.01))


def populations(stream: Stream) -> dict[str, float]:
    r, s = BIRTH_AND_DEATH.sample(stream)
    a, b = ENCOUNTERS.sample(stream, 2)

    def change(time: float, state: tuple[float, float]) -> tuple[float, float]:
        x, y = state
        return r * x - a * x * y, -s * y + b * x * y

    times = np.linspace(0, 20, 2001)
    prey, predators = integrate.odeint(change, (80, 20), times, tfirst=True).T
    conserved = b * prey - s * np.log(prey) + a * predators - r * np.log(predators)
    return {
        "most prey": prey.max(),
        "most predators": predators.max(),
        "prey fall below 5": prey.min() < 5,
        "drift of the invariant": np.ptp(conserved),
    }


def experiment(stream: Stream) -> simulate.Outputs:
    return simulate.replicate(populations, stream, 2000, rtol={"most prey": 0.03})


def main(stream: Stream) -> None:
    print(experiment(stream))


if __name__ == "__main__":
    from command_line import run

    run(main, __doc__)

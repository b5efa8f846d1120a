"""Choosing an input distribution with SciPy, and drawing from the one that fits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from noisetap import Stream, simulate

FAMILIES = [stats.expon, stats.gamma, stats.lognorm, stats.weibull_min]


def observe(stream: Stream, count: int = 2000) -> NDArray[np.float64]:
    """Stands in for measured service times: three phases of 2 minutes, so gamma(3, scale=2)."""
    return simulate.Convolution([stats.expon(scale=2)] * 3).sample(stream, count)


def fits(data: NDArray[np.float64]) -> list[tuple[float, Any]]:
    """Each family's likeliest member with Akaike's criterion for it, the best first."""
    scored = []
    for family in FAMILIES:
        parameters = family.fit(data, floc=0)
        criterion = 2 * (len(parameters) - 1) + 2 * family.nnlf(parameters, data)
        scored.append((criterion, family(*parameters)))
    return sorted(scored, key=lambda fit: fit[0])


def main(stream: Stream) -> None:
    print(stream)
    data = observe(stream)
    ranked = fits(data)
    for criterion, fit in ranked:
        print(f"{fit.dist.name:12} AIC {criterion:8.1f}  parameters {np.round(fit.args, 2)}")

    # The fit used the data, so the test takes its p-value from a simulation, not from a table.
    best = ranked[0][1]
    test = stats.goodness_of_fit(
        best.dist, data[:200], known_params={"loc": 0}, n_mc_samples=99, rng=stream.numpy()
    )
    print(f"Anderson-Darling on the first 200: p = {test.pvalue:.2f}")
    inputs = {"fitted": simulate.Inversion(best), "data": simulate.Empirical(data, "interpolate")}
    for name, sampler in inputs.items():
        print(f"over 15 minutes, {name}:", simulate.estimate(sampler.sample(stream, 5000) > 15))


if __name__ == "__main__":
    from command_line import run

    run(main, __doc__)

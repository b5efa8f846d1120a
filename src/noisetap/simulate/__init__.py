"""Simulation on any stream: variates, replications and output analysis."""

from noisetap.simulate._compare import Comparison, compare
from noisetap.simulate._compound import Composition, Convolution
from noisetap.simulate._estimate import (
    Estimate,
    Interval,
    Outputs,
    estimate,
    proportion,
    trials_needed,
)
from noisetap.simulate._inversion import Inversion, lognormal
from noisetap.simulate._normal import BoxMuller, Polar
from noisetap.simulate._norta import Norta
from noisetap.simulate._poisson import PoissonProcess
from noisetap.simulate._rejection import Rejection
from noisetap.simulate._replicate import replicate
from noisetap.simulate._sampler import Sampler
from noisetap.simulate._series import batch_means, time_average, warmup_length
from noisetap.simulate._stratify import stratify
from noisetap.simulate._tables import Alias, Empirical, Table

__all__ = [
    "Alias",
    "BoxMuller",
    "Comparison",
    "Composition",
    "Convolution",
    "Empirical",
    "Estimate",
    "Interval",
    "Inversion",
    "Norta",
    "Outputs",
    "PoissonProcess",
    "Polar",
    "Rejection",
    "Sampler",
    "Table",
    "batch_means",
    "compare",
    "estimate",
    "lognormal",
    "proportion",
    "replicate",
    "stratify",
    "time_average",
    "trials_needed",
    "warmup_length",
]

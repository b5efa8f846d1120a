"""Source in, source out: what `noisetap.open` puts between a raw source and its stream."""

from noisetap.stages._boundary import Labelled, opened
from noisetap.stages._debias import sha256_yield
from noisetap.stages._debiasers import DEBIASERS, SAMPLE_DEBIASERS, debiased
from noisetap.stages._health import HealthTested as health_tested
from noisetap.stages._mix import Mixed as mixed
from noisetap.stages._reconnect import Reconnecting as reconnecting
from noisetap.stages._settings import Settings
from noisetap.stages._stage import MIN_ENTROPY, Stage, whole_sample_bytes

__all__ = [
    "DEBIASERS",
    "MIN_ENTROPY",
    "SAMPLE_DEBIASERS",
    "Labelled",
    "Settings",
    "Stage",
    "debiased",
    "health_tested",
    "mixed",
    "opened",
    "reconnecting",
    "sha256_yield",
    "whole_sample_bytes",
]

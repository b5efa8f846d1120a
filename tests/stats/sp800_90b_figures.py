"""The answers of NIST's tool, as `FIGURES[input][section]`."""

from collections import defaultdict
from pathlib import Path

import pytest

from noisetap.stats._sp800_90b import _iid
from noisetap.stats._sp800_90b._shuffles import PermutationRank

BITS = {"uniform": 8, "bell": 8, "biased": 1, "sticky": 1, "walk": 4}
ESTIMATORS = (
    *("most_common_value", "t_tuple", "lrs", "multi_mcw", "lag", "multi_mmc", "lz78y"),
    *("collision", "markov", "compression"),
)

FIGURES = defaultdict(dict)
for line in Path(__file__).with_suffix(".txt").read_text("utf-8").splitlines():
    if not line.startswith("#"):
        name, section, *figures = line.split()
        FIGURES[name][section] = [float(figure) for figure in figures]


def assert_holds(ours, expected, **tolerance):
    """Every entry of some nested dictionaries is in `ours`, and close."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(ours[key], value, **tolerance)
    elif expected is None:
        assert ours is None
    else:
        assert ours == pytest.approx(expected, **tolerance)


def skip_shuffles(monkeypatch):
    """NIST's figures stop at the shuffles, which would take minutes on inputs of their size."""
    monkeypatch.setattr(
        _iid, "rank", lambda _, names, *__: dict.fromkeys(names, PermutationRank(6, 0, 6))
    )

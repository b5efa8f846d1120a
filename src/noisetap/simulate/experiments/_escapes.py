"""Notices models whose randomness does not come from their stream."""

import pickle
import random
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from noisetap._core import warn
from noisetap.adapters.patching import is_patched

_GLOBAL_GENERATORS = {
    "random": "stream.stdlib()",
    "numpy.random": "stream.numpy(), which SciPy takes as random_state=,",
}


@dataclass
class EscapeCheck:
    """What the models did besides returning their outputs."""

    drew: dict[str, bool] = field(default_factory=dict)
    """For each model that ran, whether it ever drew from its stream."""
    watches: int = 0
    moved: Counter[str] = field(default_factory=Counter)
    """For each global generator, in how many of the watches its state changed."""

    def note_call(self, name: str, *, drew: bool) -> None:
        self.drew[name] = drew or self.drew.get(name, False)

    def add(self, other: "EscapeCheck") -> None:
        for name, drew in other.drew.items():
            self.note_call(name, drew=drew)
        self.watches += other.watches
        self.moved += other.moved

    @contextmanager
    def watching(self) -> Iterator[None]:
        before = _global_states()
        try:
            yield
        finally:
            self.watches += 1
            after = _global_states()
            self.moved.update(
                name for name in after if after[name] != before.get(name, after[name])
            )

    def warn_of_any(self) -> None:
        for name, drew in self.drew.items():
            if not drew:
                warn(
                    f"the model{f' {name!r}' if name else ''} drew nothing from the stream that "
                    "it was given, so its results do not come from this source; draw from the "
                    "model's argument, as in stream.numpy() or stream.stdlib()"
                )
        # A Dask worker's own threads use `random` now and then, which is no fault of the model.
        for name in [name for name, count in self.moved.items() if 2 * count >= self.watches]:
            warn(
                f"the global generator of `{name}` was used while the model ran; unless it is "
                "seeded from the stream, its numbers are neither from this source nor recorded. "
                f"Draw from {_GLOBAL_GENERATORS[name]} in its place"
            )


def _global_states() -> dict[str, object]:
    """There are none to watch while they draw from a source."""
    if is_patched():
        return {}
    return {
        "random": random.getstate(),
        "numpy.random": pickle.dumps(np.random.get_state(legacy=False)),
    }

"""Loads the pickles of release 0.1.0, which name private modules that have moved.

Nothing else in noisetap uses this package. To move a class that pickles hold, add a row here.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_STREAMS = "_compat._streams"
_FILES = ("decoded", "detect", "digits", "inputs", "layers", "npy", "records", "text")
_SAMPLERS = (
    "compound",
    "inversion",
    "normal",
    "norta",
    "poisson",
    "rejection",
    "sampler",
    "tables",
)
# Each module of the release, and the one that answers for it.
_MOVED = {
    "_cursor": _STREAMS,
    "_lanes": _STREAMS,
    "_source": "source",
    "_window": "_core",
    "sources._files": _STREAMS,
    **{f"sources._files._{name}": _STREAMS for name in _FILES},
    "sources._pseudo": "sources.prng",
    "sources._pseudo._classical": "sources.prng",
    "sources._pseudo._steps": "sources.prng._steps",
    "sources._pseudo._stretches": "sources.prng._segments",
    "sources._pseudo._words": "sources.prng._words",
    **{f"simulate._{name}": f"simulate.variates._{name}" for name in _SAMPLERS},
    "simulate._compare": "simulate",
    "simulate._estimate": "simulate",
}
_RENAMED = {"Stretch": "Segment", "Stretches": "Segments"}


class _Finder:
    """It comes last among Python's finders, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        is_moved = package == "noisetap" and module in _MOVED
        if name == "noisetap.audit._report":
            raise ModuleNotFoundError(
                "an audit's report that noisetap 0.1.0 pickled cannot be loaded, as reports have "
                "changed; audit the source again, or save the report as JSON with that version"
            )
        return ModuleSpec(name, self, is_package=True) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        present = importlib.import_module(f"noisetap.{_MOVED[module.__name__.partition('.')[2]]}")

        def look_up(name: str) -> object:
            return getattr(present, _RENAMED.get(name, name))

        vars(module)["__getattr__"] = look_up


def install() -> None:
    sys.meta_path.append(_Finder())

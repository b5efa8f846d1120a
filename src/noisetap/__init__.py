"""True randomness from hardware: seeds, device audits and exact replay.

`open` makes a `Stream` of a device, a service, a generator, a file or a recording. A stream gives
bytes and seeds, and generators for NumPy and `random`. `patch` connects a whole program to one.
`noisetap.audit` judges a source, and `noisetap.simulate` has variates and experiments.

>>> with noisetap.open("sim:quantis,seed=1") as stream:
...     0 <= stream.seed(128) < 2**128
True
"""

from noisetap import _compat

_compat.install()

# Nothing else is imported until it is used, not even `typing`. So a seed does not wait for NumPy,
# and the command is ready for Ctrl-C at once.
TYPE_CHECKING = False

__version__ = "0.2.0"

__all__ = [
    "EndOfStream",
    "Event",
    "HealthError",
    "Info",
    "InputError",
    "NoisetapError",
    "RecordingError",
    "Source",
    "SourceError",
    "Stream",
    "UsageError",
    "from_bytes",
    "open",
    "patch",
]

_MODULES = ("audit", "errors", "generators", "recording", "simulate", "source", "stats")
# Release 0.1.0 imported these at once, so a program may use them with no import of its own.
_OTHER_MODULES = ("adapters", "formats", "sources", "stages")
# The modules that hold the names in `__all__`, the lightest first.
_HOMES = ("errors", "source", "stream", "pipeline")

if TYPE_CHECKING:
    from noisetap import audit as audit
    from noisetap import generators as generators
    from noisetap import recording as recording
    from noisetap import simulate as simulate
    from noisetap import stats as stats
    from noisetap.errors import (
        EndOfStream,
        HealthError,
        InputError,
        NoisetapError,
        RecordingError,
        SourceError,
        UsageError,
    )
    from noisetap.pipeline import from_bytes, open
    from noisetap.source import Event, Info, Source
    from noisetap.stream import Stream, patch
else:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name in (*_MODULES, *_HOMES, *_OTHER_MODULES):
            return import_module(f"{__name__}.{name}")
        for home in _HOMES if name in __all__ else ():
            if name in (found := vars(import_module(f"{__name__}.{home}"))):
                return globals().setdefault(name, found[name])
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]

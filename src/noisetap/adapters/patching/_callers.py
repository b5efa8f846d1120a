"""Who is asking for a generator, and from which line."""

import functools
import inspect
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from threading import get_ident
from types import FrameType

_OUR_PACKAGES = ("noisetap", "noisetap_drivers", "noisetap_sim")
# Their numbers are no part of a model, and they need them at times that no replay repeats.
_EXEMPT_PACKAGES = (*_OUR_PACKAGES, "tempfile", "uuid")
# Importing scipy.stats draws the numbers that its docstrings show.
_EXEMPT_FUNCTIONS = {("scipy.stats._distribution_infrastructure", "_generate_example")}
# These act for whoever called them.
_AGENTS = ("random", "copy", "numpy.random._pickle")

fetching: set[int] = set()
"""The threads that are inside a source. What a driver draws there must not come from itself."""


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", ""))


def is_ours(module: str) -> bool:
    return module.partition(".")[0] in _OUR_PACKAGES


def frames() -> Iterator[FrameType]:
    """From the caller of the patched function outwards."""
    frame = inspect.currentframe()
    while frame is not None:
        if _module(frame) not in _AGENTS and frame.f_globals.get("__package__") != __package__:
            yield frame
        frame = frame.f_back


def calling_module() -> str | None:
    """None for a caller that keeps its ordinary generators."""
    frame = next(frames(), None)
    module = "" if frame is None else _module(frame)
    is_exempt = (
        get_ident() in fetching
        or module.partition(".")[0] in _EXEMPT_PACKAGES
        or (frame is not None and (module, frame.f_code.co_name) in _EXEMPT_FUNCTIONS)
    )
    return None if is_exempt else module


def place() -> str:
    """The nearest line of the user's own code, or else of a library."""
    nearest = ""
    for frame in frames():
        file = frame.f_code.co_filename
        if not is_ours(_module(frame)) and not file.startswith("<frozen "):
            if not is_installed(file):
                return line_of(file, frame.f_lineno)
            nearest = nearest or line_of(file, frame.f_lineno)
    return nearest


def line_of(file: str, line: int | None) -> str:
    return f"{file.removeprefix(_first_folder())}:{line}"


def is_installed(file: str) -> bool:
    """Whether a file is part of Python or of an installed package."""
    return os.path.normcase(file).startswith(_libraries())


@functools.cache
def _libraries() -> tuple[str, ...]:
    folders = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
    # On Windows the environment's own folder is among them, and may hold the user's scripts.
    return tuple(os.path.normcase(os.path.join(each, "")) for each in folders if each != sys.prefix)


@functools.cache
def _first_folder() -> str:
    try:
        return os.path.join(os.getcwd(), "")
    except OSError:
        return ""

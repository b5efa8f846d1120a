"""Generators that no patch can reach: those of compiled libraries, and of other programs."""

import dis
import functools
import os
import random
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from noisetap._platform import split_command
from noisetap.adapters.patching import _callers
from noisetap.adapters.patching._report import Report
from noisetap.adapters.patching._swaps import Swaps, namespaces

# Nothing shows whether these have drawn, so to import one counts.
_LIBRARIES = {
    "torch": "PyTorch",
    "tensorflow": "TensorFlow",
    "jax": "JAX",
    "cupy": "CuPy",
    "paddle": "PaddlePaddle",
    "mlx.core": "MLX",
    "mkl_random": "mkl_random",
    "openturns": "OpenTURNS",
    "ROOT": "ROOT",
    "taichi": "Taichi",
    "rpy2": "R",
    "juliacall": "Julia",
}
_PYTHON = re.compile(r"(i?python|pypy)[\d.]*(w?\.exe)?|pyw?\.exe", re.IGNORECASE)


def watch(report: Report, swaps: Swaps) -> None:
    for module, name in _LIBRARIES.items():
        swaps.once_imported(module, functools.partial(_note_library, report, name))
    swaps.once_imported("numba._helperlib", functools.partial(_watch_numba, report, swaps))
    swaps.set(os, "system", _watching_commands(report, os.system, 0))
    swaps.once_imported(
        "subprocess",
        lambda module: swaps.set(
            module.Popen, "__init__", _watching_commands(report, module.Popen.__init__, 1)
        ),
    )


def _note_library(report: Report, name: str, _: object) -> None:
    report.note_escape(
        f"{name} has generators of its own",
        _callers.place(),
        "seed them with random.getrandbits(32), so that a replay repeats them",
    )


def _watching_commands(report: Report, start: Callable[..., Any], index: int) -> Callable[..., Any]:
    @functools.wraps(start)
    def watched(*arguments: Any, **keywords: Any) -> Any:
        named = keywords.get("args", keywords.get("command"))
        command = arguments[index] if len(arguments) > index else named
        if _starts_python(command) and _callers.calling_module() is not None:
            report.note_escape(
                "another Python program was started, which has generators of its own",
                _callers.place(),
                "import it, or give it a `noisetap run` of its own",
            )
        return start(*arguments, **keywords)

    return watched


def _starts_python(command: Any) -> bool:
    with suppress(TypeError, ValueError):
        is_list = isinstance(command, list | tuple)
        words = map(os.fsdecode, command) if is_list else split_command(os.fsdecode(command))
        return any(
            word.endswith(".py") or _PYTHON.fullmatch(os.path.basename(word)) for word in words
        )
    return False


def _watch_numba(report: Report, swaps: Swaps, helpers: Any) -> None:
    def states() -> list[object]:
        pointers = helpers.rnd_get_np_state_ptr(), helpers.rnd_get_py_state_ptr()
        return [helpers.rnd_get_state(each) for each in pointers]

    def check(before: list[object]) -> None:
        has_moved = states() != before
        # Each thread has a state of its own, so this one's need not show what others drew.
        places = list(_numba_draws(only_threaded=not has_moved))
        for place in places or [""] * has_moved:
            report.note_escape(
                "numba has a generator of its own",
                place,
                "pass the function a numpy.random.default_rng(), and draw from that",
            )

    swaps.callback(check, states())


def _numba_draws(*, only_threaded: bool) -> Iterator[str]:
    """The first line in each compiled function that calls a global generator."""
    dispatcher = getattr(sys.modules.get("numba.core.dispatcher"), "Dispatcher", ())
    for namespace in namespaces():
        for value in list(namespace.values()):
            if issubclass(type(value), dispatcher) and value.signatures:
                options = value.targetoptions
                is_threaded = options.get("parallel") or options.get("nogil")
                if (is_threaded or not only_threaded) and (line := _first_draw(value.py_func)):
                    yield _callers.line_of(value.py_func.__code__.co_filename, line)


def _first_draw(function: Any) -> int | None:
    generators = (random.Random, sys.modules["numpy"].random.RandomState)
    value = None
    for step in dis.get_instructions(function):
        if step.opname == "LOAD_GLOBAL":
            value = function.__globals__.get(step.argval)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            value = getattr(value, step.argval, None)
        else:
            value = None
        if isinstance(getattr(value, "__self__", None), generators):
            return step.positions.lineno if step.positions else None
    return None

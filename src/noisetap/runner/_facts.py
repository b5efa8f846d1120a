"""What a recording keeps of a program, as docs/running.md describes it."""

import ast
import hashlib
import os
import platform
import sys
import warnings
from contextlib import suppress
from importlib import metadata
from types import ModuleType
from typing import Any

from noisetap.adapters.patching import Report, is_installed, is_ours
from noisetap.runner._arguments import masked
from noisetap.runner._program import Program

Facts = dict[str, Any]


def at_start(program: Program) -> Facts:
    return {
        "name": program.name,
        "is_module": program.is_module,
        "arguments": masked(program.arguments),
        "script": _hashes(program.file),
        "string_hash": hash("noisetap"),
    }


def at_end(start: Facts, program: Program, report: Report, earlier: set[str]) -> Facts:
    """`earlier` names the modules that were loaded before the program began."""
    files = _files({name for name in list(sys.modules) if name not in earlier})
    return start | {
        "script": start["script"] or _hashes(program.file),
        "modules": {
            name: _hashes(file)
            for name, file in files.items()
            if not is_installed(file) and file != program.file
        },
        "packages": _versions({"numpy", *(name for name in files if is_installed(files[name]))}),
        "generators": {
            key: {"bytes": each.drawn, "starts": each.starts, "place": each.place}
            for key, each in report.accounts.items()
            if each.drawn
        },
        "escapes": list(report.escapes),
        "failed_draw": report.failure and report.failure[0],
    }


def _files(names: set[str]) -> dict[str, str]:
    files = {}
    for name in sorted(names):
        if issubclass(type(module := sys.modules.get(name)), ModuleType) and not is_ours(name):
            file = object.__getattribute__(module, "__dict__").get("__file__")
            if isinstance(file, str) and os.path.isabs(file):
                files[name] = file
    return files


def _hashes(file: str | None) -> dict[str, str] | None:
    """Hashes of a file's bytes, and of its code without comments and layout."""
    try:
        with open(file or "", "rb") as opened:
            text = code = opened.read()
    except OSError:
        return None
    with (
        suppress(SyntaxError, ValueError, RecursionError),
        warnings.catch_warnings(action="ignore"),
    ):
        code = ascii(_outline(ast.parse(text))).encode()
    return {"sha256": hashlib.sha256(text).hexdigest(), "code": hashlib.sha256(code).hexdigest()}


def _outline(node: object) -> object:
    """A syntax tree without its empty fields, of which a new Python version may have more."""
    if isinstance(node, list):
        return [_outline(each) for each in node]
    if not isinstance(node, ast.AST):
        return node
    fields = {
        name: _outline(each) for name, each in ast.iter_fields(node) if each not in (None, [])
    }
    return type(node).__name__, fields


def _versions(modules: set[str]) -> dict[str, str]:
    """Versions by import name, since finding each one's distribution takes a second."""
    versions = {"python": platform.python_version()}
    for name in sorted(modules - sys.stdlib_module_names):
        if "." not in name and name in sys.modules:
            version = object.__getattribute__(sys.modules[name], "__dict__").get("__version__")
            with suppress(metadata.PackageNotFoundError):
                versions[name] = version if isinstance(version, str) else metadata.version(name)
    return versions

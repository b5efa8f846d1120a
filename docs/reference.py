"""Writes the API reference from the docstrings, into the folder that it is given.

pdoc describes each object where it was defined, which here is mostly a private module. This
script presents the objects as users import them, and leaves the rest to pdoc.
"""

import importlib
import sys
from pathlib import Path

import numpy.typing
import pdoc
from pdoc.doc import Class, Module

MODULES = (
    "noisetap",
    "noisetap.audit",
    "noisetap.errors",
    "noisetap.generators",
    "noisetap.recording",
    "noisetap.simulate",
    "noisetap.source",
    "noisetap.stats",
    "noisetap_drivers",
)
# Users get these from a function, and never call the class with its private parts.
NOT_CONSTRUCTED = {"Assessment", "Comparison", "Outputs", "Report", "Stream"}


def load(name: str) -> Module:
    module = importlib.import_module(name)
    # pdoc looks only in a module's dictionary, where a lazy export is not.
    vars(module).update({each: getattr(module, each) for each in getattr(module, "__all__", ())})
    return Module.from_name(name)


def present(kind: Class, homes: dict[type, str]) -> None:
    """Gives a class all the members that it inherits from noisetap, and only its public bases."""
    shown = [each for each in kind.members.values() if each.taken_from[0].startswith("noisetap")]
    kind.own_members = [each for each in shown if each.docstring and each.name != "__init__"]
    kind.inherited_members = {}
    constructor = kind.members.get("__init__")
    if constructor in shown and kind.name not in NOT_CONSTRUCTED:
        constructor.docstring = ""
        kind.own_members.insert(0, constructor)
    ancestors = [base for base in kind.obj.__mro__[1:] if base in homes]
    nearest = [base for base in ancestors if not any(base in b.__mro__[1:] for b in ancestors)]
    builtin = [base for base in kind.obj.__bases__ if base.__module__ == "builtins"]
    kind.bases = [
        (homes.get(base, "builtins"), base.__name__, base.__name__)
        for base in nearest + builtin
        if base is not object
    ]


def main(folder: Path) -> None:
    # Spelt out, this alias is several lines of NumPy's private types.
    numpy.typing.ArrayLike = type("ArrayLike", (), {"__module__": "numpy.typing"})
    classes = [kind for name in MODULES for kind in load(name).classes]
    homes = {kind.obj: kind.modulename for kind in reversed(classes)}
    for kind in classes:
        present(kind, homes)
    # Signatures name a class by its module. This comes last, as finding the source needs the truth.
    for kind in classes:
        kind.obj.__module__ = homes[kind.obj]
    pdoc.render.configure(docformat="google", show_source=False)
    pdoc.pdoc(*MODULES, output_directory=folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

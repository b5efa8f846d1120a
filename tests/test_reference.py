"""The generated reference shows every public name with its docstring, and no private path."""

import dataclasses
import html
import importlib
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

from tests.test_docstrings import docstring, members

pytestmark = pytest.mark.slow

PACKAGES = ("audit", "errors", "generators", "recording", "simulate", "source", "stats")
MODULES = ["noisetap", "noisetap_drivers", *(f"noisetap.{name}" for name in PACKAGES)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    script = Path(__file__).parents[1] / "docs/reference.py"
    result = subprocess.run([sys.executable, script, folder], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    return folder


def visible(markup):
    return html.unescape(re.sub(r"<(style|script).*?</\1>|<[^>]+>", "", markup, flags=re.S))


def letters(text):
    """What is left of a docstring however it is rendered."""
    return re.sub(r"[\W_]", "", text.replace("Args:", "Arguments:"))


def public_objects(module):
    own = (
        name
        for name, each in vars(module).items()
        if inspect.getmodule(each) is module and inspect.isclass(each)
    )
    for name in getattr(module, "__all__", own):
        yield name, (each := getattr(module, name))
        if inspect.isclass(each):
            for path, _ in members(each):
                member = path.partition(".")[2]
                yield f"{name}.{member}", getattr(each, member)


def alias_docstring(module, name):
    """A type alias has it only in the source, on the line below."""
    found = re.search(rf'^{name} = .*\n"""(.*)"""', inspect.getsource(module), re.M)
    return found and found[1]


def faults(module, page):
    parts = re.split(r'<(?:section|div) id="([\w.]+)"', page)
    entries = dict(zip(parts[1::2], map(visible, parts[2::2]), strict=True))
    for name, each in public_objects(module):
        entry = entries.get(name, "")
        text = alias_docstring(module, name) if typing.get_origin(each) else docstring(each)
        if not text or letters(text) not in letters(entry):
            yield f"{name} lacks its docstring"
        if inspect.isfunction(each):
            signature = entry.partition("->")[0]
            yield from (
                f"{name} lacks the parameter {word}"
                for word in inspect.signature(each).parameters
                if word not in signature
            )
        if dataclasses.is_dataclass(each):
            yield from (
                f"{name} lacks the field {field.name}"
                for field in dataclasses.fields(each)
                if not field.name.startswith("_") and field.name not in entry
            )


def test_every_public_name_and_member_is_there(folder):
    for name in MODULES:
        module = importlib.import_module(name)
        page = (folder / f"{name.replace('.', '/')}.html").read_text("utf-8")
        assert list(faults(module, page)) == []
        assert list(faults(module, "")) != []


def test_no_private_module_is_named(folder):
    text = " ".join(visible(path.read_text("utf-8")) for path in folder.rglob("*.*"))
    # What stands before a class's name in a dotted path is its module.
    homes = set(re.findall(r"\b(noisetap\w*(?:\.[a-z_]\w*)*)\._?[A-Z]", text))
    assert "noisetap.simulate" in homes
    assert homes - set(MODULES) == set()
    assert re.findall(r"noisetap[\w.]*\._(?!_)[\w.]+|numpy\._typing", text) == []

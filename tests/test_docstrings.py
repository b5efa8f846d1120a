"""`help()` teaches: each public object names its parameters, and its examples are true."""

import doctest
import importlib
import inspect
import re
from functools import cached_property

import pytest

import noisetap
import noisetap_drivers

PACKAGES = ("audit", "errors", "generators", "recording", "simulate", "stats")
MODULES = [noisetap, *(importlib.import_module(f"noisetap.{name}") for name in PACKAGES)]
# Users get these from a function, and never call the class with its private parts.
NOT_CONSTRUCTED = {"Stream", "Comparison", "Outputs"}
ENTRY_POINTS = {
    *("open", "from_bytes", "patch", "Stream.read", "Stream.seed", "Stream.substream"),
    *("run", "assess", "verify", "replicate", "compare", "Inversion", "chi_square", "LCG"),
}


def members(kind):
    """The public methods and properties that noisetap gives a class, inherited ones included."""
    for base in kind.__mro__:
        if base.__module__.startswith("noisetap"):
            for name, member in vars(base).items():
                is_property = isinstance(member, property | cached_property)
                if not name.startswith("_") and (is_property or inspect.isroutine(member)):
                    yield f"{base.__name__}.{name}", getattr(base, name)


def public_objects():
    for module in MODULES:
        for name in module.__all__:
            each = getattr(module, name)
            yield name, each
            if inspect.isclass(each):
                yield from members(each)


def docstring(each):
    if not inspect.isclass(each):
        return inspect.getdoc(each) or ""
    # A dataclass or named tuple without a docstring is given its signature as one.
    own = inspect.cleandoc(each.__doc__ or "")
    return "" if own.startswith(f"{each.__name__}(") else own


def parameters(name, each):
    is_error = inspect.isclass(each) and issubclass(each, Exception)
    if not callable(each) or is_error or name in NOT_CONSTRUCTED:
        return []
    return [
        word for word in inspect.signature(each).parameters if word != "self" and word[0] != "_"
    ]


def named(text):
    """The words that stand as code, or at the head of an entry under Args or Attributes."""
    prose = text.partition("Examples:")[0]
    places = re.findall(r"`([^`]+)`", prose) + re.findall(r"^ {4}([\w*, ]+):", prose, re.MULTILINE)
    return set(re.findall(r"\w+", " ".join(places)))


PUBLIC = dict(public_objects())
WITH_EXAMPLES = [name for name, each in PUBLIC.items() if ">>>" in docstring(each)]


def test_no_public_object_hides_another_of_its_name():
    assert [name for name, each in public_objects() if PUBLIC[name] != each] == []


def test_every_public_object_has_a_docstring():
    assert [name for name, each in PUBLIC.items() if not docstring(each)] == []


def test_every_docstring_names_its_parameters():
    missing = [
        f"{name}: {parameter}"
        for name, each in PUBLIC.items()
        for parameter in parameters(name, each)
        if parameter not in named(docstring(each))
    ]
    assert missing == []


def test_the_main_entry_points_have_examples():
    assert ENTRY_POINTS - set(WITH_EXAMPLES) == set()


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # An example may take `import noisetap` for granted, and nothing else.
    example = doctest.DocTestParser().get_doctest(
        docstring(PUBLIC[name]), {"noisetap": noisetap}, name, None, None
    )
    report = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert result.attempted
    assert not result.failed, "".join(report)


@pytest.mark.parametrize("module", [*MODULES, noisetap_drivers], ids=lambda each: each.__name__)
def test_help_finds_the_names_that_load_late(module):
    assert set(module.__all__) <= set(dir(module))

"""Entry points, loaded so that one broken package costs only what it supplies."""

import functools
import importlib
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from noisetap._util import error_line, redact_error
from noisetap.errors import SourceError

if TYPE_CHECKING:
    from importlib.metadata import Distribution

_Result = TypeVar("_Result")


class Plugin(NamedTuple):
    name: str
    target: str
    """`MODULE` or `MODULE:ATTRIBUTE`."""
    package: "Distribution | None" = None

    def load(self) -> Any:
        """The object that the entry point names. Raises `SourceError` if importing it fails."""
        module, *attributes = (each.strip() for each in self.target.partition("[")[0].split(":"))
        try:
            names = attributes[0].split(".") if attributes else []
            return functools.reduce(getattr, names, importlib.import_module(module))
        except (Exception, SystemExit) as error:
            failure = SourceError(self.describe_failure("cannot be loaded", error))
            failure.__cause__ = error
        redact_error(failure)
        raise failure

    def describe_failure(self, symptom: str, error: BaseException) -> str:
        package = f"the package {self.package.name}" if self.package else "its package"
        return (
            f"the plug-in {self.name} {symptom} ({error_line(error)}); "
            f"repair or uninstall {package}"
        )


def plugins(group: str) -> list[Plugin]:
    # This import takes a third of the time of a seed from `os`, which does without it.
    from importlib.metadata import entry_points

    return [Plugin(entry.name, entry.value, entry.dist) for entry in entry_points(group=group)]


def drivers() -> list[Plugin]:
    """The group `noisetap.drivers`. No driver is imported.

    An entry point that names a bare module stands for the rows of that module's `DRIVERS`, which
    maps schemes to what their own entry points would name.
    """
    found = []
    for plugin in plugins("noisetap.drivers"):
        if ":" in plugin.target:
            found.append(plugin)
            continue
        for _, table in ask_each([plugin], lambda module: dict(module.DRIVERS)):
            found += [Plugin(name, target, plugin.package) for name, target in table.items()]
    return found


def ask_each(group: Iterable[Plugin], ask: Callable[[Any], _Result]) -> list[tuple[str, _Result]]:
    """Each plug-in's name and answer. One that fails is left out, with a warning."""
    answers = []
    for plugin in group:
        try:
            answers.append((plugin.name, ask(plugin.load())))
        except SourceError as error:
            warnings.warn(str(error), stacklevel=1)
        except Exception as error:
            warnings.warn(plugin.describe_failure("failed", error), stacklevel=1)
    return answers

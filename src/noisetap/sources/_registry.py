"""Look-up by scheme, through the entry-point groups `noisetap.sources` and `noisetap.drivers`.

An entry point is a function that returns a `Source`. Its positional parameter, if any, takes the
address's target, and its keyword-only parameters are the options, converted as annotated.
"""

import functools
import inspect
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping

from noisetap._util import convert, note_secrets, suggest
from noisetap.errors import UsageError
from noisetap.source import Source
from noisetap.sources._plugins import Plugin, ask_each, drivers, plugins

Opener = Callable[..., Source]

_GROUP = "noisetap.sources"
_OS = Plugin("os", "noisetap.sources._os:open_os")
"""It needs no search, and no other package can take its name."""
_COMMON_OPTIONS = ("debias", "entropy", "health")


class _Unread(Mapping[str, Plugin]):
    """A table of plug-ins that is read only when a scheme is not in those before it."""

    def __init__(self, find: Callable[[], list[Plugin]]) -> None:
        self._read = functools.cache(lambda: {plugin.name: plugin for plugin in find()})

    def __getitem__(self, scheme: str) -> Plugin:
        return self._read()[scheme]

    def __iter__(self) -> Iterator[str]:
        return iter(self._read())

    def __len__(self) -> int:
        return len(self._read())


@functools.cache
def schemes() -> Mapping[str, Plugin]:
    sources = _Unread(lambda: plugins(_GROUP))
    return ChainMap({_OS.name: _OS}, sources, _Unread(drivers))  # type: ignore[arg-type]


def describe_schemes() -> dict[str, str]:
    """Each scheme that can be loaded, with the first line of its opener's docstring."""
    known = {plugin.name: plugin for plugin in (*drivers(), *plugins(_GROUP), _OS)}
    return dict(
        ask_each(known.values(), lambda opener: (inspect.getdoc(opener) or "").partition("\n")[0])
    )


def bind(
    name: str,
    opener: Opener,
    target: str | None,
    options: Mapping[str, object],
    common: Mapping[str, object] | None = None,
) -> Callable[[], Source]:
    """Check and convert an address's parts for `opener`, without calling it yet.

    `common` has the options that the stages took, such as `health`, with None for those not given.
    An opener that runs tests of its own gets them too, by having keywords of their names.
    """
    note_secrets(target, options)
    parameters = inspect.signature(opener, eval_str=True).parameters.values()
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    keywords = {p.name: p for p in parameters if p.kind is p.KEYWORD_ONLY}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)

    arguments = []
    if positional and target is None and positional[0].name in options:
        options = dict(options)
        target = str(options.pop(positional[0].name))
    if target is not None:
        if not positional:
            raise UsageError(f"{name} takes nothing after a colon; write {name}[,key=value]")
        arguments.append(convert(positional[0].name, target, positional[0].annotation))
    elif positional and positional[0].default is inspect.Parameter.empty:
        what = positional[0].name
        raise UsageError(f"{name} needs its {what}; write {name}:{what.upper()}")

    converted = {
        option: value
        for option, value in (common or {}).items()
        if option in keywords and option in _COMMON_OPTIONS and value is not None
    }
    for option, value in options.items():
        if option in keywords:
            converted[option] = convert(option, value, keywords[option].annotation)
        elif takes_any:
            converted[option] = value
        else:
            remedy = suggest(option, {*keywords, *_COMMON_OPTIONS})
            raise UsageError(f"{name} has no option {option}; {remedy}")
    for option, parameter in keywords.items():
        if parameter.default is parameter.empty and option not in converted:
            raise UsageError(f"{name} needs the option {option}; add ,{option}=VALUE")
    return functools.partial(opener, *arguments, **converted)

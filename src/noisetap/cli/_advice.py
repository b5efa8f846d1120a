"""Puts the library's messages in the words of the command line."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from noisetap.errors import InputError, UsageError
from noisetap.formats import FORMATS
from noisetap.sources import parse_address, schemes

# Advice for Python, and what to do at a shell. Options of an address, such as timeout=, suit both.
_PHRASES = {
    ", remove it, or extend it with cache=": ", or remove it",
    "extend the recording by opening its source with cache=": "make a longer recording",
    "read bytes for more": "use `noisetap read` for more",
    "use stream.numpy().integers": "use `noisetap draw`",
    "take them with chunks()": "ask for less",
    "record and cache cannot": "--record and --cache cannot",
    'open it with record= or cache= (":memory:" will do)': "add --record FILE",
    "before cache= added": "before a cache added",
    "open its source with cache= again": "give it to `noisetap run` with --cache again",
}
_KEYWORD = re.compile(r"^\w+(?= must | takes | is an entropy )|(?<=^there is no )\w+_\w+")


def reword(message: str, arguments: Sequence[str]) -> str:
    """`message`, with each keyword as the flag that set it in `arguments`."""
    given = {each.partition("=")[0] for each in arguments}

    def as_flag(keyword: re.Match[str]) -> str:
        flag = "--" + keyword[0].replace("_", "-")
        return flag if flag in given else keyword[0]

    for python, shell in _PHRASES.items():
        message = message.replace(python, shell)
    return _KEYWORD.sub(as_flag, message)


@contextmanager
def suggesting_to(source: str, named: str | None, choices: Collection[str]) -> Iterator[None]:
    """Points to --to where --format, which describes the input, names one of its `choices`."""
    if named in (None, "raw") or named not in choices:
        yield
        return
    advice = f"--format says how the source is written; for the output, use --to {named} instead"
    scheme = parse_address(source, schemes(), {}).scheme
    if named not in FORMATS or scheme == "os":
        raise UsageError(advice)
    try:
        yield
    except (InputError, UsageError) as error:
        # Only a file or a port is likely to hold text.
        if scheme not in (None, "serial", "device"):
            raise UsageError(advice) from None
        raise type(error)(f"{error}. {advice}") from None

"""Addresses: `SCHEME[:TARGET][,key=value...]`, or a path."""

import os
import re
from collections.abc import Container, Mapping
from dataclasses import dataclass

from noisetap._platform import exists
from noisetap.errors import UsageError

_MAX_CHARACTERS = 8192
# Only a comma that starts an option ends the target, which may be a path or URL with commas.
_OPTION_START = re.compile(r",(?=[A-Za-z][\w-]*=)")
_SECRET_OPTION = re.compile("key|token|secret|password", re.IGNORECASE)
_URL_SECRETS = re.compile(r"(?<=://)[^/]*@|\?.*")


@dataclass(frozen=True)
class Address:
    scheme: str | None
    """None for a path."""
    target: str | None
    options: Mapping[str, object]

    def __str__(self) -> str:
        """The address without its secrets, fit for a log or a recording."""
        head = ":".join(_redact(part) for part in (self.scheme, self.target) if part is not None)
        return head + "".join(
            f",{name}={_redact(str(value))}"
            for name, value in self.options.items()
            if not _SECRET_OPTION.search(name)
        )


def parse_address(
    source: str | os.PathLike[str], schemes: Container[str], keywords: Mapping[str, object]
) -> Address:
    """Split an address, and add the options that were given as keywords."""
    options = {name: value for name, value in keywords.items() if value is not None}
    if isinstance(source, os.PathLike):
        path = os.fspath(source)
        return Address(None, "./-" if path == "-" else path, options)
    if not isinstance(source, str):
        raise UsageError(
            f"a source is an address or a path, not {type(source).__name__}; "
            "for bytes in memory use from_bytes()"
        )
    if not source or len(source) > _MAX_CHARACTERS or "\0" in source:
        raise UsageError(
            f"an address has 1 to {_MAX_CHARACTERS} characters and no NUL, such as os or run.ntap"
        )
    head, *pairs = _OPTION_START.split(source)
    scheme, _, target = head.partition(":")
    name, comma, _ = scheme.partition(",")
    # Asking for a scheme searches the installed packages, which a plain file need not wait for.
    if source == scheme and re.search(r"[./\\]", name) and exists(source):
        return Address(None, source, options)
    if comma and name in schemes and not exists(source):
        raise UsageError(f"options are written key=value, as in {name},timeout=5")
    if scheme not in schemes and exists(source):
        return Address(None, source, options)
    for pair in pairs:
        name, _, value = pair.partition("=")
        name = name.replace("-", "_")
        if name in options:
            raise UsageError(f"the option {name} is given twice; keep one")
        options[name] = value
    if scheme in schemes:
        return Address(scheme, target or None, options)
    return Address(None, head, options)


def _redact(text: str) -> str:
    return _URL_SECRETS.sub("", text) if "://" in text else text

"""Advice that several causes share, with commands that work when pasted."""

import os
from dataclasses import replace

from noisetap._platform import quote, split_command
from noisetap._util import unused_name
from noisetap.source import Info
from noisetap.sources import parse_address, schemes

NO_ENTROPY = "No debiasing or hash can help. Use a true source, or a generator such as pcg64."
# What stands for the source in a command, where the bytes came from memory or a pipe.
_PLACEHOLDER = "capture.bin"


def address(info: Info, **options: object) -> str:
    """The source as one word of a shell command, with further reading options."""
    parsed = parse_address(info.source or _PLACEHOLDER, schemes(), {})
    if parsed.scheme is None and (info.container == "memory" or not _is_file(parsed.target)):
        parsed = replace(parsed, target=_PLACEHOLDER)
    text = str(replace(parsed, options={**parsed.options, **options}))
    return quote(f"./{text}" if text.startswith("-") else text)


def is_rearranged(info: Info) -> bool:
    """Whether the address picks or reorders bits, so that ours are not numbered as its own."""
    options = parse_address(info.source or _PLACEHOLDER, schemes(), {}).options
    return bool(info.yields or {"keep_bits", "bit_order", "range"} & set(options))


def _is_file(path: str | None) -> bool:
    return (
        path is not None and path != "-" and os.path.isfile(path) and not path.startswith("/dev/")
    )


def condition(info: Info, **options: object) -> str:
    """How to get ideal bytes from a source that has entropy, though not in every bit."""
    if info.origin == "pseudo":
        return f"This is a generator's own pattern. {NO_ENTROPY}"
    return (
        "To measure its entropy and get an address that extracts it, run "
        f"`noisetap assess {address(info, **options)}`"
    )


def strip(info: Info, program: str) -> str:
    """How to pass the bytes through a Perl program that removes what the transport added."""
    source = address(info)
    if info.live:
        capture = unused_name(_PLACEHOLDER)
        return (
            "Set the device or its link to raw output. To mend a capture instead, audit the file "
            f"from `noisetap read {source} -n 1MB --debias none --health off -o {capture}`"
        )
    target = parse_address(split_command(source)[0], schemes(), {}).target
    output = quote(unused_name(f"{os.path.basename(target or _PLACEHOLDER)}.stripped"))
    return (
        "Conditioning would only hide this. Strip it with "
        f"`noisetap read {source} | perl -0777 -pe '{program}' > {output}`"
    )

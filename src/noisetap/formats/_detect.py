"""Tells from its first bytes how an input is to be read.

Containers are opened one inside the other, until a format that holds numbers is found. A pipe is
judged by its first so many bytes, for each of a fixed series of sizes, so timing plays no part.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from noisetap.errors import InputError, UsageError
from noisetap.formats import _binary
from noisetap.formats._found import Found
from noisetap.formats._layers import Decompress, Layers, Slice, Start
from noisetap.formats._layout import Layout, lay_out, layers_of
from noisetap.formats._reading import Reading, Undecided
from noisetap.formats._samples import Kind, Unpacked
from noisetap.formats._text import Characters
from noisetap.source import Info

_HEAD = 1 << 16
# The width of a file's samples is inferred from up to so many of its bytes.
_SURVEYED = 4 << 20
_STEPS = (*range(32, 256, 8), *(factor << power for power in range(7, 15) for factor in (2, 3)))
_ENOUGH_TEXT = 256
_ENOUGH_FOR_ERROR = 1024
_FEW = 16
_MAX_DEPTH = 4
_PUTTY = re.compile(rb"(?:=~){11}= PuTTY log [\d.: ]+(?:=~){11}=\r?\n")


@dataclass(frozen=True)
class Input:
    pieces: Callable[[], Iterable[bytes]]
    """Gives the bytes from their start each time, and leaves them unread."""
    info: Info
    is_stored: bool
    """Whether any amount of it can be had without waiting."""
    path: str | None = None


@dataclass(frozen=True)
class _Content:
    """An input inside the containers that have been found so far."""

    input: Input
    reading: Reading
    containers: tuple[Found, ...] = ()

    def start(self, *layers: Any) -> Start:
        outer: Layers = tuple(layer for each in self.containers for layer in layers_of(each))
        return Start(self.input.pieces(), (*outer, *layers))


def sniff(input: Input, reading: Reading) -> Layout:
    """How to read `input`. Raises `InputError` where that is in doubt."""
    content = _Content(input, reading)
    while isinstance(found := _next_step(content), Found):
        if len(content.containers) == _MAX_DEPTH:
            raise InputError("its containers are nested too deeply; unpack it first")
        left: dict[str, Any] = dict.fromkeys(found.used)
        if found.format == content.reading.format:
            left["format"] = "auto"
        content = _Content(input, content.reading._replace(**left), (*content.containers, found))
    return found


def _next_step(content: _Content) -> Found | Layout:
    """The next container or the layout, from as little of the content as shows it."""
    reading, info = content.reading, content.input.info
    is_packed = info.sample_bits != 8 or info.sample_range or info.sample_signed
    if is_packed or reading.format == "raw":
        kind = Kind(bits=info.sample_bits, is_signed=info.sample_signed, rate=info.sample_rate)
        found = Found("raw", (), kind)
        if is_packed:
            found = Found("raw", (partial(Unpacked, info),), replace(kind, digit_bits=None))
        return _laid_out(content, found, lambda: content.start().first(_HEAD), is_whole=False)
    start = content.start()
    for size in (_HEAD,) if content.input.is_stored else (*_STEPS, _HEAD):
        head = start.first(size)
        if len(head) < size:
            return _detect(content, head, is_whole=True)
        if size < _ENOUGH_TEXT and head.isascii():
            continue
        found_so_far = _trial(content, head)
        if isinstance(found_so_far, Found):
            return found_so_far
        if _is_certain(content, head, found_so_far):
            if isinstance(found_so_far, InputError):
                raise found_so_far
            return found_so_far
    if content.input.is_stored:
        # A fault so far in is reported once the data before it has been read.
        with suppress(InputError):
            head = start.first(size := _SURVEYED)
    return _detect(content, head, is_whole=_HEAD < len(head) < size, is_final=True)


def _trial(content: _Content, head: bytes) -> Found | Layout | InputError:
    try:
        return _detect(content, head, is_whole=False, is_final=len(head) == _HEAD)
    except InputError as error:
        return error


def _is_certain(content: _Content, head: bytes, found: Layout | InputError) -> bool:
    if isinstance(found, Undecided) or (isinstance(found, Layout) and not found.is_sure):
        return False
    if len(head) == _HEAD or (isinstance(found, Layout) and not found.is_text):
        return True
    # The first half must say the same, or the answer may rest on a few values after a header.
    earlier = _trial(content, head[: len(head) // 2]) if len(head) >= _ENOUGH_TEXT else None
    if isinstance(found, InputError):
        return type(earlier) is InputError and len(head) >= _ENOUGH_FOR_ERROR
    answer = found.format, found.note
    return isinstance(earlier, Layout) and (earlier.format, earlier.note) == answer


def _detect(
    content: _Content, head: bytes, *, is_whole: bool, is_final: bool = True
) -> Found | Layout:
    found = _find(
        content, head[:_HEAD], is_whole=is_whole and len(head) <= _HEAD, is_final=is_final
    )
    if found.kind is None:
        return found
    return _laid_out(content, found, lambda: head, is_whole=is_whole)


def _laid_out(
    content: _Content, found: Found, head: Callable[[], bytes], *, is_whole: bool
) -> Layout:
    for option in {"column", "member"} - set(found.used):
        if getattr(content.reading, option) is not None:
            raise UsageError(
                f"it is read as {found.format}, which has no {option}s; leave that out"
            )
    return lay_out(found, content.containers, content.reading, head, is_whole=is_whole)


def _find(content: _Content, head: bytes, *, is_whole: bool, is_final: bool) -> Found:
    reading = content.reading
    if found := _container(content, head):
        return found
    _binary.refuse_foreign(head)
    is_npy, is_wav = head.startswith(b"\x93NUMPY"), head[:4] + head[8:12] == b"RIFFWAVE"
    if reading.format in ("npy", "wav") or (reading.format == "auto" and (is_npy or is_wav)):
        from noisetap.formats._arrays import npy, wav

        return (npy if is_npy or reading.format == "npy" else wav)(head, reading)

    encoding = _binary.encoding_of(head)
    text = Characters(encoding).decode(head, final=is_whole)
    if reading.format == "auto" and not _binary.is_text(head, text):
        if putty := _PUTTY.match(head):
            return Found("raw", (partial(Slice, putty.end()),), Kind(), ("skipped PuTTY's header",))
        if is_final:
            is_bare = reading == Reading()
            return Found(
                "raw", (), Kind(), remarks=tuple(_binary.layout_warnings(head) if is_bare else ())
            )
        is_sure = _binary.stays_binary(head, text)
        return Found("raw", (partial(_binary.StillBinary, _HEAD),), Kind(), is_sure=is_sure)
    from noisetap.formats._detect_text import find_in_text

    is_cut = content.input.info.live and not content.containers
    try:
        return find_in_text(
            text, encoding, reading, content.start, is_whole=is_whole, is_cut=is_cut
        )
    except Undecided:
        # A few random bytes are often all printable.
        if is_whole and len(head) < _FEW and not text.endswith("\n"):
            return Found("raw", (), Kind())
        raise


def _container(content: _Content, head: bytes) -> Found | None:
    method = next((name for name, magic in _binary.COMPRESSED.items() if magic.match(head)), None)
    if not method and not head.startswith(b"PK\x03\x04"):
        return None
    path = content.input.path
    if content.containers or not (method or path):
        raise InputError(
            f"it is {method or 'zip'} data inside a pipe or another container; open it by a path "
            "of its own, or give --format raw for the packed bytes"
        )
    if method or path is None:
        return Found(str(method), (partial(Decompress, str(method)),))
    from noisetap.formats._archives import member

    return member(path, content.reading)

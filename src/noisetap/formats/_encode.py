"""Bytes as the text that other programs read."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from noisetap.errors import UsageError

_MAX_DIEHARDER_WORDS = 2**32 - 1


def to_raw(chunks: Iterable[bytes], size: int | None) -> Iterator[bytes]:
    return iter(chunks)


def to_hex(chunks: Iterable[bytes], size: int | None) -> Iterator[bytes]:
    return _by_lines(chunks, 32, _hex_lines)


def to_base64(chunks: Iterable[bytes], size: int | None) -> Iterator[bytes]:
    import base64

    return _by_lines(chunks, 57, base64.encodebytes)


def to_bits(chunks: Iterable[bytes], size: int | None) -> Iterator[bytes]:
    return _by_lines(chunks, 8, _bit_lines)


def to_dieharder(chunks: Iterable[bytes], size: int | None) -> Iterator[bytes]:
    return chain([_dieharder_header(size)], _by_lines(chunks, 4, _word_lines))


def _by_lines(
    chunks: Iterable[bytes], width: int, to_lines: Callable[[bytes], bytes]
) -> Iterator[bytes]:
    rest = b""
    try:
        for chunk in chunks:
            data = rest + chunk
            whole = len(data) - len(data) % width
            rest = data[whole:]
            if whole:
                yield to_lines(data[:whole])
    except (Exception, KeyboardInterrupt):
        # Bytes that came before a source failed are delivered, here as in raw form.
        if rest and to_lines is not _word_lines:
            yield to_lines(rest)
        raise
    if rest:
        yield to_lines(rest)


def _hex_lines(data: bytes) -> bytes:
    return data.hex("\n", -32).encode() + b"\n"


def _bit_lines(data: bytes) -> bytes:
    import numpy as np

    digits = np.unpackbits(np.frombuffer(data, np.uint8)) + ord("0")
    rows = digits.reshape(-1, min(64, len(digits)))
    return np.pad(rows, ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()


def _dieharder_header(size: int | None) -> bytes:
    if size is None:
        raise UsageError(
            "dieharder's text format starts with a count, so it needs a size (-n); "
            "or pipe raw bytes into `dieharder -g 200`"
        )
    if size // 4 > _MAX_DIEHARDER_WORDS:
        raise UsageError("dieharder's text format holds under 16 GiB; write raw bytes for -g 201")
    _check_whole_words(size)
    return b"type: d\ncount: %d\nnumbit: 32\n" % (size // 4)


def _check_whole_words(size: int) -> None:
    if size % 4:
        raise UsageError(
            f"dieharder's text format holds 4-byte words, and {size:,} bytes leave {size % 4} "
            "over; give a size (-n) that is a multiple of 4"
        )


def _word_lines(data: bytes) -> bytes:
    import numpy as np

    _check_whole_words(len(data))
    # Little-endian, so that dieharder sees the same words as in the raw bytes on a PC.
    words = np.frombuffer(data, "<u4").tolist()
    return b"%10d\n" * len(words) % tuple(words)

"""The table of formats, from which the options' help, their errors and the encoders follow."""

from collections.abc import Callable, Iterable, Iterator

from noisetap._util import suggest
from noisetap.errors import UsageError
from noisetap.formats import _encode

# Each format has its encoder, or None if it is only read.
_TABLE: dict[str, Callable[[Iterable[bytes], int | None], Iterator[bytes]] | None] = {
    "raw": _encode.to_raw,
    "hex": _encode.to_hex,
    "bits": _encode.to_bits,
    "base64": _encode.to_base64,
    "decimal": None,
    "dieharder": _encode.to_dieharder,
    **dict.fromkeys(("anu", "npy", "octal", "fractions", "coins", "uuid", "json")),
    **dict.fromkeys(("intel-hex", "wav")),
}

FORMATS = ("auto", *_TABLE)
ENCODINGS = tuple(name for name, encoder in _TABLE.items() if encoder)


def encode(chunks: Iterable[bytes], to: str, size: int | None) -> Iterator[bytes]:
    """The encoded form of `chunks`, however they are cut. `size` is their total, if known."""
    if (encoder := _TABLE.get(to)) is None:
        raise UsageError(f"there is no encoding {to!r}; {suggest(to, ENCODINGS)}")
    return encoder(chunks, size)

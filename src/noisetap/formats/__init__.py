"""Text and binary formats, read as samples and written back."""

from typing import TYPE_CHECKING

from noisetap._util import lazy_exports
from noisetap.formats._packing import pack, unpack
from noisetap.formats._reading import NOISE_BYTES, OPTIONS, Reading, reading_at_length
from noisetap.formats._table import ENCODINGS, FORMATS, encode

if TYPE_CHECKING:
    from noisetap.formats._detect import Input, sniff
    from noisetap.formats._layers import PIECE, Layer, through
    from noisetap.formats._layout import Layout
    from noisetap.formats._samples import Packer, sample_lines
else:
    # Every command needs the names of formats and options, and few need a decoder.
    __getattr__ = lazy_exports(
        __name__,
        _detect="Input sniff",
        _layers="PIECE Layer through",
        _layout="Layout",
        _samples="Packer sample_lines",
    )


__all__ = [
    "ENCODINGS",
    "FORMATS",
    "NOISE_BYTES",
    "OPTIONS",
    "PIECE",
    "Input",
    "Layer",
    "Layout",
    "Packer",
    "Reading",
    "encode",
    "pack",
    "reading_at_length",
    "sample_lines",
    "sniff",
    "through",
    "unpack",
]

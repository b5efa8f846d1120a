"""Joins a format, the user's options and the first values into the layers that read an input."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from noisetap.errors import InputError, UsageError
from noisetap.formats._found import Found
from noisetap.formats._layers import PIECE, Layer, Layers, Piece, as_array, through
from noisetap.formats._packing import word_size
from noisetap.formats._reading import Reading, Undecided, Word, either
from noisetap.formats._samples import Kind, Packer, Scale, Scaled, Words
from noisetap.formats._text import Text


@dataclass(frozen=True)
class Layout:
    format: str
    layers: Layers = ()
    samples: Mapping[str, Any] = field(default_factory=dict)
    """The fields of `Info` that describe the samples."""
    note: str = ""
    remarks: tuple[str, ...] = ()
    is_measured: bool = False
    """Whether the samples are numbers or words, such as readings, rather than a run of bits."""
    is_text: bool = False
    is_sure: bool = True

    def new_layers(self) -> list[Layer]:
        return [new() for new in self.layers]


def layers_of(found: Found, scale: Scale | None = None) -> Layers:
    if found.text and not found.layers:
        return (partial(Text, *found.text, scale.codes if scale else None),)
    text = [partial(Text, *found.text)] if found.text else []
    return (*text, *found.layers, *([partial(Scaled, scale)] if scale else []))


def lay_out(
    found: Found,
    containers: tuple[Found, ...],
    reading: Reading,
    head: Callable[[], bytes],
    *,
    is_whole: bool,
) -> Layout:
    """The layout of what was `found` in the `containers`. `head` gives its first bytes."""
    assert found.kind is not None

    def survey(found: Found) -> Piece:
        return _survey(layers_of(found), head(), is_whole=is_whole)

    digits = found
    found, kind = _in_words(found, found.kind, reading, survey)
    scale, note, is_sure = Scale(reading.sample_bits or kind.bits or 8, kind.is_signed), "", True
    if kind.bits is None or reading.range or (kind.is_padded and not reading.sample_bits):
        from noisetap.formats._scale import infer_scale

        scale, note, is_sure = infer_scale(survey(found), kind, reading)
    elif scale.bits > kind.bits:
        raise UsageError(f"its samples have {kind.bits} bits; lower sample_bits or leave it out")
    scale = _picked(scale, reading)
    is_unchanged = scale == Scale(kind.bits or 0, kind.is_signed) and not reading.word
    is_little, is_signed = kind.is_little and is_unchanged, scale.is_signed and not scale.picked
    if is_unchanged and kind.digit_bits:
        layers = layers_of(digits) + (partial(Packer, kind.digit_bits),) * (kind.digit_bits < 8)
    else:
        layers = (*layers_of(found, scale), partial(Packer, scale.width, is_little=is_little))

    names = [found.format, *(each.format for each in reversed(containers))]
    if scale.range:
        names.append("samples of {}..{}".format(*scale.range))
    elif reading.sample_bits or (not is_unchanged and scale.width != 8) or found.format == "wav":
        names.append(f"{scale.width}-bit samples")
    notes = [*(note for each in (*containers, found) for note in each.notes), note]
    levels = scale.range[1] - scale.range[0] + 1 if scale.range else 1
    return Layout(
        format=", ".join(filter(None, names)),
        layers=(*(layer for each in containers for layer in layers_of(each)), *layers),
        samples={
            "sample_bits": scale.width,
            "sample_signed": is_signed,
            "sample_range": scale.range,
            "sample_byte_order": "little" if is_little else "big",
            "sample_rate": kind.rate,
            **({"default_debias": "range"} if levels.bit_count() > 1 else {}),
        },
        note=", ".join(filter(None, notes)),
        remarks=found.remarks,
        is_measured=not kind.digit_bits or not is_unchanged or scale.width > 8,
        is_text=found.text is not None,
        is_sure=found.is_sure and is_sure,
    )


def _in_words(
    found: Found, kind: Kind, reading: Reading, survey: Callable[[Found], Piece]
) -> tuple[Found, Kind]:
    """The format with a layer that joins its digits into samples, if they have several."""
    digit, wanted, word = kind.digit_bits, reading.sample_bits, reading.word
    if word and kind.bits is None:
        return found, replace(kind, bits=word.bits, is_signed=word.kind == "i")
    if word and digit != 8:
        raise UsageError(f"word is for bytes, and this is read as {found.format}; leave it out")
    if not digit or kind.bits is None:
        return found, kind

    def joined(word: Word) -> Found:
        return replace(found, layers=(*found.layers, partial(Words, word, digit or 8)))

    if word is None:
        bits = 8 if kind.bits == 1 and reading.bit_order == "lsb" else kind.bits
        if wanted and digit == 1 and (wanted == 1 or wanted > kind.bits):
            bits = max(wanted, bits * (wanted == 1 and reading.bit_order == "lsb"))
        elif wanted and (wanted == digit or wanted < digit == 8) and not kind.is_little:
            bits = digit
        elif wanted and wanted > bits and digit == 8:
            word = _fitting_word(wanted, lambda word: survey(joined(word)), found.text is not None)
            found = replace(found, notes=(*found.notes, f"words inferred to be {_name(word)}"))
        if word is None:
            found = found if bits == digit else joined(Word("u", bits, kind.is_little))
            return found, replace(kind, bits=bits)
    bits_of_word = None if word.kind == "f" else word.bits
    return joined(word), Kind(digit_bits=None, bits=bits_of_word, is_signed=word.kind == "i")


def _fitting_word(bits: int, survey: Callable[[Word], Piece], is_text: bool) -> Word:
    """The one layout in which the first samples fit in `bits`. Digits come highest first."""
    size = 24 if bits == 24 else 8 * word_size(bits)
    if is_text and bits == size:
        return Word("u", size)
    words = [Word(kind, size, is_little) for kind in "ui" for is_little in (True, False)]
    fitting = []
    for word in words:
        values, low = survey(word), -(1 << bits - 1) * (word.kind == "i")
        if len(values) >= 16 and low <= int(values.min()) <= int(values.max()) < low + 2**bits:
            fitting.append(word)
    if bits < size and len({word.is_little for word in fitting}) == 1:
        return fitting[0]
    if fitting:
        raise Undecided(
            f"its words may lie in several ways; give {either('word', map(_name, fitting))}"
        )
    raise Undecided(
        f"its {size}-bit words do not fit in {bits} bits in either byte order; give --word and "
        "--keep-bits to choose some of their bits, or leave out --sample-bits for packed bytes"
    )


def _name(word: Word) -> str:
    return f"{word.kind.replace('i', 's')}{word.bits}{'le' if word.is_little else 'be'}"


def _picked(scale: Scale, reading: Reading) -> Scale:
    if not reading.rearranges:
        return scale
    if scale.range:
        scale = replace(scale, bits=scale.range[1].bit_length(), range=None)
    bits = reading.keep_bits or tuple(range(scale.bits))
    if bits[-1] >= scale.bits:
        raise UsageError(
            f"its samples have {scale.bits} bits, so keep_bits can name 0 to {scale.bits - 1}; "
            "for wider ones give --word or --sample-bits"
        )
    return replace(scale, picked=bits[:: -1 if reading.bit_order == "lsb" else 1])


def _survey(layers: Layers, head: bytes, *, is_whole: bool) -> Piece:
    """The numbers in `head`, up to any fault, which reading will report."""
    import numpy as np

    made, pieces = [new() for new in layers], []
    with suppress(InputError):
        for start in range(0, len(head) + PIECE * is_whole, PIECE):
            for piece in filter(len, through(made, head[start : start + PIECE])):
                pieces.append(as_array(piece))
    kinds = {piece.dtype.kind for piece in pieces}
    if kinds == {"i", "u"}:
        return np.concatenate(pieces, dtype=np.uint64, casting="unsafe")
    return np.concatenate(pieces or [np.zeros(0, np.uint8)])

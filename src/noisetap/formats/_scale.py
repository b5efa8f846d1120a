"""Infers the width, sign, range and step of samples from their first values."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisetap.errors import InputError
from noisetap.formats._layers import Piece
from noisetap.formats._packing import limits
from noisetap.formats._reading import Reading, Undecided, either
from noisetap.formats._samples import Kind, Scale

# Fewer values say nothing about their spread.
_ENOUGH = 64
# What chance does once in e**20 times, or 500 million, is taken not to be chance.
_LOG_ODDS = 20
_BINS = 16
_DICE = (2, 4, 6, 8, 10, 12, 20)
_MAX_STRAYS = 0.01
_MAX_DECIMALS = 9
# The bits that float32 and the usual 31-bit and 32-bit generators all fill.
_UNIFORM_BITS = 24
# With so many bits to spare, rounding to decimals shifts the chance of a sample by under 0.4 %.
_SPARE_BITS = 8


class Inferred(NamedTuple):
    scale: Scale
    note: str = ""
    """What was inferred."""
    is_sure: bool = True
    """Whether more values are unlikely to change it."""


def infer_scale(values: Piece, kind: Kind, reading: Reading) -> Inferred:
    """The scale for samples that start with `values`. The user's options come first."""
    if values.dtype.kind != "f":
        return _of_integers(values, kind, reading)
    values = values[abs(values) < 2**62].astype(float)
    is_whole = values == np.rint(values)
    if reading.range or 4 * is_whole.sum() >= 3 * len(values):
        return _of_integers(values[is_whole].astype(np.int64), kind, reading)
    return _of_fractions(values, reading)


def _of_integers(values: Piece, kind: Kind, reading: Reading) -> Inferred:
    if reading.range:
        return Inferred(_ranged(*reading.range))
    low, high = (int(values.min()), int(values.max())) if len(values) else (0, 0)
    is_signed = kind.is_signed or low < 0
    needed = min(64, max(1, max(high, ~low).bit_length() + is_signed))
    if reading.sample_bits:
        return Inferred(Scale(reading.sample_bits, is_signed))
    if kind.bits:
        if not _is_narrower(values, needed, kind.bits):
            return Inferred(Scale(kind.bits, kind.is_signed), is_sure=needed > kind.bits - 2)
    elif reading.keep_bits:
        return Inferred(Scale(64, values.dtype.kind == "i"))
    if reading.format in ("decimal", "hex", "npy") and not kind.bits and 0 <= low <= high < 256:
        note = "each value as a byte, unless --range or --sample-bits is given" * (high < 128)
        return Inferred(Scale(8), note, is_sure=high >= 128)

    def inferred(scale: Scale) -> Inferred:
        if scale == Scale(8) and high >= 128:
            return Inferred(scale)
        what = "range {}..{}".format(*scale.range) if scale.range else "width"
        note = f"the {what} inferred from values of {low} to {high}"
        return Inferred(scale, note, is_sure=False)

    if (low, high) == (-1, 1) and len(values) >= _ENOUGH and values.all():
        return Inferred(Scale(1, step=2, offset=-1), "-1 as 0", is_sure=False)
    if bits := _filled_width(values, needed, is_signed=is_signed):
        if bits == (7, False):
            # No converter has seven bits, and calling them so would hide a stuck top bit.
            note = "each value as a byte, with its top bit unused; 7-bit samples need --sample-bits"
            return Inferred(Scale(8), note, is_sure=False)
        return inferred(Scale(*bits))
    if ends := _range(values, low, high, needed):
        return inferred(_ranged(*ends))
    bits_of_noise = 8 if needed == 7 else needed
    return inferred(Scale(max(bits_of_noise, kind.usual_bits), is_signed))


def _is_narrower(values: Piece, needed: int, bits: int) -> bool:
    """Whether words of `bits` bits hold samples of `needed`. One spare bit may be a stuck one."""
    if needed > bits - 2 or len(values) < _ENOUGH or values.min() == values.max():
        return False
    # Small bytes in groups leave the top bits of their other bytes unused as well.
    return needed <= bits - 8 or int((values & 255).max()) >> needed - (bits - 8) > 1


def _ranged(low: int, high: int) -> Scale:
    return Scale((high - low).bit_length(), range=(low, high))


def _filled_width(values: Piece, needed: int, *, is_signed: bool) -> tuple[int, bool] | None:
    """The width and sign that the values fill from end to end, but for a few damaged ones."""
    if len(values) < _ENOUGH:
        return None
    for bits, signed in ((b, s) for b in range(1, needed + 1) for s in sorted({False, is_signed})):
        low, high = limits(bits, is_signed=signed)
        fits = (values >= low) & (values <= high)
        if fits.mean() >= 1 - _MAX_STRAYS:
            inside = values[fits]
            unused = high - int(inside.max()) + int(inside.min()) - low
            is_full = unused * len(inside) <= _LOG_ODDS * (high - low + 1)
            if is_full and (bits == 1 == needed or _is_even(inside, low, high)):
                return (bits, signed) if unused < high - low else None
    return None


def _is_even(values: Piece, low: int, high: int) -> bool:
    """Whether the values are spread about evenly from `low` to `high`, as noise is not."""
    levels = high - low + 1
    bins = min(levels, _BINS, len(values) // _BINS)
    places = ((values.astype(float) - low) * (bins / levels) + 1e-9).astype(int)
    edges = np.ceil(np.arange(bins + 1) * (levels / bins) - 1e-9)
    expected = np.diff(edges) * (len(values) / levels)
    off = abs(np.bincount(np.minimum(places, bins - 1), minlength=bins) - expected)
    distinct = -levels * math.expm1(-len(values) / levels)
    is_level = (off <= expected / 4 + 3 * np.sqrt(expected)).all()
    return bool(is_level) and len(np.unique(values)) >= 0.8 * distinct


def _range(values: Piece, low: int, high: int, needed: int) -> tuple[int, int] | None:
    """The range of dice and the like. One that is not a usual one has to be confirmed."""
    count, levels = len(values), high - low + 1
    if low == 1 and high in _DICE and count >= 3 * high:
        faces = np.bincount(values.astype(int))[1:]
        # A die may be loaded, but unlike a count of events it does not tail off.
        if faces.all() and (high == 6 or 4 * faces[-1] >= np.median(faces)):
            return low, high
    for sides in _DICE if count >= _ENOUGH else ():
        # A few mistyped rolls are left for reading to name.
        rolls = values[(values >= 1) & (values <= sides)]
        if (1 - _MAX_STRAYS) * count <= len(rolls) < count and _is_even(rolls, 1, sides):
            return 1, sides
    if count < _ENOUGH or levels < 3 or high >= 2**62 or not _is_even(values, low, high):
        return None
    # A few values of a bell curve may pass for even, but they lie nearer to their middle.
    if values.std() < levels / math.sqrt(12) * (0.94 - 1.2 / math.sqrt(count)):
        return None
    power = 10 ** round(math.log10(levels))
    if low in (0, 1) and levels == power:
        return low, high
    unseen = _LOG_ODDS * levels // count
    if low >= 2 ** (needed - 1) and high >= 2**needed - 1 - unseen:
        # The top bit is stuck, which is for the audit to say.
        return None
    usual = [(start, start + power - 1) for start in (0, 1)]
    ranges = [(a, b) for a, b in usual if 0 <= low - a <= unseen and 0 <= b - high <= unseen]
    options = either("range", (f"{a}..{b}" for a, b in ranges or [(low, high)]))
    raise Undecided(
        f"its values are spread evenly from {low} to {high}, which does not fill {needed} bits; "
        f"give {options} if they were drawn from that range, or --sample-bits {needed} if a "
        "device should fill those bits"
    )


def _of_fractions(values: Piece, reading: Reading) -> Inferred:
    places = _decimal_places(values)
    low, high = values.min(), values.max()
    grid = _grid(values, 10.0**-places if places else 0)
    if low >= 0 and high <= 1 and high - low > 0.5 and not grid:
        return _of_uniforms(values, places, reading.sample_bits)
    last_place = 10.0**-places if places else _binary_step(values)
    if not grid and not last_place:
        raise Undecided(
            "its fractions are neither uniforms from 0 to 1 nor the steps of a converter; save "
            "the whole numbers or the uniforms that they were made from"
        )
    step, offset = grid or (last_place, 0)
    codes = np.rint((values - offset) / step).astype(np.int64)
    kind = Kind(digit_bits=None, bits=None, usual_bits=1)
    scale, note, _ = _of_integers(codes, kind, reading._replace(format="auto"))
    note = ", ".join(filter(None, (f"counted in inferred steps of {step:.6g}", note)))
    is_sure = bool(reading.sample_bits) and len(values) >= _BINS * _ENOUGH
    offset, step = offset + step * scale.offset, step * scale.step
    return Inferred(replace(scale, step=step, offset=offset), note, is_sure)


def _of_uniforms(values: Piece, places: int | None, bits: int | None) -> Inferred:
    held = int(places * math.log2(10)) - _SPARE_BITS if places else _UNIFORM_BITS
    if step := _binary_step(values):
        held = round(-math.log2(step))
    if bits and bits > 53:
        raise InputError(f"a fraction does not hold {bits} bits; leave out --sample-bits")
    is_sure = len(values) >= _BINS * _ENOUGH
    if places and held < 8 and not bits:
        scale = replace(_ranged(0, 10**places - 1), step=10.0**-places, is_uniform=True)
        return Inferred(scale, f"the {places} decimals of each uniform as one number", is_sure)
    bits = bits or min(_UNIFORM_BITS, held if step else held // 8 * 8)
    scale = Scale(bits, step=2.0**-bits, is_uniform=True)
    return Inferred(scale, f"the first {bits} bits of each uniform", is_sure)


def _decimal_places(values: Piece) -> int | None:
    """How many decimals were printed. Small uniforms have more where significant digits count."""
    share = 0.8 if values.min() >= 0 and values.max() <= 1 and np.ptp(values) > 0.5 else 1
    for places in range(1, _MAX_DECIMALS + 1):
        if np.mean(np.round(values, places) == values) >= share:
            return places
    return None


def _binary_step(values: Piece) -> float:
    """The largest power of two that all are multiples of, or 0."""
    return next((2.0**-n for n in range(1, 33) if not (values * 2.0**n % 1).any()), 0)


def _grid(values: Piece, last_place: float) -> tuple[float, float] | None:
    """The step and offset of a converter whose steps are coarser than the printed decimals."""
    levels = np.unique(values)
    gaps = np.diff(levels)
    if len(levels) < 3 or len(levels) > 0.95 * len(values):
        return None
    step = gaps[gaps < 1.6 * gaps.min()].mean()
    if step < 1.9 * last_place or np.ptp(levels) > step * 2**32:
        return None
    counts = np.concatenate([[0], np.cumsum(np.rint(gaps / step))])
    step, first = np.polyfit(counts, levels, 1)
    if abs(first + step * counts - levels).max() > step / 3:
        return None
    return float(step), float(first - round(first / step) * step)

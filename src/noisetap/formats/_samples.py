"""From the numbers that a format holds to the packed samples of a stream."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from noisetap.errors import InputError
from noisetap.formats._layers import Layer, Piece, as_array
from noisetap.formats._packing import limits, pack_codes, unpack, word_size
from noisetap.formats._reading import Word
from noisetap.source import Info

# A printed value lies nearer than this to its step of the ADC, as a share of the step.
_MAX_OFF_STEP = 0.4


@dataclass(frozen=True, kw_only=True)
class Kind:
    """What a format says of the numbers that it holds."""

    digit_bits: int | None = 8
    """Its pieces are bytes that each hold so many bits of a sample. If None, they are arrays."""
    bits: int | None = 8
    """The width of a sample, if the format states it."""
    is_signed: bool = False
    is_padded: bool = False
    """Whether the stated width may be just that of a container, such as 16 bits for 12."""
    usual_bits: int = 8
    """The narrowest width to infer for values that do not fill a range evenly."""
    is_little: bool = False
    """Whether samples of the stated width enter the stream with their lowest byte first."""
    rate: float | None = None


class BadSample(Exception):
    """A number that is no sample. The message goes on from "a sample", and ends in a remedy."""

    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True)
class Scale:
    """How numbers become the codes that are packed."""

    bits: int
    is_signed: bool = False
    range: tuple[int, int] | None = None
    step: float = 1
    offset: float = 0
    is_uniform: bool = False
    """Whether the numbers are in [0, 1], to be cut into equal parts of one `step`."""
    picked: tuple[int, ...] = ()
    """The bits of a sample that make its code, from the code's lowest bit up."""

    @property
    def width(self) -> int:
        return len(self.picked) or self.bits

    def codes(self, numbers: Piece) -> Piece:
        import numpy as np

        values = as_array(numbers)
        if values.dtype.kind == "f" or self.step != 1:
            values = self._whole(values.astype(float))
        low, high = self.range or limits(self.bits, is_signed=self.is_signed)
        if int(values.min()) < low or int(values.max()) > high:
            index = int(np.argmax((values < low) | (values > high)))
            raise BadSample(self._out_of_range(int(values[index]), low, high), index)
        if self.range:
            return values.astype(np.int64) - low
        if not self.picked:
            return values
        words = values.astype(f"u{word_size(self.bits)}")
        codes = np.zeros_like(words)
        for place, bit in enumerate(self.picked):
            codes |= (words >> bit & 1) << place
        return codes

    def _whole(self, numbers: Piece) -> Piece:
        import numpy as np

        with np.errstate(all="ignore"):
            steps = (numbers - self.offset) / self.step
            whole = np.floor(steps) if self.is_uniform and not self.range else np.rint(steps)
            if self.is_uniform:
                fits, what = (numbers >= 0) & (numbers <= 1), "from 0 to 1"
                # What was rounded up to 1 makes up for the half step that 0 lacks.
                whole %= round(1 / self.step)
            elif self.step == 1:
                fits, what = (steps == whole) & (abs(whole) <= 2**53), "a whole number"
            else:
                fits = (abs(steps - whole) <= _MAX_OFF_STEP) & (abs(whole) <= 2**53)
                what = f"on the steps of {self.step:.6g} that the first ones show"
        if not fits.all():
            index = int(np.argmin(fits))
            raise BadSample(f"is {numbers[index]:.15g}, which is not {what}; mend it", index)
        return whole.astype(np.int64)

    def _out_of_range(self, value: int, low: int, high: int) -> str:
        if self.range:
            wider = f"{min(low, value)}..{max(high, value)}"
            return f"is {value}, outside {low}..{high}; mend it, or else give --range {wider}"
        if value < 0 and not self.is_signed:
            word = f"s{8 * word_size(min(64, max(9, self.bits + 1, (~value).bit_length() + 1)))}le"
            return f"is {value}; mend it, or if the samples have a sign give --word {word}"
        needed = max(value, ~value).bit_length() + self.is_signed
        return (
            f"is {value}, which needs {needed} bits and not {self.bits}; mend it, or if the "
            f"samples are that wide give --sample-bits {needed}"
        )


class Scaled(Layer):
    """Applies a scale to numbers that have no line to be named by."""

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        self._count = 0

    def feed(self, data: Piece) -> Iterator[Piece]:
        try:
            if len(data):
                yield self._scale.codes(data)
        except BadSample as error:
            number = self._count + error.index + 1
            yield from self.feed(data[: error.index])
            raise InputError(f"sample {number:,} {error}") from None
        self._count += len(data)


class Words(Layer):
    """Joins digits, which are bytes unless `digit_bits` says otherwise, into numbers."""

    def __init__(self, word: Word, digit_bits: int = 8) -> None:
        self._word, self._digit_bits = word, digit_bits
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[Piece]:
        import numpy as np

        (kind, bits, is_little), size = self._word, self._word.bits // self._digit_bits
        if not data and self._rest:
            spare = len(self._rest) * self._digit_bits
            self.remarks = (f"its last {spare} bits do not fill a sample, and were skipped",)
        data = self._rest + data
        count = len(data) // size
        self._rest = data[count * size :]
        if self._digit_bits == 8 and size == word_size(bits):
            yield np.frombuffer(data, f"{'<' if is_little else '>'}{kind}{size}", count)
            return
        digits = np.frombuffer(data, np.uint8, count * size).reshape(count, size)
        words = np.zeros(count, np.uint64)
        for column in digits.T[:: -1 if is_little else 1]:
            words = words << self._digit_bits | column
        yield (words << 64 - bits).view(np.int64) >> 64 - bits if kind == "i" else words


class Unpacked(Layer):
    """The samples of a stream's bytes, such as a recording's."""

    def __init__(self, info: Info) -> None:
        self.info = info
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[Piece]:
        held = self._rest + data
        # Eight samples end with a byte.
        whole = len(held) - (len(held) % self.info.sample_bits if data else 0)
        self._rest = held[whole:]
        yield unpack(held[:whole], self.info, leftover="" if data else self.info.leftover_bits)


class Packer(Layer):
    """Packs the low `width` bits of each code, most significant first."""

    def __init__(self, width: int, *, is_little: bool = False) -> None:
        self._width, self._is_little = width, is_little
        self.leftover = ""
        """The bits that do not fill a byte yet."""

    def feed(self, data: Piece) -> Iterator[bytes]:
        codes = as_array(data)
        if self._is_little:
            yield codes.astype(f"<u{self._width // 8}", copy=False).tobytes()
        else:
            packed, self.leftover = pack_codes(codes, self._width, self.leftover)
            yield packed


def sample_lines(chunks: Iterable[bytes], info: Callable[[], Info]) -> Iterator[bytes]:
    """A stream's samples in decimal, one a line. `info` is asked again at the end."""
    unpacked = Unpacked(info())
    try:
        for chunk in chunks:
            yield from map(_lines, unpacked.feed(chunk))
    except (Exception, KeyboardInterrupt):
        # Samples that came before a source failed are delivered, as its bytes would be.
        unpacked.info = replace(unpacked.info, leftover_bits="")
        yield from map(_lines, unpacked.feed(b""))
        raise
    unpacked.info = info()
    yield from map(_lines, unpacked.feed(b""))


def _lines(samples: Piece) -> bytes:
    return b"%d\n" * len(samples) % tuple(samples.tolist())

"""Extractors, which make fewer and better bits. Seeds depend on their exact outputs."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import ClassVar

from noisetap._native import debias
from noisetap.errors import SourceError
from noisetap.source import Info, Source
from noisetap.stages._stage import Stage, claimed_entropy, name_of, whole_sample_bytes

_MAX_FETCHED = 1 << 20

_SPAN = 1 << 16
"""Input is judged in aligned spans of this many bytes, and one that yields no bit is an error."""

_ENTROPY_PER_DIGEST = 256 + 64
"""Bits in for a digest of full entropy, as SP 800-90C counts it."""

Options = Mapping[str, Callable[[object], object]]


class Debiaser(Stage):
    """Feeds `_extract` whole blocks, however the input is cut, and at the end what remains."""

    name: str
    block_size: int
    cost: float
    """Bytes in for a byte out, on good input."""
    removes_correlation = False
    reads_samples = False
    options: ClassVar[Options] = {}
    """A parser for each keyword of the stage. In an address the option is `STAGE_KEYWORD`."""

    def __init__(self, upstream: Source) -> None:
        super().__init__(upstream)
        self._unused = b""
        self._bytes_in = 0
        self._bits_out = 0
        self._failure: str | None = None

    @abstractmethod
    def _extract(self, data: memoryview) -> bytes:
        """The output for `data`, which is counted in `_bytes_in` and `_bits_out`."""

    def _extract_last(self, data: memoryview) -> bytes:
        """The output for what remains at the end. It may be called again, with no data."""
        return self._extract(data)

    @property
    def info(self) -> Info:
        raw = super().info
        correlated = raw.correlated and not self.removes_correlation
        return replace(
            raw,
            entropy=raw.entropy if correlated else 8.0,
            correlated=correlated,
            sample_bits=8,
            sample_signed=False,
            sample_range=None,
            sample_byte_order="big",
            sample_rate=None,
            leftover_bits="",
            substream_bytes=None,
            partition_bytes=None,
            fixed_bits=0,
            default_debias="none",
            stages=(*raw.stages, self.name),
            yields={**raw.yields, self.name: self._bits_out / max(8 * self._bytes_in, 1)},
        )

    def fetch(self, size: int) -> bytes:
        while self._failure is None:
            blocks = math.ceil(min(size * self.cost, _MAX_FETCHED) / self.block_size)
            piece = self.upstream.fetch(max(blocks * self.block_size - len(self._unused), 1))
            data = memoryview(self._unused + piece)
            usable = len(data) - (len(data) % self.block_size if piece else 0)
            self._unused = bytes(data[usable:])
            output = self._extract(data[:usable]) if piece else self._extract_last(data)
            if output or not (piece or self._failure):
                return output
        raise SourceError(self._failure)

    def reconnect(self) -> None:
        self.upstream.reconnect()
        if self._failure is not None:
            self._failure, self._unused = None, b""


class _BitPairs(Debiaser):
    """An extractor that is exact for independent bits of any one bias."""

    def __init__(self, upstream: Source) -> None:
        super().__init__(upstream)
        self._carry = 1
        self._bits_before_span = 0

    @staticmethod
    @abstractmethod
    def _kernel(data: memoryview, carry: int, /) -> tuple[bytes, int]: ...

    def _extract(self, data: memoryview) -> bytes:
        outputs = []
        while data and self._failure is None:
            room = _SPAN - self._bytes_in % _SPAN
            part, data = data[:room], data[room:]
            output, carry = self._kernel(part, self._carry)
            outputs.append(output)
            self._bytes_in += len(part)
            self._bits_out += 8 * len(output) + carry.bit_length() - self._carry.bit_length()
            self._carry = carry
            if len(part) == room:
                self._end_span()
        return b"".join(outputs)

    def _end_span(self) -> None:
        if self._bits_out == self._bits_before_span:
            self._failure = (
                f"{self.name} debiasing got no bit from {_SPAN:,} bytes of "
                f"{name_of(self.upstream.info)}, which looks stuck; "
                "examine it with `noisetap audit`"
            )
            self.note("failure", self._failure)
        self._bits_before_span = self._bits_out


class VonNeumann(_BitPairs):
    name = "von-neumann"
    block_size = 1
    cost = 4.2
    _kernel = staticmethod(debias.von_neumann)


class Peres(_BitPairs):
    name = "peres"
    block_size = 1024
    cost = 1.1
    _kernel = staticmethod(debias.peres)


class Sha256(Debiaser):
    name = "sha256"
    removes_correlation = True

    def __init__(self, upstream: Source) -> None:
        super().__init__(upstream)
        self.block_size = _sha256_block_size(upstream.info)
        self.cost = 1 / sha256_yield(upstream.info)

    def _extract(self, data: memoryview) -> bytes:
        from hashlib import sha256

        size = self.block_size
        ends = range(size, len(data) + 1, size)
        self._bytes_in += len(data)
        self._bits_out += 256 * len(ends)
        return b"".join([sha256(data[end - size : end]).digest() for end in ends])


def sha256_yield(info: Info) -> float:
    """Bytes out of the `sha256` stage for each byte of a source."""
    return 32 / _sha256_block_size(info)


def _sha256_block_size(info: Info) -> int:
    # A wide sample may have all its entropy in one of its bytes, so a block must not cut it.
    step = whole_sample_bytes(info) if info.sample_bits > 8 else 1
    return step * math.ceil(_ENTROPY_PER_DIGEST / claimed_entropy(info) / step)

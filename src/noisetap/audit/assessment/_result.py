"""What an assessment found, and its form for a program."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from noisetap.audit._samples import STANDARD_SAMPLES
from noisetap.audit.assessment._capture import Capture
from noisetap.audit.assessment._readings import Reading
from noisetap.audit.assessment._rest import Rest
from noisetap.source import Info
from noisetap.stats import NonIidResult

MIN_SAMPLES = 4_000
"""With fewer, the estimators that need thousands of samples or bits cannot run."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessment:
    """The min-entropy of a source's samples. `str()` gives what `noisetap assess` prints.

    Attributes:
        info: The source, with the width of a sample in `info.sample_bits`.
        samples: How many samples were estimated from.
        min_entropy: SP 800-90B's estimate in bits a sample, or None if no estimator could run.
        estimates: Every estimator's figure, and which of them is the lowest.
        bits_used: The bits of a sample that the estimators saw, at most eight; 0 is the lowest.
        entropy_by_bit: The estimate for each bit alone, from the lowest bit.
        claim: The bits a sample that were claimed, or None.
        warnings: Reasons to doubt the estimate, as sentences under their codes.
        address: An address that health-tests the source and hashes it with SHA-256. It is None
            if the samples are too few, too poor or not raw, or their stream has no address.
        address_entropy: The `entropy=` for that address, in bits a byte.
        output_yield: Bytes out of that address for each raw byte.
    """

    info: Info
    samples: int
    min_entropy: float | None
    estimates: NonIidResult
    bits_used: tuple[int, ...]
    entropy_by_bit: tuple[float | None, ...]
    claim: float | None
    warnings: Mapping[str, str]
    address: str | None = None
    address_entropy: float | None = None
    output_yield: float | None = None
    _head: Capture
    _rest: Rest
    _lower: Reading | None = None

    @property
    def sample_bits(self) -> int:
        """The width of a sample."""
        return self.info.sample_bits

    @property
    def enough_samples(self) -> bool:
        """Whether there were the million samples that SP 800-90B asks for."""
        return self.samples >= STANDARD_SAMPLES

    @property
    def verdict(self) -> Literal["pass", "fail", "inconclusive"]:
        """`fail` if the claim is above the estimate, or above a lower figure in a warning.

        With fewer than 4,000 samples it is `inconclusive`.
        """
        if self.samples < MIN_SAMPLES or self.min_entropy is None:
            return "inconclusive"
        lowest = self._lower.entropy if self._lower else self.min_entropy
        return "pass" if lowest >= (self.claim or 0) else "fail"

    def to_dict(self) -> dict[str, Any]:
        """The assessment as `noisetap assess --json` prints it."""
        return {
            "schema": 1,
            "verdict": self.verdict,
            "source": self.info.source,
            "origin": self.info.origin,
            "predictable": self.info.predictable,
            "format": self.info.format,
            "samples": self.samples,
            "enough_samples": self.enough_samples,
            "sample_bits": self.sample_bits,
            "min_entropy": self.min_entropy,
            "estimator": self.estimates.limiting,
            "bits_used": list(self.bits_used),
            "entropy_by_bit": list(self.entropy_by_bit),
            "claim": self.claim,
            "warnings": [{"code": code, "message": text} for code, text in self.warnings.items()],
            "address": self.address,
            "address_entropy": self.address_entropy,
            "output_yield": self.output_yield,
            "estimates": self.estimates.to_dict(),
        }

    def to_html(self) -> str:
        """A page with charts that needs no other file."""
        from noisetap.audit.assessment._html import render

        return render(self)

    def __str__(self) -> str:
        from noisetap.audit.assessment._text import render

        return render(self)

    def __repr__(self) -> str:
        return f"<Assessment of {self.info.source!r}: min_entropy={self.min_entropy}>"

"""Opens the source, estimates its entropy, and checks the estimate from other sides."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from noisetap._util import StrPath
from noisetap.audit._intake import in_seconds, open_raw, size_in_bytes
from noisetap.audit._samples import STANDARD_SAMPLES
from noisetap.audit.assessment._address import advise
from noisetap.audit.assessment._bits import Reduction, estimate_each_bit
from noisetap.audit.assessment._capture import Capture, Reader
from noisetap.audit.assessment._readings import lower_reading
from noisetap.audit.assessment._rest import Rest, compare_rest
from noisetap.audit.assessment._result import MIN_SAMPLES, Assessment
from noisetap.errors import UsageError
from noisetap.source import Info
from noisetap.sources import Address, parse_address, schemes
from noisetap.stream import Stream


def assess(
    source: StrPath | Stream,
    size: int | str | None = None,
    *,
    claim: float | None = None,
    duration: float | str | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int | None], object] | None = None,
    **options: Any,
) -> Assessment:
    """Estimate the min-entropy of a source's raw samples by NIST SP 800-90B.

    Args:
        source: An address or path, opened without health tests or debiasing unless it asks for
            them; or an open stream, which is read from its position and left open.
        size: How many bytes to estimate from. By default a million samples, or 10 kB of a remote
            service. The rest of a file is compared with them.
        claim: The min-entropy that a sample is said to hold, in bits. By default it is the
            address's `entropy=`, if it has one.
        duration: How long to read the first samples at most, in seconds or as text such as `5min`.
        executor: Where to compute. By default, threads on all cores.
        progress: Called with the bytes read so far, and their total if it is known.
        **options: Options of the address, such as `sample_bits` or `column`.

    Returns:
        The estimate, any reasons to doubt it, and an address that conditions the source.

    Raises:
        UsageError: The claim is impossible for samples of this width, or `size` is too large.
        EndOfStream: The source holds fewer than `size` bytes.
        InputError: The file is missing or unreadable, or its format is wrong or ambiguous.
        SourceError: The source failed.

    Examples:
        These samples of eight bits hold at most four bits of entropy, so a claim of six fails.

        >>> from noisetap import audit
        >>> samples = bytes(byte & 0x0F for byte in noisetap.open("pcg64:1").read(4000))
        >>> result = audit.assess(noisetap.from_bytes(samples), claim=6)
        >>> result.min_entropy < 4, result.verdict
        (True, 'fail')
    """
    size, seconds = size_in_bytes(size), in_seconds(duration)
    with open_raw(source, options) as stream:
        address = _address_of(source, stream.info)
        claim = _claim(claim, address, stream.info)
        reader = Reader(stream, progress)
        head = reader.head(size, seconds)
        by_bit = estimate_each_bit(head, executor)
        reduction = Reduction.choose(head, by_bit, executor)
        estimates = reduction.estimate(head)
        entropy, rest = estimates.assessed, Rest()
        is_usable = bool(entropy) and head.size >= MIN_SAMPLES
        # The caller of an open stream may want the bytes after `size` for something else.
        is_lent = isinstance(source, Stream) and bool(size)
        if entropy and is_usable and reader.has_rest(size) and not is_lent:
            rest = compare_rest(reader, head, reduction, entropy)
        info = stream.info

    if entropy and rest.estimates and (rest.estimates.assessed or 0) < entropy:
        estimates = rest.estimates
    result = Assessment(
        info=info,
        samples=head.size,
        min_entropy=estimates.assessed,
        estimates=estimates,
        bits_used=reduction.bits,
        entropy_by_bit=tuple(each.assessed for each in by_bit),
        claim=claim,
        warnings=rest.warnings | _doubts_of_the_source(info, estimates.assessed, claim, head.size),
        _head=head,
        _rest=rest,
    )
    if not (is_usable and result.min_entropy):
        return result
    safe = min(result.min_entropy, claim or result.min_entropy)
    if lower := lower_reading(head, reduction, result.min_entropy):
        safe = min(safe, lower.entropy)
        warnings = {**result.warnings, lower.code: lower.warning}
        result = replace(result, warnings=warnings, _lower=lower)
    if _is_processed(info):
        return result
    captures: list[Capture] = [head] if rest.capture is None else [head, rest.capture]
    advice = advise(address, safe, captures)
    return replace(
        result,
        address=advice.address,
        address_entropy=advice.entropy,
        output_yield=advice.output_yield,
        warnings={**result.warnings, **advice.warnings},
    )


def _address_of(source: StrPath | Stream, info: Info) -> Address | None:
    """The source's address with all its options, unless it has none that opens it again."""
    if not info.source or info.container == "memory" or "xor" in info.stages:
        return None
    address = parse_address(info.source, schemes(), {})
    if isinstance(source, Stream):
        return address
    # `info.source` does not tell a file called "os" from the scheme.
    head = parse_address(source, schemes(), {})
    return Address(head.scheme, head.target, address.options)


def _is_processed(info: Info) -> bool:
    return any(stage != "health" for stage in info.stages)


def _claimed(info: Info) -> float:
    return info.entropy * info.sample_bits / 8


def _claim(claim: float | None, address: Address | None, info: Info) -> float | None:
    if claim is None:
        is_stated = address is not None and "entropy" in address.options
        return _claimed(info) if is_stated and not _is_processed(info) else None
    if not (isinstance(claim, numbers.Real) and 0 < claim <= info.sample_bits):
        raise UsageError(
            f"a claim is in bits a sample, above 0 and at most {info.sample_bits} for these "
            f"samples, not {claim}; check the claim and the width of a sample"
        )
    return float(claim)


def _doubts_of_the_source(
    info: Info, entropy: float | None, claim: float | None, samples: int
) -> dict[str, str]:
    doubts = {}
    if _is_processed(info):
        doubts["not-raw"] = (
            f"These samples came through {' + '.join(info.stages)}, which can make any input look "
            "ideal. Assess one source with debias=none."
        )
    elif info.origin == "pseudo":
        doubts["generator"] = (
            "A generator has no entropy beyond its seed, whatever the estimators say of its output."
        )
    elif claim is None and info.entropy < 8 and entropy is not None and entropy < _claimed(info):
        more = ", or assess more samples" if samples < STANDARD_SAMPLES else ""
        doubts["default-claim"] = (
            f"Unless told otherwise, noisetap credits this source with {_claimed(info):.4g} bits "
            f"a sample, which is above the estimate. Give it a lower entropy={more}."
        )
    return doubts

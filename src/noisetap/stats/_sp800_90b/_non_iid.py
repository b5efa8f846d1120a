"""The non-IID track (section 6.2): the lowest of ten estimates."""

from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import Any

from noisetap.stats._sp800_90b._counting import collision, compression, markov, most_common_value
from noisetap.stats._sp800_90b._estimate import Estimate
from noisetap.stats._sp800_90b._predictors import lag, lz78y, multi_mcw, multi_mmc
from noisetap.stats._sp800_90b._samples import Samples, Sequence, checked
from noisetap.stats._sp800_90b._tuples import t_tuple_and_lrs
from noisetap.stats._workers import workers

_FOR_BITS = (collision, markov, compression)
_PREDICTORS = (multi_mcw, lag, multi_mmc, lz78y)

Estimates = dict[str, Estimate | None]


@dataclass(frozen=True)
class NonIidResult:
    """What `non_iid` found. None stands for too little data.

    Attributes:
        samples: How many samples were estimated from.
        bits: The width of a sample.
        literal: Each estimator's min-entropy for the samples themselves, in bits a sample.
        bitstring: Each estimator's min-entropy for one bit, with the samples written as a string of
            bits. It is empty unless they take more than two values.
        h_original: The lowest estimate in `literal`.
        h_bitstring: The lowest estimate in `bitstring`.
        assessed: The min-entropy in bits a sample, which is the lower of `h_original` and `bits *
            h_bitstring`.
        limiting: The estimator that set `assessed`, such as `bitstring/compression`.
        details: Each estimator's intermediate figures, under `literal` and `bitstring`.
    """

    samples: int
    bits: int
    literal: dict[str, float | None]
    bitstring: dict[str, float | None]
    h_original: float | None
    h_bitstring: float | None
    assessed: float | None
    limiting: str | None
    details: dict[str, dict[str, dict[str, float]]]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a dict that is ready for JSON."""
        return asdict(self)


def non_iid(samples: Samples, bits: int = 8, *, executor: Executor | None = None) -> NonIidResult:
    """Estimate min-entropy by SP 800-90B without assuming that the samples are independent.

    Args:
        samples: One sample in each byte or integer. The standard asks for a million.
        bits: The width of a sample, from 1 to 8.
        executor: Where the estimators run; by default, on a thread for each core.

    Returns:
        The lowest estimate in bits a sample, with the figures of every estimator.

    Raises:
        UsageError: A sample does not fit in `bits`, or there are more than 16 million.

    Examples:
        >>> from noisetap import stats
        >>> stats.non_iid([0, 1] * 5000, bits=1).assessed < 0.01  # Balanced, but predictable.
        True
    """
    values = checked(samples, bits)
    sequence = Sequence.literal(values)
    with workers(executor) as pool:
        if sequence.kinds > 2:
            bitstring, literal = run_estimators(pool, Sequence.bitstring(values, bits), sequence)
        else:
            bitstring, (literal,) = {}, run_estimators(pool, sequence)
    tracks = {"literal": literal, "bitstring": bitstring}
    by_sample = {
        f"{track}/{name}": estimate.entropy * (int(bits) if track == "bitstring" else 1)
        for track, estimates in tracks.items()
        for name, estimate in estimates.items()
        if estimate
    }
    return NonIidResult(
        samples=values.size,
        bits=int(bits),
        literal=_entropies(literal),
        bitstring=_entropies(bitstring),
        h_original=lowest(literal),
        h_bitstring=lowest(bitstring),
        assessed=min(by_sample.values(), default=None),
        limiting=min(by_sample, key=by_sample.__getitem__, default=None),
        details={
            track: {name: estimate.details for name, estimate in estimates.items() if estimate}
            for track, estimates in tracks.items()
        },
    )


def run_estimators(pool: Executor, *sequences: Sequence) -> list[Estimates]:
    """Every estimator that applies to each sequence, in the standard's order."""
    # Tuples take longest, so they start first.
    varied = [sequence for sequence in sequences if sequence.kinds > 1]
    tuples = {sequence: pool.submit(t_tuple_and_lrs, sequence) for sequence in varied}
    others = {
        (sequence, estimator): pool.submit(estimator, sequence)
        for sequence in varied
        for estimator in _PREDICTORS + (_FOR_BITS if sequence.kinds == 2 else ())
    }

    def gather(sequence: Sequence) -> Estimates:
        found: Estimates = {
            "most_common_value": most_common_value(sequence) if sequence.size > 1 else None
        }
        if sequence.kinds == 2:
            found |= {each.__name__: others[sequence, each].result() for each in _FOR_BITS}
        if sequence.kinds > 1:
            found["t_tuple"], found["lrs"] = tuples[sequence].result()
            found |= {each.__name__: others[sequence, each].result() for each in _PREDICTORS}
        return found

    return [gather(sequence) for sequence in sequences]


def lowest(estimates: Estimates) -> float | None:
    return min((estimate.entropy for estimate in estimates.values() if estimate), default=None)


def _entropies(estimates: Estimates) -> dict[str, float | None]:
    return {name: estimate.entropy if estimate else None for name, estimate in estimates.items()}

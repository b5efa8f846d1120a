"""Arguments that an audit checks before it loads any battery."""

import numbers

from noisetap.errors import UsageError

# The length of a sequence of SP 800-22: the one that NIST recommends, and our limits.
SEQUENCE_BITS, MIN_SEQUENCE_BITS, _MAX_SEQUENCE_BITS = 1_000_000, 104, 100_000_000


def check_alpha(alpha: float) -> None:
    if not (isinstance(alpha, numbers.Real) and 0 < float(alpha) < 1):
        raise UsageError(f"alpha must lie between 0 and 1, such as 0.001, not {alpha!r}")


def check_sequence_bits(bits: int) -> None:
    if not isinstance(bits, int) or bits % 8 or not MIN_SEQUENCE_BITS <= bits <= _MAX_SEQUENCE_BITS:
        raise UsageError(
            f"a sequence cannot have {bits!r} bits;"
            f" give a multiple of 8 from {MIN_SEQUENCE_BITS} to {_MAX_SEQUENCE_BITS:,}"
        )

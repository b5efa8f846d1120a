import numpy as np
from numpy.typing import NDArray

def pack_prefixes(symbols: NDArray[np.uint8], width: int, prefixes: NDArray[np.uint64], /) -> None:
    """Put the first 58 // width symbols of each suffix in a word."""

def overlap_prefixes(
    prefixes: NDArray[np.uint64], width: int, overlaps: NDArray[np.int32], /
) -> bool:
    """Find the overlaps from sorted prefixes. False if two are equal, and so too short to tell."""

def overlap_suffixes(symbols: NDArray[np.uint8], overlaps: NDArray[np.int32], /) -> None:
    """Find the overlaps from a suffix array, however long they are."""

def count(
    overlaps: NDArray[np.int32], commonest: NDArray[np.int64], pairs: NDArray[np.int64], /
) -> None:
    """Fill two zeroed arrays, indexed by length up to the largest overlap."""

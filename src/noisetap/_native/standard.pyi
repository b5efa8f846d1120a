import numpy as np
from numpy.typing import NDArray

def count(
    data: NDArray[np.uint8],
    lead: int,
    pairs: NDArray[np.uint32],
    triples: NDArray[np.uint32],
    differences: NDArray[np.uint64],
    /,
) -> tuple[int, int]:
    """Add the counts of `data[lead:]`, and return the start and length of `data`'s longest run.

    `differences[lag - 1]` counts the bits unlike the one `lag` places before, which may lie in
    the lead. `lead` is a multiple of 8.
    """

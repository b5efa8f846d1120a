"""Each returns how many predictions were correct, and their longest run."""

import numpy as np
from numpy.typing import NDArray

def multi_mcw(symbols: NDArray[np.uint8], kinds: int, /) -> tuple[int, int]: ...
def lag(symbols: NDArray[np.uint8], kinds: int, /) -> tuple[int, int]: ...

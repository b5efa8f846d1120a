"""Each returns how many predictions were correct, and their longest run."""

import numpy as np
from numpy.typing import NDArray

def multi_mmc(symbols: NDArray[np.uint8], kinds: int, /) -> tuple[int, int]: ...
def lz78y(symbols: NDArray[np.uint8], kinds: int, /) -> tuple[int, int]: ...

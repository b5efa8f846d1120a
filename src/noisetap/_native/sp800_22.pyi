"""Each function returns int64 values. An incomplete last block is left out."""

def cyclic_windows(data: memoryview, /) -> bytearray:
    """How often each 16-bit word occurs, at any bit, wrapping around the end."""

def block_windows(data: memoryview, /) -> bytearray:
    """For each eighth of the data, how often each 9-bit word occurs wholly within it."""

def longest_runs(data: memoryview, block_bytes: int, /) -> bytearray:
    """The blocks whose longest run of ones is 0, 1, ... 15, and 16 or more."""

def log_distances(data: memoryview, word_bits: int, /) -> bytearray:
    """2^24 times the sum of log2(distance to the latest equal word), after the start-up words."""

def walk(data: memoryview, /) -> bytearray:
    """The lowest and highest partial sum; the visits to -9 ... 9; and for each state -4 ... 4 the
    cycles with 0, 1, ... 4, and 5 or more visits."""

def ranks(data: memoryview, /) -> bytearray:
    """The 32 x 32 matrices of rank 0, 1, ... 32."""

def linear_complexities(data: memoryview, /) -> bytearray:
    """The 500-bit blocks of linear complexity 0, 1, ... 500."""

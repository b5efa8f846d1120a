def sums(data: memoryview, /) -> bytearray:
    """As int64: 256 counts, the sums of neighbouring bytes' and bits' products, Monte Carlo hits.

    The last byte serves only as a neighbour.
    """

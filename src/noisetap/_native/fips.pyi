def failures(data: memoryview, /) -> bytearray:
    """As int64, the blocks that fail: any test, monobit, poker, runs, long run, continuous run."""

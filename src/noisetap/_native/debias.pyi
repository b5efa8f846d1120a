"""Each function returns whole bytes and a new `carry`: the bits left over, under a leading 1."""

from _typeshed import ReadableBuffer

def von_neumann(data: ReadableBuffer, carry: int, /) -> tuple[bytes, int]: ...
def peres(data: ReadableBuffer, carry: int, /) -> tuple[bytes, int]:
    """Works on blocks of 1,024 bytes, and a shorter last one."""

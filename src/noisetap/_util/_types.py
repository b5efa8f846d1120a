"""Names for public annotations, which `typing.get_type_hints` must find at run time."""

import os
from typing import TYPE_CHECKING, Any

StrPath = str | os.PathLike[str]

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer as Buffer
else:
    # Python 3.11 has no type for every buffer, and `collections.abc.Buffer` came with 3.12.
    Buffer = Any

__all__ = ["Buffer", "StrPath"]

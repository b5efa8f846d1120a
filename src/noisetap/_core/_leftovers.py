"""Values that were made from a stream's bytes and wait for the next draw."""

import weakref
from typing import Any, Protocol


class Keeper(Protocol):
    """Holds a leftover, such as half a word or the second normal of a pair."""

    def leftover(self) -> object:
        """What a copy of the stream needs to carry on alike, or None."""

    def after_fork(self, *, live: bool) -> None:
        """Drops what came from `live` bytes, since the parent will deliver it."""


class Leftovers:
    """One stream's keepers by name, and what its original's keepers held when it was copied."""

    def __init__(self, restored: dict[str, object] | None = None) -> None:
        self.keepers: weakref.WeakValueDictionary[str, Keeper] = weakref.WeakValueDictionary()
        self.reserves: dict[str, Any] = {}
        """What holds bytes for an adapter for as long as the stream lives. Copies get none."""
        self._restored = restored or {}

    def attach(self, keeper: Keeper, name: str, *earlier_names: str) -> Any:
        """Registers a keeper, and gives the leftover that it should start with, or None."""
        self.keepers[name] = keeper
        found = next((each for each in (name, *earlier_names) if each in self._restored), name)
        return self._restored.pop(found, None)

    def saved(self) -> dict[str, object]:
        held = {name: keeper.leftover() for name, keeper in list(self.keepers.items())}
        return self._restored | {name: each for name, each in held.items() if each is not None}

    def after_fork(self, *, live: bool) -> None:
        for keeper in list(self.keepers.values()):
            keeper.after_fork(live=live)

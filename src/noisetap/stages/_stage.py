"""What all stages share."""

from dataclasses import replace
from typing import Any

from noisetap._source import Info, Key, Source


class Stage(Source):
    """A source that draws on another. A subclass gives `fetch`, and `over` to be repeatable."""

    def __init__(self, upstream: Source) -> None:
        self.upstream = upstream

    def over(self, upstream: Source) -> Source:
        """A new stage with these settings on another source."""
        return type(self)(upstream)

    @property
    def info(self) -> Info:
        return self.upstream.info

    def close(self) -> None:
        self.upstream.close()

    def reconnect(self) -> None:
        self.upstream.reconnect()

    @property
    def repeatable(self) -> bool:
        return self.upstream.repeatable

    def rewound(self) -> Source:
        return self.over(self.upstream.rewound())

    @property
    def keyed(self) -> bool:
        return self.upstream.keyed

    def derive(self, key: Key) -> Source:
        return self.over(self.upstream.derive(key))


class Labelled(Stage):
    """The same bytes, with fields of their `Info` overridden."""

    def __init__(self, upstream: Source, **fields: Any) -> None:
        super().__init__(upstream)
        self._fields = fields

    def over(self, upstream: Source) -> Source:
        return Labelled(upstream, **self._fields)

    @property
    def info(self) -> Info:
        return replace(self.upstream.info, **self._fields)

    def fetch(self, size: int) -> bytes:
        return self.upstream.fetch(size)

    def skip(self, count: int) -> int:
        return self.upstream.skip(count)

    def length(self) -> int | None:
        return self.upstream.length()

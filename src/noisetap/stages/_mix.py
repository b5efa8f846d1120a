"""The XOR of several sources, which is as good as the best of them if they are independent."""

import functools
import itertools
import operator
from collections.abc import Sequence
from contextlib import ExitStack

from noisetap.errors import UsageError
from noisetap.source import Info, Key, Source
from noisetap.stages._stage import latest, max_entropy, name_of

_COMPARED = 32
"""Two inputs that agree in this many first bytes are one source under two names."""


class Mixed(Source):
    """It fails when any input fails, and ends with the shortest."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = tuple(sources)
        self._unused: list[bytes | memoryview] = [b""] * len(sources)
        self._compared = False
        for one, other in itertools.combinations([source.info for source in sources], 2):
            if not one.live and one.source and one.source == other.source:
                raise _cancelling(one, other)

    @property
    def info(self) -> Info:
        infos = [source.info for source in self._sources]
        best = min(infos, key=lambda info: (info.predictable, not info.live))
        fixed = [info.partition_bytes for info in infos if info.partition_bytes is not None]
        return Info(
            origin=best.origin,
            description="the XOR of " + " and ".join(map(_describe, infos)),
            source=" xor ".join(map(name_of, infos)),
            device={
                f"{number}.{name}": value
                for number, info in enumerate(infos, 1)
                for name, value in info.device.items()
            },
            entropy=max(
                min(info.entropy, max_entropy(info))
                for info in infos
                if info.predictable == best.predictable
            ),
            fixed_bits=functools.reduce(operator.and_, (info.fixed_bits for info in infos)),
            correlated=any(info.correlated for info in infos),
            partition_bytes=min(fixed, default=None),
            metered=any(info.metered for info in infos),
            stages=(*dict.fromkeys(name for info in infos for name in info.stages), "xor"),
            yields={name: share for info in infos[::-1] for name, share in info.yields.items()},
            events=latest(event for info in infos for event in info.events),
        )

    def fetch(self, size: int) -> bytes:
        min_size = 1 if self._compared else _COMPARED
        for index, source in enumerate(self._sources):
            while len(self._unused[index]) < min_size and (
                piece := source.fetch(max(size, min_size))
            ):
                self._unused[index] = memoryview(bytes(self._unused[index]) + piece)
            if not self._unused[index]:
                return b""
        if not self._compared:
            self._compare_starts()
        count = min(map(len, self._unused))
        numbers = [int.from_bytes(unused[:count], "little") for unused in self._unused]
        self._unused = [unused[count:] for unused in self._unused]
        return functools.reduce(operator.xor, numbers).to_bytes(count, "little")

    def _compare_starts(self) -> None:
        starts: dict[bytes, Source] = {}
        for source, unused in zip(self._sources, self._unused, strict=True):
            start = bytes(unused[:_COMPARED])
            if len(start) == _COMPARED and start in starts:
                raise _cancelling(starts[start].info, source.info)
            starts[start] = source
        self._compared = True

    def close(self) -> None:
        with ExitStack() as stack:
            for source in self._sources:
                stack.callback(source.close)

    def reconnect(self) -> None:
        for source in self._sources:
            source.reconnect()

    @property
    def repeatable(self) -> bool:
        return all(source.repeatable and not source.info.live for source in self._sources)

    def rewound(self) -> Source:
        if not self.repeatable:
            return super().rewound()
        return Mixed([source.rewound() for source in self._sources])

    def length(self) -> int | None:
        lengths = [source.length() for source in self._sources]
        known = [length for length in lengths if length is not None]
        return min(known) if known == lengths else None

    @property
    def keyed(self) -> bool:
        return all(source.keyed for source in self._sources)

    def derive(self, key: Key) -> Source:
        if not self.keyed:
            return super().derive(key)
        return Mixed([source.derive(key) for source in self._sources])


def _describe(info: Info) -> str:
    return f"{info.description} ({', '.join((info.origin, *info.stages))})"


def _cancelling(one: Info, other: Info) -> UsageError:
    return UsageError(
        f"{name_of(one)} and {name_of(other)} are the same source, and their XOR would be zeros; "
        "mix in a different source or seed"
    )

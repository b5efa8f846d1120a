"""Assembles the chain: source, health tests, debiasing, mixing, recording, stream."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from noisetap import stages
from noisetap._core import DEFAULT_LANES, Cursor
from noisetap._platform import STANDARD_INPUT_PATHS, exists
from noisetap._util import Buffer, StrPath, convert, nearest, suggest
from noisetap.errors import InputError, UsageError
from noisetap.formats import OPTIONS, Reading
from noisetap.source import Source
from noisetap.sources import Address, Memory, bind, parse_address, schemes
from noisetap.stream import Stream

__all__ = ["from_bytes", "open"]

Tap = Callable[[Source, str], Source]
"""Makes a stage from the tested raw source and the name of the debiaser that follows it."""


def open(
    source: StrPath,
    *,
    debias: str = "auto",
    health: bool | str = "auto",
    record: StrPath | None = None,
    cache: StrPath | None = None,
    mix: StrPath | Sequence[StrPath] = (),
    **options: object,
) -> Stream:
    """Open a device, service, generator, recording or file as a stream.

    Args:
        source: An address, `SCHEME[:TARGET][,key=value...]`, a path, or `-` for standard input. The
            command `noisetap list` shows the schemes.
        debias: The stage that evens out the raw bits: `none`, `von-neumann`, `peres`, `sha256`,
            `toeplitz`, `range`, or `auto` for the source's own choice.
        health: Whether to test the raw bytes as they come; `auto` does so for live sources.
        record: A new file that keeps every byte delivered. It is never overwritten.
        cache: A file that is replayed as far as it goes, then extended from the source. It cannot
            be combined with `record`.
        mix: The address of a further source, or several, whose output is XORed in.
        **options: The address's options, as keywords. `entropy` is the claimed min-entropy of a raw
            byte in bits, and `timeout` is the longest silence in seconds. `format`, `member`,
            `column`, `word`, `sample_bits`, `range`, `keep_bits` and `bit_order` say how the
            samples are written.

    Returns:
        The stream. Close it, or use it in a `with` block.

    Raises:
        UsageError: The address or an argument is wrong.
        InputError: The file is missing or unreadable, or its format is wrong or ambiguous.
        SourceError: The device or service cannot be opened.
        RecordingError: A recording cannot be read or written.

    Examples:
        Record a seed from the operating system, and then replay it.

        >>> with noisetap.open("os", record="run.ntap") as stream:
        ...     seed = stream.seed()
        >>> with noisetap.open("run.ntap") as replay:
        ...     replay.seed() == seed
        True
    """
    lanes, address = _take_lanes(parse_address(source, schemes(), options))
    return _assemble(_plan(address, debias, health), lanes, record, cache, mix)


def from_bytes(
    data: Buffer,
    *,
    debias: str = "auto",
    health: bool | str = "auto",
    record: StrPath | None = None,
    cache: StrPath | None = None,
    mix: StrPath | Sequence[StrPath] = (),
    **options: object,
) -> Stream:
    """Make a finite stream of bytes that are in memory.

    Args:
        data: Bytes, or an array whose bytes are copied.
        debias, health, record, cache, mix, **options: As for `noisetap.open`.

    Raises:
        UsageError: `data` is neither bytes nor an array, or another argument is wrong.
        RecordingError: The file for `record` or `cache` cannot be used.

    Examples:
        >>> stream = noisetap.from_bytes(b"noisetap")
        >>> stream.read(5), stream.position, stream.size
        (b'noise', 5, 8)
    """
    try:
        held = data if type(data) is bytes else memoryview(data).tobytes()
    except TypeError:
        raise UsageError(
            f"data must be bytes or an array, not {type(data).__name__}; for a path use open()"
        ) from None

    def open_memory() -> Source:
        return Memory(held)

    lanes, address = _take_lanes(Address(None, "<bytes>", options))
    return _assemble(_plan(address, debias, health, open_memory), lanes, record, cache, mix)


@dataclass(frozen=True)
class Plan:
    """A checked address whose source has not been opened."""

    address: Address
    opener: Callable[[], Source]
    debias: str
    health: bool | None
    settings: stages.Settings
    reading: Mapping[str, object]
    """The options that make samples of the bytes of a source that is no file."""

    def open_raw(self) -> Source:
        """The source's own samples, with no stage."""
        name, claims = str(self.address), self.settings.claims
        source = stages.opened(self.opener, name, is_file=self.address.scheme is None, **claims)
        return (
            stages.Labelled(_read_as(source, self.reading, name), **claims)
            if self.reading
            else source
        )

    def add_stages(self, source: Source, *, tap: Tap | None = None) -> Source:
        """Health tests, then reconnection for a live source, then debiasing.

        A `tap` takes the place of reconnection, for a caller that handles outages itself.
        """
        info = source.info
        debias = info.default_debias if self.debias == "auto" else self.debias
        if info.live if self.health is None else self.health:
            source = stages.health_tested(source)
        if tap is not None and debias in stages.SAMPLE_DEBIASERS:
            # A tap may take bytes away, which would cut samples apart.
            return tap(stages.debiased(source, debias, **self.settings.debiaser), "none")
        if tap is not None:
            source = tap(source, debias)
        elif info.live:
            source = stages.reconnecting(source)
        return stages.debiased(source, debias, **self.settings.debiaser)

    def open(self) -> Source:
        with ExitStack() as on_failure:
            raw = self.open_raw()
            on_failure.callback(raw.close)
            source = self.add_stages(raw)
            on_failure.pop_all()
        return source


def plan_for(source: str, debias: str, health: bool | str, options: Mapping[str, object]) -> Plan:
    """The chain of `open`, for a caller that drives the source itself."""
    return _plan(parse_address(source, schemes(), options), debias, health)


def _plan(
    address: Address,
    debias: str = "auto",
    health: bool | str = "auto",
    opener: Callable[[], Source] | None = None,
) -> Plan:
    options = dict(address.options)
    debias = str(_either(options, "debias", debias))
    if debias not in (names := ("auto", *stages.DEBIASERS)):
        raise UsageError(f"there is no debiasing stage {debias!r}; {suggest(debias, names)}")
    switch = _either(options, "health", health)
    tested = None if switch == "auto" else convert("health", switch, bool)
    settings = stages.Settings.take(options, debias)
    reading = {}
    if opener is not None:
        reading = _take_reading(options, opener)
        bound = bind("from_bytes", opener, None, options)
    elif address.scheme is not None:
        opener, common = schemes()[address.scheme].load(), {"health": tested, **settings.claims}
        reading = _take_reading(options, opener)
        bound = bind(address.scheme, opener, address.target, options, common)
    else:
        bound = _bind_path(str(address.target), options)
    return Plan(address, bound, debias, tested, settings, reading)


def _either(options: dict[str, object], name: str, argument: object) -> object:
    """A setting that may be an argument or an option of the address."""
    if name in options and argument not in ("auto", options[name]):
        raise UsageError(f"{name} is given both in the address and beside it; keep one")
    return options.pop(name, argument)


def _take_lanes(address: Address) -> tuple[int, Address]:
    options = dict(address.options)
    count = convert("lanes", options.pop("lanes", DEFAULT_LANES), int)
    if count < 2:
        raise UsageError(f"lanes must be at least 2, not {count}")
    return count, Address(address.scheme, address.target, options)


def _take_reading(options: dict[str, object], opener: Callable[..., Source]) -> dict[str, object]:
    """Remove and check the options of reading, but for any that `opener` has itself."""
    own = inspect.signature(opener).parameters
    if any(each.kind is each.VAR_KEYWORD for each in own.values()):
        return {}
    taken = {name: options.pop(name) for name in OPTIONS if name in options and name not in own}
    taken = {name: value for name, value in taken.items() if value is not None}
    for name in options.keys() - own.keys():
        if (meant := nearest(name, [*own, *OPTIONS])) in OPTIONS:
            raise UsageError(f"there is no option {name}; did you mean {meant}?")
    return {} if Reading.parse(taken) == Reading() else taken


def _read_as(source: Source, reading: Mapping[str, object], name: str) -> Source:
    from noisetap.sources.files import decoded

    return decoded(source, Reading.parse(reading), name) if reading else source


def _bind_path(path: str, options: dict[str, object]) -> Callable[[], Source]:
    from noisetap import recording
    from noisetap.sources.files import open_file

    taken = _take_reading(options, open_file)
    reading = Reading.parse(taken)

    def open_capture(path: str, *, timeout: float = 60.0) -> Source:
        return open_file(path, reading, timeout)

    def open_path() -> Source:
        if path not in STANDARD_INPUT_PATHS and not exists(path):
            raise _missing(path)
        if path != "-" and reading.format != "raw" and recording.is_recording(path):
            replay = bind("a recording", recording.open_replay, path, options)
            return _read_as(replay(), taken, path)
        return bind("a file", open_capture, path, options)()

    return open_path


def _missing(path: str) -> InputError:
    word = path.partition(":")[0]
    remedy = suggest(word, schemes())
    if (
        "/" in word
        or "." in word
        or os.path.splitdrive(path)[0]
        or nearest(word, schemes()) is None
    ):
        remedy = "check the path, or see the schemes with `noisetap list`"
    shown = Address(None, path, {})
    return InputError(f"{shown} is neither a file nor a known scheme; {remedy}")


def _assemble(
    plan: Plan,
    lanes: int,
    record: StrPath | None,
    cache: StrPath | None,
    mix: StrPath | Sequence[StrPath],
) -> Stream:
    others = [mix] if isinstance(mix, str | os.PathLike) else mix
    plans = [plan, *(_plan(parse_address(other, schemes(), {})) for other in others)]

    def open_all() -> Source:
        with ExitStack() as on_failure:
            sources = []
            for each in plans:
                sources.append(each.open())
                on_failure.callback(sources[-1].close)
            source = stages.mixed(sources) if others else sources[0]
            on_failure.pop_all()
        return source

    if record is None and cache is None:
        # Only the OS can be opened again by a forked child without repeating or stealing bytes.
        forkable = all(each.address.scheme == "os" for each in plans)
        return Stream(Cursor(open_all(), lanes=lanes, reopen=open_all if forkable else None))
    if record is not None and cache is not None:
        raise UsageError("record and cache cannot be combined; a cache is a recording already")

    from noisetap.recording import open_cache, open_recorder

    if record is not None:
        return Stream(Cursor(open_recorder(open_all, os.fspath(record))))
    assert cache is not None
    address = " xor ".join(str(each.address) for each in plans)
    return Stream(Cursor(open_cache(open_all, os.fspath(cache), address, plan.debias)))

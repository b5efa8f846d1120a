"""Opens the source, runs the batteries and reaches the verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from noisetap import stats
from noisetap._util import StrPath
from noisetap.audit import _batteries, _faces
from noisetap.audit._batteries import Evidence
from noisetap.audit._dice import Rolls, uniform_bytes
from noisetap.audit._intake import Intake, in_seconds, open_raw, size_in_bytes
from noisetap.audit._samples import for_estimators, head_size
from noisetap.audit._scan import Job, Scan, scan
from noisetap.audit._table import choose
from noisetap.audit.report import Report, judge
from noisetap.errors import UsageError
from noisetap.source import Info
from noisetap.stages import whole_sample_bytes
from noisetap.stats import SEQUENCE_BITS, Battery, check_alpha, check_sequence_bits
from noisetap.stream import Stream

_RESTART_SAMPLES = 1_000_000


def run(
    source: StrPath | Stream,
    size: int | str | None = None,
    *,
    battery: str | Iterable[str] = "standard",
    alpha: float = 0.001,
    executor: Executor | None = None,
    sequence_bits: int = SEQUENCE_BITS,
    corrected: bool = False,
    restart: float | None = None,
    progress: Callable[[int, int | None], object] | None = None,
    duration: float | str | None = None,
    partial: bool = False,
    note: str | None = None,
    **options: Any,
) -> Report:
    """Test a source's bytes, and say what is wrong with them.

    Args:
        source: An address or path, opened without health tests or debiasing unless it asks for
            them; or an open stream, which is read from its position and left open.
        size: How many bytes. By default all of a file, 1 MB of a device or generator, and 10 kB
            of a remote service.
        battery: One or several of `standard`, `ent`, `fips`, `sp800-22`, `sp800-90b`,
            `sp800-90b-iid`, `ais31` and `all`, which is all but the last two.
        alpha: The false-alarm rate of the whole audit.
        executor: Where to compute. By default, threads on all cores.
        sequence_bits: The length of each SP 800-22 sequence, in bits.
        corrected: Whether SP 800-22's figures use corrected constants instead of STS's.
        restart: The initial estimate H_I in bits a sample, to run SP 800-90B's restart test too.
        progress: Called with the bytes read so far, and their total if it is known.
        duration: How long to read at most, in seconds or as text such as `5min`. Without a
            `size`, a device or generator is read for all that time.
        partial: Whether to report on the bytes that came before Ctrl-C or a failure of the
            source, instead of raising. The report's `stopped` then says so.
        note: Your own words for the report, such as the device and its temperature.
        **options: Arguments of `noisetap.open`, such as `debias`, `record` or `sample_bits`.

    Returns:
        The verdict, with its findings and every test.

    Raises:
        UsageError: An argument is wrong.
        SourceError: The source failed. With `partial`, only if no byte had come.
        EndOfStream: The source holds fewer bytes than `size`.
        InputError: The file is missing or unreadable, or its format is wrong or ambiguous.

    Examples:
        >>> from noisetap import audit
        >>> audit.run("pcg64:1", "20kB").verdict
        'pass'
        >>> odd = bytes(byte | 1 for byte in noisetap.open("pcg64:1").read(20_000))
        >>> report = audit.run(noisetap.from_bytes(odd))
        >>> report.verdict, report.findings[0].code
        ('fail', 'stuck-bit')
    """
    rows = choose(battery)
    names = [row.name for row in rows]
    check_alpha(alpha)
    check_sequence_bits(sequence_bits)
    size = size_in_bytes(size)
    seconds = in_seconds(duration)
    if restart is not None and not 0 < restart <= 8:
        raise UsageError(f"restart is an entropy in bits a sample, from 0 to 8, not {restart}")
    streaming: dict[str, Callable[[], Battery[Any, Any]]] = {
        "ent": lambda: stats.ENT,
        "fips": lambda: stats.FIPS,
        "sp800-22": lambda: stats.Sp80022(sequence_bits, corrected),
    }
    job = Job("standard" in names, {name: streaming[name]() for name in names if name in streaming})

    with open_raw(source, options) as stream:
        intake = Intake(stream, size, seconds, partial)
        found, info, rolls = _read(intake, job, executor, progress)
        leftover = intake.leftover_bits if rolls is None else ""

    samples, claim = for_estimators(found.head, info, leftover)
    evidence = Evidence(found, samples, claim, sequence_bits, executor)
    results = [getattr(_batteries, row.function)(evidence) for row in rows]
    if rolls is not None:
        results.insert(0, _faces.battery(rolls, found.size))
    # A capture that was cut short has no restart test, but keeps the rest of its audit.
    if restart is not None and intake.stop is None:
        if samples.values.size != _RESTART_SAMPLES:
            raise UsageError(
                f"the restart test takes 1000 restarts of 1000 samples, and {info.source} gave "
                f"{8 * found.size // info.sample_bits:,} samples; capture it to that plan"
            )
        results.append(_batteries.restart(samples, restart, executor))
    report = judge(found, results, info, float(alpha), rolls)
    return replace(report, stopped=intake.stop, note=note)


def _read(
    intake: Intake,
    job: Job,
    executor: Executor | None,
    progress: Callable[[int, int | None], object] | None,
) -> tuple[Scan, Info, Rolls | None]:
    """The counts of the audited bytes, their origin, and any rolls that they were made of."""

    def advance() -> None:
        if progress is not None:
            progress(intake.count, intake.total)

    advance()
    info = intake.info
    with intake.deferring_interrupts():
        if info.sample_range is not None:
            rolls = Rolls(*info.sample_range)
            with uniform_bytes(intake, rolls, advance) as uniform:
                found = scan(uniform, None, job, head_size(uniform.info), executor, advance)
                return found, uniform.info, rolls
        found = scan(intake, intake.limit, job, head_size(info), executor, advance)
    # An open stream may stand in the middle of a sample.
    found.head = found.head[-intake.start % whole_sample_bytes(info) :]
    return found, intake.info, None

"""`framing` of a fixed length: headers, counters and checksums, or start, stop and parity bits."""

import itertools
import math

import numpy as np

from noisetap.audit._finding import Finding, counted, in_hex, listed
from noisetap.audit.diagnosis._bell import find_bell
from noisetap.audit.diagnosis._capture import WORD_SIZES, Bytes, Capture, Mask, stretches
from noisetap.audit.diagnosis._model import SURE_NATS, Model, coin_gain, nats
from noisetap.audit.diagnosis._positions import columns
from noisetap.audit.diagnosis._remedies import address, strip
from noisetap.stats.standard import BITS, find_frame

# A header, a trailer and a field between them. More separate parts are no frame.
MAX_FIELDS = 3
# A field's steps from frame to frame recur this many times as often as those of the payload.
MIN_CONTRAST = 4
_ROWS = 512
# The search for check bits takes the cube of their number.
_MAX_CHECKED_BITS = 2200
# Rows beyond the number of columns, each of which halves the chance of a false dependence.
_SPARE_ROWS = 48
# The most that every Perl takes in a quantifier.
_MAX_REPEAT = 32_766


def in_bytes(capture: Capture) -> Model | None:
    found = capture.patterns.frame
    if found.p_value == 1 or (capture.info.sample_bits % 8 and capture.is_packed):
        return None
    for period in _divisors(found.period):
        rows = capture.rows(period)
        if len(rows) < 5:
            break
        fields = _fields(rows[:_ROWS])
        if fields.all() or not fields.any() or _is_narrow_word(capture, rows, fields):
            continue
        starts = np.flatnonzero(fields & ~np.roll(fields, 1))
        # Fields that recur within the frame belong to a generator's words.
        is_whole = not any(
            (np.roll(fields, start - starts[0]) == fields).all() for start in starts[1:]
        )
        if starts.size <= MAX_FIELDS and is_whole:
            return _model(capture, fields, int(starts[0]), nats(found.p_value))
    return None


def checksum(capture: Capture) -> Model | None:
    """Frames that have nothing else to show them."""
    found, doubled = capture.patterns.frame, capture.patterns.neighbours
    # Words that all come twice cancel in an XOR too.
    if found.rule != "checksum" or capture.is_packed or 4 * doubled.equal > doubled.compared:
        return None
    for period in _divisors(found.period):
        if capture.data.size > 2 * period and _closes(capture, period, found.start):
            fields = np.arange(period) == found.start % period
            return _model(capture, fields, found.start % period, nats(found.p_value))
    return None


def _divisors(period: int) -> list[int]:
    return [size for size in range(2, period + 1) if not period % size]


def _fields(rows: Bytes) -> Mask:
    """The columns that are far more regular than the rest, if one of them is quite regular."""
    steps = np.diff(rows, axis=0)
    recur = ((steps[2:] == steps[1:-1]) | (steps[2:] == steps[:-2])).sum(0)
    trials = len(steps) - 2
    is_regular: Mask = 2 * recur > trials
    if is_regular.all():
        return is_regular
    typical = max(2 / 256, recur[~is_regular].mean() / trials)
    is_sure = coin_gain(recur, trials, typical) > SURE_NATS + 2 * math.log(rows.shape[1])
    fields: Mask = is_sure & (recur > MIN_CONTRAST * typical * trials)
    if len(rows) > _SPARE_ROWS:
        # A flag or a short counter has a bit that is the same in every second frame.
        held = np.bitwise_or.reduce(rows[2:] ^ rows[:-2]) != 0xFF
        if not held.all():
            fields, is_regular = fields | held, is_regular | held
    return fields | is_regular if (fields & is_regular).any() else np.zeros_like(fields)


def _closes(capture: Capture, period: int, start: int) -> bool:
    """Whether the byte at `start` makes the low bits of each frame add up to one value."""
    rows = capture.rows(period, start % period + 1)[:_ROWS]
    return bool(np.ptp(np.bitwise_xor.reduce(rows & 1, axis=1)) == 0)


def _is_narrow_word(capture: Capture, rows: Bytes, fields: Mask) -> bool:
    """Numbers that do not fill their words have padding or stuck bits, and may be raw samples."""
    if rows.shape[1] > max(WORD_SIZES):
        return False
    head = rows[:_ROWS]
    steps = np.diff(head[:, fields], axis=0)
    is_whole = ((steps == steps[0]).mean(0) > 1 / 2) & ~np.isin(head[:, fields], (0, 0xFF)).all(0)
    return not is_whole.any() or find_bell(capture) is not None


def _check_bytes(rows: Bytes, fields: Mask) -> Mask:
    """The bytes with a bit that is an XOR of earlier ones, as in every sum, XOR and CRC."""
    period, checks = rows.shape[1], np.zeros(rows.shape[1], bool)
    most = min(_MAX_CHECKED_BITS, len(rows) - _SPARE_ROWS)
    if period > most:
        return checks
    # In long frames only the lowest bits are tried, which finds sums and XORs.
    planes = 8 if 8 * period <= most else 1
    rows = rows[: planes * period + _SPARE_ROWS]
    bits = np.unpackbits(rows ^ rows[0], axis=1)[:, 8 - planes :: 8 // planes]
    basis: dict[int, int] = {}
    for index, column in enumerate(np.packbits(bits, axis=0).T):
        vector = int.from_bytes(column.tobytes())
        while vector and (top := vector.bit_length()) in basis:
            vector ^= basis[top]
        if vector:
            basis[top] = vector
        else:
            checks[index // planes] = True
    # A flaw in every byte of the payload is no check.
    checks &= ~fields
    return checks if 2 * checks.sum() <= (~fields).sum() else np.zeros_like(checks)


def _model(capture: Capture, fields: Mask, first: int, weight: float) -> Model | None:
    period = fields.size
    rows, fields = capture.rows(period, first), np.roll(fields, -first)
    # Only a field at the very end of a frame can follow what it checks.
    is_sum = not fields[1:].any() and _closes(capture, period, first) and np.ptp(rows[:, 0]) > 0
    checks = _check_bytes(rows, fields)
    kinds = [
        "a checksum" if checks[at] or (is_sum and not _counts(rows[:, at])) else _kind(rows[:, at])
        for at in np.flatnonzero(fields | checks)
    ]
    first = capture.place(first) % period
    added = np.roll(fields | checks, first)
    parts = []
    for start, stop in zip(*stretches(fields | checks), strict=True):
        names, kinds = kinds[: stop - start], kinds[stop - start :]
        parts.append(f"{_merged(names)} at offset {(first + start) % period:,}")
    finding = Finding(
        "framing",
        f"Framing: each {period:,} bytes hold {counted(int(added.sum()), 'byte')} that the "
        f"transport added: {listed(parts)}.",
        strip(capture.info, _program(added)),
    )
    payload = ~added[capture.places % period]
    rest = capture.taking(payload)
    # A generator has single regular bits too, but it has more of them at other periods.
    is_plain = any(_counts(rows[:, at]) for at in np.flatnonzero(fields))
    if not is_plain and nats(find_frame(rest.data).p_value) >= SURE_NATS:
        return None
    return Model(finding, weight, lambda: rest)


def _counts(column: Bytes) -> bool:
    steps = np.diff(column[:_ROWS])
    return bool((steps[1:] == steps[:-1]).mean() > 1 / 2)


def _kind(column: Bytes) -> str:
    if (column == column[0]).mean() > 0.99:
        return in_hex(column[:1].tobytes())
    return "a counter" if _counts(column) else "a status byte"


def _merged(names: list[str]) -> str:
    """Constants in a row, and one name for a field of several bytes."""
    kept = [
        name for at, name in enumerate(names) if not at or name != names[at - 1] or name[0] == "0"
    ]
    return " ".join(kept[:8]).replace(" a ", ", a ") + " ..." * (len(kept) > 8)


def _program(added: Mask) -> str:
    """Perl that keeps the payload of each frame. The last frame may be cut short."""
    changes = (np.flatnonzero(np.diff(added)) + 1).tolist()
    edges = sorted({*range(0, added.size, _MAX_REPEAT), *changes, added.size})
    fields = [
        f".{{0,{stop - start}}}" if added[start] else f"(.{{0,{stop - start}}})"
        for start, stop in itertools.pairwise(edges)
    ]
    kept = "".join(f"${number + 1}" for number in range(np.count_nonzero(~added[edges[:-1]])))
    return f"s/{''.join(fields)}/{kept}/gs"


def in_bits(capture: Capture) -> Model | None:
    """Start and stop bits, from a line that was sampled without taking them off."""
    if capture.is_packed or capture.repeats.first:
        return None
    for period in range(3, 8 * max(WORD_SIZES)):
        rows = columns(capture, period)[:_ROWS]
        added = (rows == rows[:1]).all(0)
        if len(rows) < 2 or added.all() or not added.any():
            continue
        changes = np.count_nonzero(rows[1:] != rows[:-1], axis=0)
        if period % 8 == 0 or 8 % period == 0 or 2 * added.sum() > period:
            return None
        offsets = listed([str(offset) for offset in np.flatnonzero(added)])
        finding = Finding(
            "framing",
            f"Framing: in each {period} bits, those at offset {offsets} never change, as start and "
            "stop bits would not.",
            strip(capture.info, f'$_=unpack"B*",$_;{_program(added)};$_=pack"B*",$_;chop'),
        )
        payload = np.packbits(capture.bits[~np.resize(added, capture.bits.size)])[:-1]
        weight = float(np.median(changes[~added])) / 2 - 2 * math.log(8 * max(WORD_SIZES))
        return Model(finding, weight, lambda: capture.holding(payload))  # noqa: B023
    return None


def parity(capture: Capture) -> Model | None:
    values = capture.counts.values
    odd = int(values[BITS.sum(1) % 2 == 1].sum())
    # Any few values may have one parity, so only their variety is evidence.
    variety = np.count_nonzero(values)
    if 0 < odd < capture.counts.size or capture.is_packed or 4 * variety <= 256:
        return None
    finding = Finding(
        "framing",
        f"Framing: every byte has {'odd' if odd else 'even'} parity, so one bit is a parity bit.",
        "Set the port to 8 data bits and no parity, or leave the top bit out with "
        f"`noisetap audit {address(capture.info, keep_bits='0-6')}`",
    )
    payload = np.packbits(columns(capture, 8)[:, 1:])[:-1]
    return Model(finding, (variety - 1) * math.log(2), lambda: capture.holding(payload))

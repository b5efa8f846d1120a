"""`framing` that falls anywhere: line ends, escapes, markers and text messages."""

import math
import re
import string

import numpy as np

from noisetap.audit._finding import Finding, counted, in_hex
from noisetap.audit.diagnosis._bell import find_bell
from noisetap.audit.diagnosis._capture import Capture, Integers, Mask, covering, stretches
from noisetap.audit.diagnosis._model import SURE_NATS, Model, coin_gain, evidence
from noisetap.audit.diagnosis._remedies import strip

# One pair of bytes is to blame only if its excess is this many times that of any unrelated pair.
MIN_LEAD = 4
# In bytes. A longer sequence that recurs is reused output.
MAX_MARKER = 16
# Protocols escape a handful of values: a delimiter, the escape itself, and flow control.
MAX_ESCAPED = 8
# Words and numbers have more kinds of character than this. A stuck or looping source has fewer.
MIN_CHARACTERS = 8
_IS_TEXT = np.isin(np.arange(256), list(f"{string.printable}\x1b".encode()))
_TEXT = r"[\t-\r\e -~]"


def sequence(capture: Capture) -> Model | None:
    """Bytes that were put in, as found from the one pair that is far too common."""
    pairs, data = capture.pairs, capture.data
    if capture.is_packed or data.size < 2:
        return None
    expected = np.outer(pairs.sum(1), pairs.sum(0)) / pairs.sum()
    excess = coin_gain(pairs, pairs.sum(), expected / pairs.sum()) * (pairs > expected)
    first, second = divmod(int(excess.argmax()), 256)
    weight = evidence(float(excess[first, second]), choices=pairs.size)
    if weight <= 0 or find_bell(capture):
        return None
    at, marker = _extended(capture, np.flatnonzero((data[:-1] == first) & (data[1:] == second)))
    related = np.isin(np.arange(256), list(marker))
    others = excess[~related][:, ~related].max(initial=0)
    # What a transport adds runs through the whole capture, and is not all of it.
    is_spread = 2 * np.ptp(at) > data.size > 2 * at.size * len(marker)
    if MIN_LEAD * others > excess[first, second] or len(marker) > MAX_MARKER or not is_spread:
        return None
    if (change := _infer(capture, marker)) is None:
        return None
    problem, table = change
    program = ";".join(
        f"s/{_escaped(old)}/{_escaped(new)}/g" for old, new in table.items() if len(old) != 2
    )
    if doubles := {old: new for old, new in table.items() if len(old) == 2}:
        program = ";".join(filter(None, [program, _replacing(doubles)]))
    finding = Finding("framing", f"Framing: {problem}.", strip(capture.info, program))
    return Model(finding, weight, lambda: _replaced(capture, table))


def _extended(capture: Capture, at: Integers) -> tuple[Integers, bytes]:
    """The longest sequence that most of the pairs at these places are part of."""
    data, marker = capture.data, capture.data[at[0] : at[0] + 2].tobytes()
    for is_forward in (True, False):
        while len(marker) <= MAX_MARKER:
            beside = data.take(at + len(marker) if is_forward else at - 1, mode="clip")
            value = int(np.bincount(beside).argmax())
            if 2 * np.count_nonzero(beside == value) <= at.size + 1:
                break
            at = at[beside == value] - (not is_forward)
            marker = marker + bytes([value]) if is_forward else bytes([value]) + marker
    return at, marker


def _infer(capture: Capture, marker: bytes) -> tuple[str, dict[bytes, bytes]] | None:
    """What was done, in words, and the replacements that undo it."""
    pairs, (first, second) = capture.pairs, marker[:2]
    singles, shown = pairs.sum(1), in_hex(marker)
    count, usual = pairs[first, second], float(np.median(singles))
    if len(set(marker)) == 1:
        starts, stops = stretches(capture.data[1:-1] == first)
        if ((stops - starts) % 2).sum() > 2 or len(marker) > 2:
            return None
        return f"every {in_hex(marker[:1])} has been doubled", {marker: marker[:1]}
    followers = np.flatnonzero(pairs[first])
    if len(marker) == 2 and 1 < followers.size <= MAX_ESCAPED:
        return _escapes(capture, first, followers)
    for kept, total in ((marker[1:], pairs[:, second].sum()), (marker[:1], singles[first])):
        # Taking out the whole pair would leave this value missing.
        if len(marker) == 2 and total - count < usual / 2:
            cause = ", as when a file is written in text mode" * (marker == b"\r\n")
            return f"every {in_hex(kept)} has become {shown}{cause}", {marker: kept}
    spacing = capture.data.size / capture.data.tobytes().count(marker)
    return f"the bytes {shown} were put in about every {spacing:,.0f} bytes", {marker: b""}


def _escapes(capture: Capture, escape: int, codes: Integers) -> tuple[str, dict[bytes, bytes]]:
    """The escaped values are those that are out of line elsewhere. Codes keep their order."""
    plain = capture.pairs.sum(0) - capture.pairs[escape]
    oddness = np.abs(np.sqrt(plain) - np.sqrt(np.median(plain)))
    oddness[escape] = np.inf
    values = np.sort(oddness.argsort()[-codes.size :]).tolist()
    table = {bytes([value]): b"" for value in values if value != escape and plain[value]}
    table |= {
        bytes([escape, code]): bytes([value]) for code, value in zip(codes, values, strict=True)
    }
    return f"{in_hex(bytes([escape]))} is an escape for the values {in_hex(bytes(values))}", table


def _escaped(values: bytes) -> str:
    return "".join(f"\\x{value:02X}" for value in values)


def _replacing(table: dict[bytes, bytes]) -> str:
    """Perl that replaces pairs with one first byte, in one pass."""
    (old, new), *others = table.items()
    if not others:
        return f"s/{_escaped(old)}/{_escaped(new)}/g"
    codes, values = (_escaped(bytes(each[-1] for each in side)) for side in (table, table.values()))
    return f"s/{_escaped(old[:1])}(.)/$1=~tr,{codes},{values},r/gse"


def _replaced(capture: Capture, table: dict[bytes, bytes]) -> Capture:
    data, kept = capture.data.copy(), np.ones(capture.data.size, bool)
    for match in re.finditer(b"|".join(map(re.escape, table)), data.tobytes()):
        new = table[match[0]]
        data[match.start() : match.start() + len(new)] = list(new)
        kept[match.start() + len(new) : match.end()] = False
    return capture.holding(data[kept], capture.places[kept])


def messages(capture: Capture) -> Model | None:
    """A boot banner or log lines among binary data."""
    data, is_text = capture.data, _IS_TEXT[capture.data]
    starts, stops = stretches(is_text)
    if capture.is_packed or not starts.size:
        return None
    chance = max(
        _IS_TEXT.mean(),
        np.median([part.mean() for part in np.array_split(is_text, 3) if part.size]),
    )
    weights = -(stops - starts) * math.log(chance) - math.log(data.size)
    best = int(weights.argmax())
    text = data[starts[best] : stops[best]].tobytes()
    # A counter passes through the alphabet, but uses no letter twice.
    if weights[best] <= 0 or not MIN_CHARACTERS <= len(set(text)) < len(text) or find_bell(capture):
        return None
    if not _stands_out(data < 0x80, int(starts[best]), int(stops[best])):
        return None
    found = weights >= min(weights[best], SURE_NATS / 2)
    starts, stops = starts[found], stops[found]
    sample = " ".join(re.sub('[^ -~]|[`"]', " ", text.decode()).split())[:40]
    if starts.size == 1 and starts[0] < stops[0] - starts[0]:
        length = capture.place(int(stops[0]))
        problem = f"the first {length:,} bytes are a text banner"
        program = f'substr($_,0,{length})=""'
    else:
        problem = (
            f"the data holds {counted(starts.size, 'text message')}, from byte "
            f"{capture.place(int(starts[0])):,} on"
        )
        program = f"s/{_TEXT}{{{min(int((stops - starts).min()), 20)},}}//g"
    finding = Finding("framing", f'Framing: {problem}: "{sample}".', strip(capture.info, program))
    kept = ~covering(starts, stops, data.size)
    return Model(finding, float(weights[best]), lambda: capture.taking(kept))


def _stands_out(is_ascii: Mask, start: int, stop: int) -> bool:
    """Whether the text is most of the 7-bit bytes around it, as it is not with bit 7 stuck."""
    starts, stops = stretches(is_ascii)
    around = int(starts.searchsorted(start, "right")) - 1
    return bool(2 * (stop - start) > stops[around] - starts[around])

"""Faults that spoil whole bytes: the wrong format, dead or repeated output, and lost values."""

import math
import string

import numpy as np

from noisetap._units import format_size
from noisetap.audit._finding import CONDITION, Finding
from noisetap.stats._counts import BITS, Counts
from noisetap.stats._repeats import GRAM, Repeats
from noisetap.stats._structure import collision_entropy, expected_values

_ALPHABETS = (
    ("the digits 0 and 1", "01", "Read it with --format bits."),
    ("decimal numbers", string.digits + ",.-", "Name its format with --format."),
    ("hexadecimal", string.hexdigits + "x:,", "Read it with --format hex."),
    ("base64", string.ascii_letters + string.digits + "+/-_=", "Read it with --format base64."),
    ("text", string.printable, "Decode it with --format, or set the device to binary output."),
)
# What a terminal line discipline or software flow control swallows or translates.
_TTY_VALUES = {0x0D, 0x11, 0x13}


def wrong_format(counts: Counts, level: float) -> Finding | None:
    """Text or unpacked samples taken as bytes, beside which nothing else can be judged."""
    present = np.flatnonzero(counts.values)
    if present.size < 2:
        return None
    width = int(present.max()).bit_length()
    # Seven bits would look just the same with the top one stuck, which is likelier.
    if width < 7 and present.size > 2**width * 0.75 and 2.0 ** ((width - 8) * counts.size) < level:
        return Finding(
            "unpacked-bits",
            f"Unpacked bits: only the low {width} of the 8 bits in a byte "
            f"{'is' if width == 1 else 'are'} ever set, so each byte seems to hold one sample.",
            f"Read it with --sample-bits {width}. If a device should fill the byte, its upper bits "
            "are stuck at 0.",
        )
    characters = set(map(chr, present)) - set(string.whitespace)
    for name, alphabet, remedy in _ALPHABETS:
        if characters <= set(alphabet) and (len(string.printable) / 256) ** counts.size < level:
            problem = f"Text taken as bytes: the data is written as {name}, not in binary."
            return Finding("text", problem, remedy)
    leads, trails = int(counts.values[0xC2:0xC4].sum()), int(counts.values[0x80:0xC0].sum())
    if abs(leads - trails) <= 1 and leads > 50 and leads + trails == counts.values[0x80:].sum():
        return Finding(
            "text",
            "Text taken as bytes: every value above 0x7F has been encoded as UTF-8.",
            "Capture it again, writing the file in binary mode.",
        )
    return None


def constant(counts: Counts, level: float) -> Finding | None:
    run, size = counts.run, counts.size
    # A low-entropy source has long runs anyway: judge this one by how the value follows itself.
    again = max(0, counts.pairs[run.value, run.value] - run.length // 2)
    chances = max(again, counts.pairs[run.value].sum() - run.length // 2)
    rate = max((again + 1 / 256) / (chances + 1), _favoured(counts, run.value))
    if (size - run.length + 1) * rate ** (run.length - 1) > level:
        return None
    if run.length == size:
        extent = f"all {size:,} bytes are 0x{run.value:02X}"
    elif run.start + run.length == size:
        extent = f"from byte {run.start:,} to the end, every byte is 0x{run.value:02X}"
    else:
        extent = f"{run.length:,} bytes in a row are 0x{run.value:02X}, from byte {run.start:,}"
    return Finding(
        "constant",
        f"Constant output: {extent}.",
        "The source is stuck, or gaps are being padded; no debiasing helps. Check its power, cable "
        "and driver, and use none of this data.",
    )


def _favoured(counts: Counts, value: int) -> float:
    """The chance of a byte value in the part outside the longest run whose bias suits it best."""
    ones, bits = counts.timeline()
    ends = np.cumsum(bits) // 8
    outside = (ends <= counts.run.start) | (
        ends - bits // 8 >= counts.run.start + counts.run.length
    )
    shares, set_bits = (ones / bits)[outside & (bits >= 512)], value.bit_count()
    return float((shares**set_bits * (1 - shares) ** (8 - set_bits)).max(initial=0))


def repeated(counts: Counts, found: Repeats, stuck_bits: int, level: float) -> Finding | None:
    if found.first is None:
        return None
    distance, at_distance = found.distances[0]
    # Low entropy makes short matches by chance. It takes a margin, as the estimate is rough.
    entropy = max(0.1, 0.85 * min(collision_entropy(counts), 8 - stuck_bits))
    by_chance = counts.size**2 / 2 * 2 ** (-entropy * found.longest)
    regular = at_distance >= 4 and at_distance > found.matches / 2
    full_entropy = entropy > 6.5 and found.chance <= level
    if not (
        by_chance <= level
        or full_entropy
        or found.longest >= counts.size / 2
        or (regular and found.longest == GRAM)
    ):
        return None
    first, size = found.first, min(found.size, counts.size)
    amount = f"{size / counts.size:.0%}" if size > counts.size / 50 else format_size(size)
    if regular and size >= 0.9 * distance:
        return Finding(
            "repeats",
            f"Repeats with a period of {distance:,} bytes: about {amount} of the data is a copy, "
            f"starting near byte {first.later:,}.",
            "A buffer is being replayed, or a generator has cycled; no debiasing helps. Check the "
            "firmware and driver, and replace any key made from it.",
        )
    length = f"{first.length:,} bytes" if first.length > GRAM else "bytes"
    return Finding(
        "repeats",
        f"Repeated blocks: about {amount} of the data is a copy. The {length} at {first.later:,} "
        f"already occurred at {first.earlier:,}.",
        "Outputs are being reused, as by a stale buffer or a reset generator; no debiasing helps. "
        "Check the firmware and driver, and replace any key made from it.",
    )


def stuck_positions(counts: Counts, level: float) -> list[int]:
    """The bits that hold still to the end, while others move, for longer than bias explains."""
    ones, bits = counts.timeline(8)
    lately = ones[-2:].sum() / bits[-2:].sum()
    stuck = []
    for bit, length in enumerate(counts.settled):
        is_one = BITS[counts.last, bit]
        alike = counts.bit_ones[bit] if is_one else counts.size - counts.bit_ones[bit]
        before = (alike - length + 1) / (counts.size - length + 2)
        rate = max(before, lately if is_one else 1 - lately)
        beyond = length - counts.settled.min()
        if 8 * rate**beyond <= level and beyond > 8 * counts.settled.min():
            stuck.append(bit)
    return stuck


def stuck_bits(counts: Counts, stuck: list[int], fixed_bits: int) -> Finding:
    which = _listed([f"bit {bit} is always {BITS[counts.last, bit]}" for bit in stuck])
    start = counts.size - int(counts.settled[stuck].min())
    since = f" from about byte {start:,} on" if start else ""
    remedy = "Suspect a broken data line, or a port set to 7 bits. Von Neumann cannot repair it; "
    if all(fixed_bits >> bit & 1 for bit in stuck):
        remedy = "The device's raw format fixes it by design, so "
    return Finding(
        "stuck-bit",
        f"Stuck bit: {which}{since} (bit 0 is the least significant).",
        f"{remedy}{CONDITION}.",
    )


def lost_values(counts: Counts, level: float) -> list[int]:
    """Values that never occur, though the others are as common as their bits would have them."""
    absent = counts.values == 0
    for expected in (np.full(256, counts.size / 256), expected_values(counts)):
        lost = absent & (expected > 0)
        rest = np.where(lost, 0, expected) * counts.size / expected[~lost].sum()
        strays = np.maximum(0, np.abs(counts.values - rest) - 3 * np.sqrt(rest)).sum()
        surely = absent & (expected > math.log(256 / level))
        if 0 < surely.sum() <= 128 and strays < 0.03 * counts.size:
            return [int(value) for value in np.flatnonzero(surely)]
    return []


def missing_values(lost: list[int]) -> Finding:
    names = [f"0x{value:02X}" for value in lost]
    if len(names) > 8:
        names[6:] = [f"{len(names) - 6} more"]
    remedy = "Something between source and file drops, escapes or rescales them; find and mend it."
    if _TTY_VALUES.intersection(lost) and len(lost) < 16:
        remedy = (
            "A tty that is not in raw mode loses these. Run `stty raw -echo -F PORT` first, or "
            "read it as serial:PORT."
        )
    problem = f"Missing byte values: {_listed(names)} never occur{'s' * (len(lost) == 1)}."
    return Finding("missing-values", problem, remedy)


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))

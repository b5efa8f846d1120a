"""`stuck-bit`: bits of a byte, word or sample that hold still while the others move."""

import math

import numpy as np

from noisetap.audit._finding import Finding, listed
from noisetap.audit.diagnosis._capture import Capture, Mask, stretches
from noisetap.audit.diagnosis._model import SURE_NATS, Model
from noisetap.audit.diagnosis._positions import columns, name_bit, significance, widths
from noisetap.audit.diagnosis._remedies import address, condition, is_rearranged
from noisetap.stats.standard import Run

# A stuck bit holds this many times as long as the liveliest; otherwise the whole byte is stuck.
MIN_RUN_RATIO = 8
# Rows enough to tell a bit that never moves from one that seldom does.
_ROWS = 1 << 14
_BROKEN = "a broken data line, or a port set to 7 bits. Von Neumann cannot repair it."


def in_bytes(capture: Capture) -> Model | None:
    counts = capture.counts
    shortest = min(run.length for run in counts.bit_runs)
    found = {
        bit: _evidence(capture, bit, run)
        for bit, run in enumerate(counts.bit_runs)
        if run.length > MIN_RUN_RATIO * shortest
    }
    if not found:
        return None
    weight = max(found.values())
    runs = {bit: counts.bit_runs[bit] for bit in found if found[bit] >= min(weight, SURE_NATS)}
    which = listed([f"bit {bit} is always {run.value >> bit}" for bit, run in runs.items()])
    run, since = min(runs.values(), key=lambda run: run.length), ""
    if run.length < counts.size:
        end = "the end" if run.stop == counts.size else f"{capture.place(run.stop):,}"
        since = f" from about byte {capture.place(run.start):,} to {end}"
    keep = _keep(capture, np.array([bit not in runs for bit in range(8)]))
    remedy = f"Suspect {_BROKEN} {keep}"
    if all(capture.info.fixed_bits >> bit & 1 for bit in runs):
        remedy = f"The device's raw format fixes it by design. {condition(capture.info)}"
    elif list(runs) == [7] and not since and not run.value:
        remedy = f"A file of 7-bit samples needs --sample-bits 7. Otherwise suspect {_BROKEN}"

    def undo() -> Capture:
        stuck = np.zeros((capture.data.size, 8), bool)
        for bit, run in runs.items():
            stuck[run.start : run.stop, 7 - bit] = True
        return _refilled(capture, stuck.ravel())

    problem = f"Stuck bit: {which}{since} (bit 0 is the least significant)."
    return Model(Finding("stuck-bit", problem, remedy), weight, undo)


def _evidence(capture: Capture, bit: int, run: Run) -> float:
    """Against the best of the other reasons for a bit to stay: correlation, and bias."""
    counts = capture.counts
    meanwhile = capture.data[run.start : run.stop]
    if run.stop <= capture.data.size:
        share = float(np.bitwise_count(meanwhile & (0xFF ^ 1 << bit)).mean()) / 7
    else:
        ones, bits = counts.timeline()
        share = ones[counts.overlaps(run)].sum() / bits[counts.overlaps(run)].sum()
    alike = counts.bit_ones[bit] if run.value else counts.size - counts.bit_ones[bit]
    rate = max(
        1 - counts.differences[7] / (8 * counts.size),
        (alike - run.length + 1) / (counts.size - run.length + 2),
        share if run.value else 1 - share,
    )
    return -(run.length - 1) * math.log(rate) - math.log(8 * counts.size)


def in_words(capture: Capture) -> Model | None:
    """As when 31-bit numbers fill 32 bits."""
    for width in widths(capture):
        words = columns(capture, width)[:_ROWS]
        if len(words) < 2:
            break
        changes = np.count_nonzero(words[1:] != words[:-1], axis=0)
        stuck = changes == 0
        if stuck.any() and not stuck.all():
            # A heavy bias or correlation slows all bits, so these are judged by the others' pace.
            pace = min(float(np.median(changes[~stuck])), len(words) / 2)
            finding = _describe(capture, width, stuck, "".join(map(str, words[0])))
            everywhere = np.resize(stuck, capture.bits.size)
            weight = pace / 2 * capture.scale - math.log(len(widths(capture)) * width)
            return Model(finding, weight, lambda: _refilled(capture, everywhere))  # noqa: B023
    return None


def _describe(capture: Capture, width: int, stuck: Mask, first: str) -> Finding:
    form = "".join(digit if is_stuck else "x" for digit, is_stuck in zip(first, stuck, strict=True))
    noun = f"{width}-bit samples" if capture.is_packed else f"words of {width // 8} bytes"
    if not width % 8:
        form = " ".join(form[start : start + 8] for start in range(0, width, 8))
    problem = f"Stuck bit: the {noun} have the form {form}, where only the bits marked x change."
    if stuck.sum() == 1:
        column = int(stuck.argmax())
        problem += f" That is, {name_bit(capture, width, column)} is always {first[column]}."
    if capture.is_packed:
        moving = ~stuck[significance(width, capture.info.sample_byte_order == "little").argsort()]
        keep = _keep(capture, moving)
    else:
        orders = {
            each: ~stuck[significance(width, each == "le").argsort()] for each in ("le", "be")
        }
        # The likelier order of bytes is that in which the moving bits stay together.
        order = min(orders, key=lambda each: stretches(orders[each])[0].size)
        keep = _keep(capture, orders[order], word=f"u{width}{order}".replace("8le", "8"))
    remedy = f"The numbers may be narrower than their words, or a data line broken. {keep}"
    return Finding("stuck-bit", problem, remedy)


def _keep(capture: Capture, moving: Mask, **options: str) -> str:
    """How to read only the bits that move, which are marked from the lowest up."""
    if is_rearranged(capture.info):
        return condition(capture.info)
    spans = zip(*stretches(moving), strict=True)
    bits = ",".join(f"{low}-{high - 1}" if high - low > 1 else f"{low}" for low, high in spans)
    source = address(capture.info, **options, keep_bits=bits)
    return f"Leave it out with `noisetap audit {source}`"


def _refilled(capture: Capture, stuck: Mask) -> Capture:
    """With the stuck bits drawn afresh, at the bias of the others."""
    bits = capture.bits.copy()
    bits[stuck] = capture.rng.random(np.count_nonzero(stuck)) < bits[~stuck].mean()
    return capture.holding(np.packbits(bits))

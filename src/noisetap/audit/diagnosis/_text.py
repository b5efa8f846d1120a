"""`text`: characters that were taken as bytes."""

import math
import string

import numpy as np

from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis import _repeats
from noisetap.audit.diagnosis._bell import find_bell
from noisetap.audit.diagnosis._capture import Capture
from noisetap.audit.diagnosis._constant import is_mostly_constant
from noisetap.audit.diagnosis._model import Model

_ALPHABETS = (
    ("the digits 0 and 1", "01", "Read it with --format bits."),
    ("decimal numbers", string.digits + ",.-", "Name its format with --format."),
    ("hexadecimal", string.hexdigits + "x:,", "Read it with --format hex."),
    ("base64", string.ascii_letters + string.digits + "+/-_=", "Read it with --format base64."),
)
# Prose may have accents, which take up to a fifth of its bytes.
MIN_ASCII = 0.8
# A bound on the chance that a byte of ideal data is as legible as that.
_LEGIBLE = 0.6


def propose(capture: Capture) -> Model | None:
    if capture.is_decoded or is_mostly_constant(capture) or find_bell(capture):
        return None
    counts = capture.counts
    leads, trails = int(counts.values[0xC2:0xC4].sum()), int(counts.values[0x80:0xC0].sum())
    if abs(leads - trails) <= 1 < leads and leads + trails == counts.values[0x80:].sum():
        problem = "Text taken as bytes: every value above 0x7F has been encoded as UTF-8."
        remedy = "Capture it again, writing the file in binary mode."
        return Model(Finding("text", problem, remedy), leads * math.log(4))
    characters = set(map(chr, np.flatnonzero(counts.values))) - set(string.whitespace)
    is_ascii = counts.values[:0x7F].sum() > MIN_ASCII * counts.size
    if not is_ascii or any(c < " " or c == "\x7f" for c in characters):
        return None
    form = "consists of printable characters"
    remedy = "Name its format with --format, or set the device to binary output."
    for name, alphabet, advice in reversed(_ALPHABETS):
        if characters <= set(alphabet) and 2 * len(characters) > len(alphabet):
            form, remedy = f"is written as {name}", advice
    finding = Finding("text", f"Text taken as bytes: the data {form}.", remedy)
    return Model(finding, -counts.size * math.log(_LEGIBLE), beside=_repeats.loop(capture))

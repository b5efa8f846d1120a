"""An assessment in words, for the terminal and for the page."""

import itertools
import math
import textwrap

from noisetap import stages
from noisetap._platform import quote
from noisetap._util import printable, unused_name
from noisetap.audit._samples import STANDARD_SAMPLES
from noisetap.audit.assessment._result import MIN_SAMPLES, Assessment

_COLUMNS = 100
_NEAR_MISS = 0.75
_NAMES = {
    "most_common_value": "most common value",
    "collision": "collision",
    "markov": "Markov",
    "compression": "compression",
    "t_tuple": "t-tuple",
    "lrs": "longest repeat",
    "multi_mcw": "MultiMCW",
    "lag": "lag",
    "multi_mmc": "MultiMMC",
    "lz78y": "LZ78Y",
}
ESTIMATES_NOTE = "in bits a sample; the lowest counts"
BITS_NOTE = "they need not add up, as bits may depend on each other"


def render(result: Assessment) -> str:
    lines = [f"Min-entropy: {headline(result)}, {basis(result)}"]
    for paragraph in filter(None, [claim(result), *notes(result)]):
        lines += _wrapped(paragraph)
    for warning in result.warnings.values():
        lines += ["", *_wrapped(f"Warning: {warning}")]
    if rows := estimates(result):
        lines += ["", f"Estimates, {ESTIMATES_NOTE}:", f"  {'':18}{'samples':>9}{'bits':>9}"]
        lines += [f"  {name:18}{figure(one):>9}{figure(other):>9}" for name, one, other in rows]
    if rows and result.sample_bits > 1:
        lines += ["", f"Min-entropy of each bit alone; {BITS_NOTE}:", *_bit_table(result)]
    lines += ["", *_wrapped(advice(result))]
    if result.address is not None:
        lines += [f"  {command(result)}", *_wrapped(use(result))]
    return "\n".join(map(printable, lines))


def _wrapped(paragraph: str) -> list[str]:
    return textwrap.wrap(paragraph, _COLUMNS, break_on_hyphens=False, break_long_words=False)


def _bit_table(result: Assessment) -> list[str]:
    lines, bits = [], range(result.sample_bits)
    for row in (bits[start : start + 16] for start in bits[::16]):
        lines.append("  bit  " + "".join(f"{bit:5}" for bit in row))
        lines.append("  holds" + "".join(f"{result.entropy_by_bit[bit] or 0:5.2f}" for bit in row))
    return lines


def figure(entropy: float | None) -> str:
    return "-" if entropy is None else f"{entropy:.4f}"


def headline(result: Assessment) -> str:
    if result.min_entropy is None:
        return "unknown"
    return f"{figure(result.min_entropy)} bits per {result.sample_bits}-bit sample"


def basis(result: Assessment) -> str:
    """Which estimator set the figure, and whether it had enough samples."""
    count = f"from {result.samples:,} sample{'s' * (result.samples != 1)}"
    if result.samples < MIN_SAMPLES:
        count += " (too few to judge)"
    elif result.enough_samples:
        count += " (enough for SP 800-90B)"
    else:
        count += f" (fewer than the {STANDARD_SAMPLES:,} that SP 800-90B asks for)"
    if result.estimates.limiting is None:
        return count
    name = result.estimates.limiting.partition("/")[2]
    return f"set by the {_NAMES[name]} estimator, {count}"


def claim(result: Assessment) -> str:
    if result.claim is None:
        return ""
    stated = f"The claim of {result.claim:.6g} bits a sample"
    if result.verdict == "inconclusive":
        return f"{stated} cannot be judged."
    if result.verdict == "pass":
        return f"{stated} holds."
    if result.claim > len(result.bits_used):
        return f"{stated} fails, as the estimators can show at most {len(result.bits_used)}."
    if result.claim <= (estimate := result.min_entropy or 0):
        return f"{stated} fails, for the reason in the warning."
    if estimate < _NEAR_MISS * result.claim:
        return f"{stated} fails."
    more = "" if result.enough_samples else ", and more so with few samples"
    return f"{stated} fails. The estimators are cautious{more}: even ideal bytes get only about 7."


def notes(result: Assessment) -> list[str]:
    """How the estimate was reached, where that is not plain."""
    return [note for tell in (_reduction, _unused_codes, _rest) if (note := tell(result))]


def _unused_codes(result: Assessment) -> str:
    found, ends = result.estimates, result.info.sample_range
    if ends is None or ends[1] - ends[0] + 1 == 1 << result.sample_bits:
        return ""
    if found.h_original == found.assessed:
        return ""
    return (
        "The standard also tests the samples' bits, which this range makes uneven even if every "
        f"value is as likely. The samples alone give {figure(found.h_original)}."
    )


def _reduction(result: Assessment) -> str:
    if len(result.bits_used) == result.sample_bits:
        return ""
    runs = itertools.groupby(enumerate(result.bits_used), lambda pair: pair[1] - pair[0])
    spans = [[bit for _, bit in run] for _, run in runs]
    named = ", ".join(f"{span[0]}" + f"-{span[-1]}" * (len(span) > 1) for span in spans)
    return f"Bits {named} were used, as the estimators take at most eight (SP 800-90B, 6.4)."


def _rest(result: Assessment) -> str:
    if not result._rest.compared or result._rest.estimates is not None:
        return ""
    return f"The next {result._rest.compared:,} samples were compared with these, and look alike."


def estimates(result: Assessment) -> list[tuple[str, float | None, float | None]]:
    """Each estimator that ran, with its figures from the samples and from their bits."""
    found, rows = result.estimates, []
    for key, name in _NAMES.items():
        one, other = found.literal.get(key), found.bitstring.get(key)
        if one is not None or other is not None:
            rows.append((name, one, None if other is None else other * found.bits))
    return rows


def advice(result: Assessment) -> str:
    if result.verdict == "inconclusive":
        size = math.ceil(STANDARD_SAMPLES * result.sample_bits / 8)
        return (
            f"Capture at least {MIN_SAMPLES:,} samples, and if you can {STANDARD_SAMPLES:,}, "
            f"which is {size:,} bytes."
        )
    if "not-raw" in result.warnings:
        return "No address is offered, as these samples are not raw."
    if result.address_entropy is None or result.output_yield is None:
        return (
            f"No address is offered, as hashing needs at least {stages.MIN_ENTROPY} bits a byte "
            "that can be relied on. Look for the cause with `noisetap audit`."
        )
    credit = result.address_entropy * result.sample_bits / 8
    samples = 8 / result.output_yield / result.sample_bits
    gain = (
        f"credits a sample with {credit:.3g} bits, and yields {result.output_yield:.1%} of the raw "
        f"bits: a byte for every {samples:.3g} samples"
    )
    if result.address is None:
        return f"Hashing with entropy={result.address_entropy:g} {gain}."
    return f"For good bytes, health-test and hash the source. This {gain}."


def command(result: Assessment) -> str:
    size = "" if result.info.container else " -n 1kB"
    return f"noisetap read {quote(result.address or '')}{size} -o {unused_name('random.bin')}"


def use(result: Assessment) -> str:
    if result.info.predictable:
        return "The same address works in `seed`, and in `serve` with --allow-predictable."
    return "The same address works in `seed` and `serve`."

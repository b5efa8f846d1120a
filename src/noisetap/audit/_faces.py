"""The tests of a die's faces, and what their failures say of the die."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from noisetap.audit._batteries import BatteryResult
from noisetap.audit._dice import Rolls, Table
from noisetap.audit._finding import SURE, Finding
from noisetap.stats import Check, binomial_tails, chi_square, chi_square_tail

# Chi-square needs five in each cell. Twice that allows for merged cells of unequal widths.
_PER_CELL = 10
# With fewer rolls, even a face that comes twice as often as it should is hardly ever noticed.
MIN_ROLLS = 100
# Stretches that hold this many bits do not recur by chance among the rolls that are kept.
_REPEAT_BITS = 80
# Odd, and with no pattern in its bits: 2^64 over the golden ratio.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_LISTED_FACES = 1000
# A fault of many neighbouring faces shows best when they are counted in so few groups.
_FEW_GROUPS = 20


def usable(table: Table) -> Table:
    """The table with cells merged until each expects enough."""
    if table.total * table.shares.min() >= _PER_CELL / 2:
        return table
    return table.merged(max(2, int((table.total / _PER_CELL) ** (1 / table.counts.ndim))))


def battery(rolls: Rolls, bytes_used: int) -> BatteryResult:
    span = f"{rolls.low}..{rolls.high}"
    checks = (
        _extreme(rolls, rolls.singles),
        _evenness("counts", rolls.singles),
        _evenness("pairs", rolls.pairs),
        _doubles(rolls, 1 / rolls.faces),
        _repeat(rolls, 1 / rolls.faces),
    )
    is_listed = rolls.faces <= _LISTED_FACES
    counts = rolls.singles.counts.tolist() if is_listed else None
    figures = {"low": rolls.low, "high": rolls.high, "rolls": rolls.count, "counts": counts}
    # The range stage may round a last byte away.
    needs = math.floor(MIN_ROLLS * math.log2(rolls.faces) / 8) - 1
    summary = f"{rolls.count:,} rolls of {span}"
    return BatteryResult("faces", bytes_used, needs, summary, checks, {"faces": figures})


def explain(rolls: Rolls, weakest: float) -> list[Finding]:
    """The faults of the die. The first needs a p-value under `weakest`, and the rest are sure."""
    findings: list[Finding] = []
    for p_value, finding in _candidates(rolls):
        if p_value <= (SURE if findings else max(weakest, SURE)):
            findings.append(finding)
            if finding.code in ("repeats", "neighbours"):
                break
    return findings


def _candidates(rolls: Rolls) -> Iterator[tuple[float, Finding]]:
    """Root cause first. Dependence is measured against the die's own shares, fair or not."""
    counts = rolls.singles.counts.astype(float)
    fair = rolls.singles.shares
    equal = float(((counts / max(1, rolls.count)) ** 2 / fair).sum()) / rolls.faces
    equal = min(1.0, max(equal, 1 / rolls.faces))
    repeat = _repeat(rolls, equal)
    if (repeat.p_value or 0) <= SURE and _doubles(rolls, equal).p_value != 0:
        remedy = "Check whether part of the log was saved twice, or the source is replaying."
        yield 0.0, Finding("repeats", f"Repeated: {repeat.effect}.", remedy)

    table = usable(rolls.singles)
    fit = chi_square(table.counts, table.shares)
    fit_p = 1.0 if fit.two_sided_p_value is None else fit.two_sided_p_value
    tables = (rolls.singles, table, table.merged(_FEW_GROUPS))
    extreme = min((_extreme(rolls, each) for each in tables), key=lambda check: check.p_value or 0)
    remedy = "Replace the die or repair the source, and audit fresh rolls."
    if not extreme.statistic and not (table.counts[0] and table.counts[-1]):
        remedy = f"Check that the range is {rolls.low}..{rolls.high}. If so, replace the die."
    uneven = Finding("uneven", f"Loaded: {extreme.effect}.", remedy)
    too_even = Finding(
        "too-even",
        "Too even: the faces' counts are closer to equal than chance allows.",
        "Such numbers are dealt from a deck, counted or made up. Use independent rolls.",
    )
    loading = (fit_p, too_even)
    if fit.p_value < 0.5:
        loading = (min(fit_p, extreme.p_value or 0), uneven)
    elif (extreme.p_value or 0) < fit_p:
        loading = (extreme.p_value or 0, uneven)

    remedy = "Shake the die well for each roll, and write down every roll once."
    doubles = _doubles(rolls, equal)
    order = (doubles.p_value or 0, Finding("neighbours", f"Dependent: {doubles.effect}.", remedy))
    # Rolls that stick scatter a fair die's counts too, so weak evidence of a load comes second.
    yield from [order, loading] if order[0] <= SURE < loading[0] else [loading, order]
    p_value, effect = _succession(rolls)
    yield p_value, Finding("correlation", f"Dependent: {effect}.", remedy)


def _extreme(rolls: Rolls, table: Table) -> Check:
    """The face that is least likely to have come as often, or as seldom, as it did."""
    shares, total = table.shares, rolls.count
    departures = (table.counts - total * shares) / np.sqrt(shares)
    p_value, cell = min(
        (binomial_tails(int(table.counts[cell]), total, float(shares[cell])), int(cell))
        for cell in (departures.argmax(), departures.argmin())
    )
    count, name = int(table.counts[cell]), rolls.name(table, cell)
    noun = "face" if table.edges[cell + 1] - table.edges[cell] == 1 else "faces"
    effect = (
        f"{noun} {name} came {count:,} times in {total:,}; fair is {_count(total * shares[cell])}"
    )
    return Check("faces/extreme_face", count, min(1.0, shares.size * p_value), effect)


def _count(expected: float) -> str:
    return f"{expected:,.0f}" if expected >= 100 else f"{expected:.3g}"


def _evenness(name: str, table: Table) -> Check:
    table = usable(table)
    fit = chi_square(table.counts, table.shares)
    check = Check(f"faces/{name}", fit.statistic, fit.two_sided_p_value, "")
    if fit.two_sided_p_value is None:
        return replace(
            check, statistic=None, effect=f"needs {fit.needed * table.counts.ndim} rolls"
        )
    return replace(check, effect=f"chi-square {fit.statistic:,.1f}; fair is about {fit.df:,}")


def _doubles(rolls: Rolls, chance: float) -> Check:
    trials = max(0, rolls.count - 1)
    effect = f"{rolls.doubles:,} rolls equal the one before; chance gives {_count(trials * chance)}"
    return Check(
        "faces/doubles", rolls.doubles, binomial_tails(rolls.doubles, trials, chance), effect
    )


def _repeat(rolls: Rolls, chance: float) -> Check:
    """Looks for a long stretch that occurs twice, where two rolls are equal with this chance."""
    head, window = rolls.head, math.ceil(_REPEAT_BITS / math.log2(rolls.faces))
    hashes = np.zeros(max(0, head.size - window + 1), np.uint64)
    for place in range(window):
        hashes = (hashes ^ hashes >> 32 ^ head[place : place + hashes.size]) * _HASH_FACTOR
    ordered = np.sort(hashes)
    places = np.flatnonzero(np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]]))
    if not places.size:
        return Check("faces/repeats", 0, 1.0, f"no {window} rolls in a row occur twice")
    first, second = np.flatnonzero(hashes == hashes[places[0]])[:2].tolist()
    equal = head[second:] == head[first : first + head.size - second]
    length = int(np.append(equal, False).argmin())
    # Copies that overlap match more easily if the die is loaded: up to the root of `chance` a roll.
    each = chance if chance * rolls.faces <= 1 or second - first >= length else math.sqrt(chance)
    effect = f"the {length:,} rolls from roll {first + 1:,} come again from roll {second + 1:,}"
    return Check("faces/repeats", length, min(1.0, head.size**2 / 2 * each**length), effect)


def _succession(rolls: Rolls) -> tuple[float, str]:
    """Whether the second roll of a pair depends on the first, and the pair that shows it best."""
    table = usable(rolls.pairs)
    expected = np.outer(table.counts.sum(1), table.counts.sum(0)) / max(1, table.total)
    is_enough = expected >= _PER_CELL / 3
    terms = np.where(is_enough, (table.counts - expected) ** 2 / np.maximum(expected, 1), 0)
    first, second = (int(cell) for cell in np.unravel_index(terms.argmax(), terms.shape))
    effect = (
        f"{rolls.name(table, first)} is followed by {rolls.name(table, second)} in "
        f"{table.counts[first, second]:,} of {table.total:,} pairs; "
        f"chance gives {_count(expected[first, second])}"
    )
    return chi_square_tail(terms.sum(), (len(terms) - 1) ** 2), effect

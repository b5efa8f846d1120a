"""Each threshold of the diagnosis has an input on each side, which halving or doubling it moves."""

import importlib
import pkgutil
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from noisetap.audit import Finding, diagnosis
from noisetap.audit.diagnosis import (
    _bell,
    _bias,
    _bursts,
    _constant,
    _correlation,
    _deterministic,
    _diagnose,
    _drift,
    _frames,
    _insertions,
    _lattice,
    _missing_values,
    _periodic,
    _raw_samples,
    _repeats,
    _stuck_bit,
    _text,
    _unpacked_bits,
)
from noisetap.audit.diagnosis._capture import Capture
from noisetap.audit.diagnosis._model import SURE_NATS, Model
from noisetap.audit.diagnosis._table import Rule
from noisetap.source import Info
from noisetap.stats.standard import Repeats
from noisetap.stats.standard._differences import Difference
from noisetap.stats.standard._recurrence import Recurrence
from noisetap.stats.standard._repeats import Match
from tests.audit.samples import good

SIZE = 8000
THRESHOLDS = {}


def threshold(module, name, inside, outside):
    """Registers a function that is true of `inside` and false of `outside`."""

    def register(holds):
        THRESHOLDS[f"{module.__name__.split('.')[-1]}.{name}"] = (holds, inside, outside)
        return holds

    return register


def capture(data, **known):
    data = np.frombuffer(data, np.uint8) if isinstance(data, bytes) else data.astype(np.uint8)
    made = Capture(data, Info(origin="recorded", description=""), np.arange(data.size))
    vars(made).update(known)
    return made


def is_sure(model):
    return model is not None and model.evidence >= SURE_NATS


def rng():
    return np.random.default_rng(5)


def drawn(weights, first=0, size=16_000):
    """Values in random order, as often as their weights say."""
    counts = np.rint(size * np.asarray(weights) / np.sum(weights)).astype(int)
    return rng().permutation(np.repeat(first + np.arange(counts.size), counts))


def tossed(chances):
    return np.packbits(rng().random(np.size(chances)) < chances)


def has_bell(weights, first=0):
    return _bell.find_bell(capture(drawn(weights, first))) is not None


def bell(count, sigma):
    return np.exp(-(((np.arange(count) - count / 2) / sigma) ** 2) / 2)


@threshold(_bell, "MIN_CURVE_VALUES", 20, 12)
def a_valley_is_a_curve(count):
    return has_bell(np.exp(3 * np.linspace(-1, 1, count) ** 2)[:count].clip(0, 12))


@threshold(_bell, "MAX_TAIL", 0.15, 0.28)
def a_slope_is_a_heap(lowest):
    return has_bell(np.geomspace(1, lowest, 200))


@threshold(_bell, "MOSTLY_RAILS", 0.35, 0.18)
def flat_values_are_clipped(share):
    return has_bell([share / 2, *[(1 - share) / 254] * 254, share / 2])


@threshold(_bell, "MAX_ROUGHNESS", 0.32, 0.45)
def a_rough_heap_is_a_heap(ripple):
    return has_bell(bell(200, 10) * (1 + ripple * (-1) ** np.arange(200)) + 0.002, first=20)


@threshold(_bell, "MIN_PILE", 5, 3)
def an_end_is_a_rail(pile):
    weights = bell(100, 30)
    weights[0] *= pile
    found = _bell.find_bell(capture(drawn(weights)))
    return bool(found and found.rails)


def hills(count, width):
    return np.tile(np.r_[np.full(width // 2, 0.05), np.ones(width // 2)], count)


@threshold(_bell, "MAX_SPAN", 48, 96)
def a_plateau_is_confined(width):
    return has_bell(np.r_[hills(1, width - 8), np.full(8, 0.05)], first=100)


@threshold(_bell, "MAX_CLIMB", 2, 3)
def hills_are_few(count):
    return has_bell(np.r_[hills(count, 16), np.full(8, 0.05)], first=100)


@threshold(_raw_samples, "MIN_CLIPPED", 0.007, 0.0035)
def a_rail_is_clipping(share):
    weights = bell(200, 33)
    weights[-1] = share * weights.sum()
    return _raw_samples.propose(capture(drawn(weights))).finding.code == "clipping"


@threshold(_text, "MIN_ASCII", 0.85, 0.7)
def accented_prose_is_text(share):
    letters = np.where(rng().random(SIZE) < share, 32 + good(SIZE) % 95, 0xE0 + good(SIZE) % 16)
    return is_sure(_text.propose(capture(letters)))


@threshold(_unpacked_bits, "MAX_WIDTH", 6, 7)
def narrow_values_are_unpacked(width):
    return is_sure(_unpacked_bits.propose(capture(good(SIZE) % 2**width)))


@threshold(_unpacked_bits, "MIN_FILLED", 7, 6)
def a_range_is_unpacked(count):
    return is_sure(_unpacked_bits.propose(capture(drawn(np.ones(count)))))


@threshold(_constant, "MOSTLY", 0.95, 0.85)
def a_run_outweighs_the_format(share):
    bits = (good(SIZE) & 1) * (np.arange(SIZE) > share * SIZE)
    return _unpacked_bits.propose(capture(bits)) is None


@threshold(_constant, "MIN_RAW_LENGTH", 1500, 700)
def raw_samples_are_stuck(length):
    samples = drawn(bell(100, 10), 50, 200_000)
    samples[1000 : 1000 + length] = 100
    return is_sure(_constant.propose(capture(samples)))


@threshold(_constant, "SURROUNDINGS", 14, 28)
def a_run_stands_out_from_its_burst(reach):
    data = good(40_000)
    data[5000 - reach : 5016 + reach] = 1 << good(16 + 2 * reach) % 8
    data[5000:5016] = 0
    return is_sure(_constant.propose(capture(data)))


def repeated(longest, matches=1, size=0):
    return Repeats(matches, size or longest, Match(500, 400, longest), longest, ((100, matches),))


@threshold(_repeats, "TRUSTED_ENTROPY", 36, 22)
def a_match_of_poor_data_is_a_repeat(length):
    return is_sure(_repeats.propose(capture(good(SIZE) & 0x21, repeats=repeated(length))))


@threshold(_repeats, "MIN_REGULAR", 4, 3)
def matches_make_a_period(matches):
    model = _repeats.propose(capture(good(SIZE), repeats=repeated(200, matches)))
    return "period of 100" in model.finding.problem


@threshold(_repeats, "PLAIN_LOOP", 120_000, 80_000)
def a_match_is_plain_in_any_format(length):
    return _repeats.loop(capture(good(500_000), repeats=repeated(length))) is not None


@threshold(_stuck_bit, "MIN_RUN_RATIO", 1100, 600)
def one_bit_outlasts_the_byte(length):
    data = good(SIZE)
    data[:100] = 0
    data[2000 : 2000 + length] &= 0xF7
    return is_sure(_stuck_bit.in_bytes(capture(data)))


@threshold(_missing_values, "MAX_TTY_LOSSES", 12, 20)
def a_terminal_is_blamed(count):
    weights = np.ones(256)
    weights[5 : 5 + count] = 0
    return "stty" in _missing_values.propose(capture(drawn(weights))).finding.remedy


@threshold(_missing_values, "MAX_STRAYS", 6, 12)
def the_other_values_are_in_place(excess):
    weights = np.ones(256)
    weights[[0x0D, 0x35, 0xCA]] = 0, 1 + excess / 2, 1 + excess / 2
    return is_sure(_missing_values.propose(capture(drawn(weights, size=100_000))))


def planes(share, copied=0.0):
    data = good(60_000).reshape(-1, 3)
    on_plane = 6 * data[:, 1] - 9 * data[:, 0]
    data[:, 2] = np.where(rng().random(len(data)) < share, on_plane, data[:, 2])
    data = data.ravel()
    data[good(data.size, 2) < 256 * copied] = 0
    return is_sure(_lattice.propose(capture(data)))


threshold(_lattice, "MIN_STRENGTH", 0.45, 0.25)(planes)
threshold(_lattice, "MAX_RIVAL", 0.12, 0.19)(lambda copied: planes(1, copied))


@threshold(_frames, "MAX_FIELDS", 3, 4)
def fields_make_a_frame(count):
    rows = good(SIZE).reshape(-1, 40)
    rows[:, [0, 7, 18, 31][:count]] = 0xA5
    return is_sure(_frames.in_bytes(capture(rows.ravel())))


@threshold(_frames, "MIN_CONTRAST", 8, 4)
def a_header_stands_out(values):
    rows = good(512 * 20).reshape(-1, 20) % values
    rows[:, 0] = 0xA5
    return bool(_frames._fields(rows).any())


def marked(*markers):
    parts = np.split(good(40_000), np.sort(rng().integers(0, 40_000, 400)))
    return b"".join(part.tobytes() + markers[at % len(markers)] for at, part in enumerate(parts))


@threshold(_insertions, "MIN_LEAD", 6, 3)
def one_marker_leads(times):
    return is_sure(_insertions.sequence(capture(marked(*[b"\xa1\xb2"] * times, b"\xc3\xd4"))))


@threshold(_insertions, "MAX_MARKER", 12, 20)
def a_sequence_is_a_marker(length):
    return is_sure(_insertions.sequence(capture(marked(bytes(range(200, 200 + length))))))


@threshold(_insertions, "MAX_ESCAPED", 6, 12)
def values_are_escaped(count):
    data = good(40_000).tobytes()
    for value in range(200, 200 + count):
        data = data.replace(bytes([value]), bytes([200, value - 100]))
    model = _insertions.sequence(capture(data))
    return is_sure(model) and "is an escape" in model.finding.problem


@threshold(_insertions, "MIN_CHARACTERS", 10, 6)
def characters_are_a_message(count):
    text = (b"abcdefghij"[:count] * 30)[:100]
    return is_sure(_insertions.messages(capture(text + b"\xff" + good(SIZE).tobytes())))


def follows(complexity=32, changes=0.5):
    data = np.packbits(np.logical_xor.accumulate(rng().random(SIZE) < changes))
    found = Recurrence(complexity, 4096, 4096, 1, 0, p_value=0)
    patterns = SimpleNamespace(recurrence=found)
    return is_sure(_deterministic.shift_register(capture(data, patterns=patterns)))


threshold(_deterministic, "MIN_STATE", 8, 7)(follows)
threshold(_deterministic, "MIN_CHANGES", 0.35, 0.18)(lambda changes: follows(changes=changes))


@threshold(_deterministic, "MIN_LAG", 16, 12)
def differences_show_a_generator(lag):
    patterns = SimpleNamespace(difference=Difference(3, lag, 0.9, p_value=0))
    return is_sure(_deterministic.truncated(capture(good(SIZE), patterns=patterns)))


@threshold(_bias, "HARMLESS", 16, 32)
def a_bias_is_harmless(extra):
    bits = np.arange(8 * SIZE) < 4 * SIZE + extra
    return "harmless" in _bias.overall(capture(np.packbits(bits))).finding.problem


def tone(swing):
    return _periodic._fit(capture(tossed(0.5 + swing)))


TIMES = np.arange(8 * SIZE) / (8 * SIZE)


def sine(cycles):
    return np.sin(2 * np.pi * cycles * TIMES)


threshold(_periodic, "MIN_CYCLES", 5, 3)(lambda cycles: is_sure(tone(0.1 * sine(cycles))))


@threshold(_periodic, "MIN_CONTRAST", 28, 14)
def a_line_stands_out_from_a_hump(height):
    spectrum = np.full(4001, 10, np.complex64)
    spectrum[1234] *= height**0.5
    return is_sure(_periodic._fit(capture(good(1000), spectrum=spectrum)))


@threshold(_periodic, "WANDER", 45, 90)
def a_line_is_one_tone_with_its_neighbour(distance):
    model = tone(0.1 * sine(3100) + 0.095 * sine(3100 + distance))
    return "swings by 0.14" in model.finding.problem


@threshold(_periodic, "MIN_PURITY", 0.2, 0.5)
def a_word_period_is_a_tone(harmonic):
    return is_sure(tone(0.1 * sine(2000) + 0.1 * harmonic * sine(4000)))


@threshold(_drift, "MAX_TURNS", 7, 12)
def a_curve_is_drift(turns):
    return _drift.propose(capture(tossed(0.5 + 0.1 * np.cos(np.pi * turns * TIMES)))).evidence > 300


@threshold(_drift, "FIT_ERROR", 0.04, 0.08)
def drift_takes_the_bias_with_it(least):
    rest = _drift.propose(capture(tossed(0.5 + least + 0.2 * TIMES))).undo()
    return abs(rest.share - 0.5) < 0.01


@threshold(_bursts, "MIN_DWELL", 64, 32)
def a_level_is_followed(dwell):
    levels = rng().choice([0.3, 0.7], 8 * SIZE // dwell).repeat(dwell)
    patterns = SimpleNamespace(spread=None)
    model = _bursts.switching(capture(tossed(levels), patterns=patterns))
    return f"order of {dwell} bits" in model.finding.problem


@threshold(_bursts, "MIN_CLEARANCE", 0.07, 0.035)
def a_stretch_comes_and_goes(start):
    data = capture(tossed(0.5 + 0.15 * ((start < TIMES) & (start + 0.2 > TIMES))))
    return is_sure(_bursts._segmented(data, next(_bursts._tracks(data))))


@threshold(_correlation, "NEARLY", 0.95, 0.8)
def the_shorter_lag_is_named(ratio):
    return _correlation._main_lag(np.array([1, 0, 0.1 * ratio, 0, 0.1])) == 2


@threshold(_correlation, "DISTANT", 300, 200)
def no_hash_is_advised(lag):
    return "assess" not in _correlation._at_lag(capture(good(SIZE)), lag, 0.1).remedy


def step(code, kind, weight):
    model = Model(Finding(code, "", ""), weight)
    return _diagnose._Step(Rule(lambda _: None, kind), model, capture(good(SIZE)), weight)


@threshold(_diagnose, "MIN_EXPLAINED", 5, 3)
def a_model_explains_the_failures(times):
    rest = capture(good(SIZE), checks=[SimpleNamespace(p_value=np.exp(-100))])
    return bool(_diagnose._supported(rest, [step("drift", "time", 100 * times)], rest))


@threshold(_diagnose, "MIN_SHARE", 70, 35)
def a_second_tendency_is_named(weight):
    steps = [step("drift", "time", 10_000), step("uneven", "dependence", weight)]
    return len(_diagnose._supported(capture(good(SIZE)), steps, None)) == 2


@threshold(_diagnose, "MARGIN", 105, 120)
def the_earlier_model_wins(later):
    steps = [step("periodic", "time", 100), step("uneven", "dependence", later)]
    best = _diagnose._choose([(each.rule, each.model) for each in steps], SURE_NATS)
    return best is not None and best[1].finding.code == "periodic"


@threshold(_diagnose, "ROOT_LEAD", 150, 75)
def change_over_time_comes_first(weight):
    steps = [step("correlation", "dependence", 5000), step("drift", "time", weight)]
    return _diagnose._findings(steps)[0].code == "drift"


@pytest.mark.slow
@pytest.mark.parametrize("name", THRESHOLDS)
def test_a_threshold_has_an_input_on_each_side(name, monkeypatch):
    holds, inside, outside = THRESHOLDS[name]
    module, constant = name.split(".")
    module = importlib.import_module(f"{diagnosis.__name__}.{module}")
    assert (holds(inside), holds(outside)) == (True, False)
    value = getattr(module, constant)
    for moved in (type(value)(value / 2), 2 * value):
        monkeypatch.setattr(module, constant, moved)
        assert not holds(inside) or holds(outside), moved


def test_no_threshold_is_left_out():
    folder = Path(diagnosis.__file__).parent
    named = {
        f"{module.name}.{name}"
        for module in pkgutil.iter_modules([str(folder)])
        for name in re.findall(
            r"^([A-Z]\w+) = [\d._]+$", (folder / f"{module.name}.py").read_text("utf-8"), re.M
        )
    }
    assert named == set(THRESHOLDS)

"""From a failed audit to findings: fit a model, undo it, and test what is left."""

from dataclasses import dataclass, replace

import numpy as np

from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis._bias import is_steady_bias
from noisetap.audit.diagnosis._capture import Capture
from noisetap.audit.diagnosis._model import SURE_NATS, Model, nats
from noisetap.audit.diagnosis._table import TIERS, Rule
from noisetap.source import Info
from noisetap.stats.standard import Counts, Patterns, Repeats

# The bytes in which faults are fitted and undone. More would take too much memory.
_HEAD = 1 << 20
# However lax the audit's alpha, a cause is not named on a p-value above this.
_WEAKEST = 0.001
# A tendency explains the failures if it is this many times as strong as any that are left.
MIN_EXPLAINED = 4
# A tendency with less than this share of the strongest's evidence may be its imperfect undoing.
MIN_SHARE = 0.005
# A later model of a tier must beat an earlier one's evidence by this factor.
MARGIN = 1.1
# Change over time is the root of other tendencies, and comes first unless it is this much weaker.
ROOT_LEAD = 50
# Fewer bytes than this leave nothing to test.
_MIN_BYTES = 64
_REFITS = 3
_BIAS_AFTER_OTHERS = "Von Neumann debiasing removes a bias only once the other faults are mended."


@dataclass(frozen=True)
class _Step:
    rule: Rule
    model: Model
    capture: Capture
    """What the model was fitted to."""
    weight: float
    """The model's evidence, on the scale of the whole input."""

    @property
    def is_tendency(self) -> bool:
        return self.rule.kind not in ("exact", "samples")


def diagnose(
    counts: Counts,
    repeats: Repeats,
    patterns: Patterns,
    head: bytes,
    info: Info,
    weakest: float,
) -> list[Finding]:
    """The faults that explain a failed audit, root cause first; none if the cause is unknown.

    Args:
        counts: The standard battery's counts of the whole input.
        repeats: Its repeats.
        patterns: What its searches found.
        head: The first bytes of the input.
        info: Where the bytes came from, for their samples and for commands to paste.
        weakest: The largest p-value on which a cause may be named, if none is sure.
    """
    data = np.frombuffer(head, np.uint8)[:_HEAD]
    if info.yields:
        info = replace(info, sample_bits=8, sample_signed=False, sample_rate=None, fixed_bits=0)
    places = np.arange(data.size, dtype=np.int32)
    whole = Capture(data, info, places, scanned=(counts, repeats, patterns))
    steps, rest = _explain(whole, nats(min(weakest, _WEAKEST)))
    return _findings(_supported(whole, steps, rest))


def _explain(whole: Capture, least: float) -> tuple[list[_Step], Capture | None]:
    """Undoes one fault after another. Also gives what is left, if that still fails."""
    steps: list[_Step] = []
    capture = whole
    while best := _best(capture, steps, SURE_NATS if steps else least):
        step = _Step(*best, replace(capture), best[1].evidence * (whole.scale if steps else 1))
        # Undoing a dependence flattens any change over time, which is therefore undone before it.
        if steps and _hides(steps[-1], step) and (model := step.rule.propose(steps[-1].capture)):
            step = _Step(step.rule, model, steps.pop().capture, max(step.weight, model.evidence))
        steps.append(step)
        model = step.model
        if model.undo is None:
            return steps, None
        capture = model.undo()
        if not _fails(capture):
            return steps, None
    return steps, capture


def _hides(earlier: _Step, later: _Step) -> bool:
    kinds, is_raw = (earlier.rule.kind, later.rule.kind), later.capture.samples is not None
    return (
        kinds == ("dependence", "time")
        and not is_raw
        and later.weight >= MIN_SHARE * earlier.weight
    )


def _best(capture: Capture, steps: list[_Step], least: float) -> tuple[Rule, Model] | None:
    """The best model of the first tier that has a sure one, or else the best down to `least`."""
    found = []
    for tier in TIERS:
        rules = [rule for rule in tier if _applies(rule, capture, steps)]
        models = [(rule, model) for rule in rules if (model := rule.propose(capture))]
        if (best := _choose(models, max(least, SURE_NATS))) is not None:
            return best
        found += models
    return _choose(found, least)


def _applies(rule: Rule, capture: Capture, steps: list[_Step]) -> bool:
    if capture.samples is not None and rule.on_samples == "never":
        return False
    if rule.kind == "exact":
        # Undoing a tendency turns bits over at random, which leaves nothing exact to find.
        return not any(step.rule is rule or step.is_tendency for step in steps)
    return all(step.rule.kind != rule.kind for step in steps)


def _choose(models: list[tuple[Rule, Model]], least: float) -> tuple[Rule, Model] | None:
    most = max((model.evidence for _, model in models), default=0)
    good = (each for each in models if each[1].evidence >= max(least, most / MARGIN))
    return next(good, None)


def _failure(capture: Capture) -> float:
    """The evidence of the worst test of the standard battery."""
    return max(nats(check.p_value) for check in capture.checks if check.p_value is not None)


def _fails(rest: Capture) -> bool:
    return rest.data.size >= _MIN_BYTES and _failure(rest) >= SURE_NATS


def _left(rest: Capture) -> float:
    """As `_failure`, from ever less of the data where its p-value is too small to be held."""
    part = rest
    while _failure(part) >= nats(0) and part.data.size >= 8 * _MIN_BYTES:
        part = part.holding(part.data[: part.data.size // 8])
    return max(_failure(rest), _failure(part) * rest.data.size / part.data.size)


def _supported(whole: Capture, steps: list[_Step], rest: Capture | None) -> list[_Step]:
    """The steps that explain the failures."""
    exact = [step for step in steps if not step.is_tendency]
    main = max((step for step in steps if step.is_tendency), key=lambda s: s.weight, default=None)
    if main is None:
        return exact
    # The head of a long input may pass without any undoing, so it cannot vouch for a model.
    if whole.scale > 1 and MIN_EXPLAINED * sum(step.weight for step in steps) < _failure(whole):
        return exact
    left = _left(rest) * whole.scale if rest else 0
    # A fault may take more terms than one model has, such as several echoes.
    for _ in range(_REFITS):
        if rest is None or main.weight >= MIN_EXPLAINED * left:
            break
        model = main.rule.propose(rest)
        if model is None or model.undo is None or model.evidence < SURE_NATS:
            break
        rest = model.undo()
        left = _left(rest) * whole.scale if _fails(rest) else 0
    if main.weight < MIN_EXPLAINED * left:
        return exact
    least = max(MIN_EXPLAINED * left, MIN_SHARE * main.weight)
    return [
        step
        for step in steps
        if not step.is_tendency
        or step.weight >= least
        or (step.rule.kind == "bias" and is_steady_bias(whole))
    ]


def _findings(steps: list[_Step]) -> list[Finding]:
    """Exact faults, then other root causes, then raw samples, then the rest by their evidence."""
    most = max((step.weight for step in steps if step.is_tendency), default=0)
    is_raw = any(step.rule.kind == "samples" for step in steps)

    def rank(step: _Step) -> tuple[int, float]:
        if not step.is_tendency:
            return (0 if step.rule.kind == "exact" else 2), 0
        if is_raw:
            is_root = step.rule.on_samples == "fault" and step.weight == most
        else:
            is_root = step.rule.kind == "time" and ROOT_LEAD * step.weight >= most
        return (1 if is_root else 3), -step.weight

    findings: list[Finding] = []
    for step in sorted(steps, key=rank):
        finding = step.model.finding
        if step.rule.kind == "bias" and len(steps) > 1:
            finding = replace(finding, remedy=_BIAS_AFTER_OTHERS)
        if not step.is_tendency or all(finding.code != each.code for each in findings):
            findings += filter(None, [finding, step.model.beside])
    return findings

"""`too-even`: counts that are closer to equal than chance allows."""

from noisetap.audit._finding import Finding
from noisetap.audit.diagnosis._capture import Capture
from noisetap.audit.diagnosis._model import Model, nats, strongest
from noisetap.audit.diagnosis._remedies import NO_ENTROPY
from noisetap.stats import chi_square
from noisetap.stats.standard import coarsened


def propose(capture: Capture) -> Model | None:
    counts, models = capture.counts, []
    tables = {"byte values": counts.values, "pairs": counts.pairs, "triples": counts.triples}
    for name, table in tables.items():
        result = chi_square(coarsened(table))
        if result.two_sided_p_value is not None and result.statistic < result.df:
            finding = Finding(
                "too-even",
                f"Too even: the counts of {name} are closer to equal than chance allows "
                f"(chi-square {result.statistic:,.0f}, ideal {result.df:,}).",
                f"This suggests a counter, a shuffle or a short-period generator. {NO_ENTROPY}",
            )
            models.append(Model(finding, nats(result.two_sided_p_value)))
    return strongest(models)

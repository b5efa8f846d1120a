"""`raw-samples` and `clipping`: independent samples from a smooth distribution."""

from noisetap.audit._finding import Finding, listed
from noisetap.audit.diagnosis._bell import find_bell, read_words
from noisetap.audit.diagnosis._capture import Capture
from noisetap.audit.diagnosis._model import Model
from noisetap.audit.diagnosis._remedies import condition

# Rails that hold a smaller share are rarer than the peak of a bell that fills 8 bits.
MIN_CLIPPED = 0.005


def propose(capture: Capture) -> Model | None:
    if (bell := find_bell(capture)) is None:
        return None
    samples = read_words(capture, bell.word)
    layout = f" in {bell.word} words" if bell.word else ""
    assess = condition(capture.info, **({"word": bell.word} if bell.word else {}))
    if sum(bell.rails.values()) >= MIN_CLIPPED:
        piles = listed([f"{100 * share:.1f} % at {end}" for end, share in bell.rails.items()])
        finding = Finding(
            "clipping",
            f"Clipping: raw samples{layout} pile up where their range ends, {piles}.",
            f"Turn the gain down{', or move the offset' * (len(bell.rails) == 1)}. {assess}",
        )
    else:
        finding = Finding(
            "raw-samples",
            f"Raw samples: the values{layout} form a heap from {samples.min()} to "
            f"{samples.max()}, with mean {samples.mean():.5g} and standard deviation "
            f"{samples.std():.3g}. Such samples fail an audit by nature.",
            assess,
        )
    return Model(finding, bell.evidence, lambda: capture.ranking(samples))

"""Every search for a pattern, run piece by piece and added up in order."""

from dataclasses import dataclass

from noisetap.stats.standard._counts import Counts
from noisetap.stats.standard._differences import Difference, Differences
from noisetap.stats.standard._frames import Frame, search_frames
from noisetap.stats.standard._lags import far_echo, near_echo
from noisetap.stats.standard._low_bits import Folds, LowBits
from noisetap.stats.standard._parities import Parities, Parity
from noisetap.stats.standard._patches import Patch, search_patches
from noisetap.stats.standard._recurrence import Recurrence, search_recurrences
from noisetap.stats.standard._search import Best, Bytes, Mapper
from noisetap.stats.standard._spectrum import Band, Echo, Line, Spectrum, best_band, best_line
from noisetap.stats.standard._weights import Burst, Spread, Weights
from noisetap.stats.standard._words import EqualWords, Neighbours, WordBit, WordBits

# Whole pairs, triples, words and SP 800-22 sequences.
PIECE = 3_000_000
# The costly searches take each of the first pieces, and then one in so many.
_FIRST_PIECES, _ONE_IN = 5, 32


@dataclass(frozen=True)
class Patterns:
    """What each search found, with the figures that a diagnosis needs."""

    near_echo: Echo
    far_echo: Echo
    recurrence: Recurrence
    difference: Difference
    parity: Parity
    low_bits: LowBits
    line: Line
    band: Band
    spread: Spread
    burst: Burst
    patch: Patch
    neighbours: Neighbours
    word_bit: WordBit
    frame: Frame


# In the order of the fields below, which is the longest first.
_COSTLY = (Parities.of, Folds.of, Spectrum.of_bits, search_frames, Differences.of)


@dataclass(frozen=True, eq=False)
class _Costly:
    parities: Parities
    folds: Folds
    spectrum: Spectrum
    frames: Best[Frame]
    differences: Differences

    def __add__(self, later: "_Costly") -> "_Costly":
        return _Costly(**{name: part + getattr(later, name) for name, part in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Survey:
    recurrences: Best[Recurrence]
    spectrum: Spectrum
    weights: Weights
    patches: Best[Patch]
    equal_words: EqualWords
    word_bits: WordBits
    costly: _Costly | None

    @classmethod
    def of(cls, piece: Bytes, start: int = 0, mapper: Mapper = map) -> "Survey":
        """Search the piece at byte `start`. Every piece but the last has `PIECE` bytes."""
        index = start // PIECE
        is_thorough = index < _FIRST_PIECES or (index + 1) % _ONE_IN == 0
        costly = mapper(lambda search: search(piece, start), _COSTLY if is_thorough else ())
        return cls(
            search_recurrences(piece, start, is_thorough),
            Spectrum.of_words(piece, start),
            Weights.of(piece, start),
            search_patches(piece, start),
            EqualWords.of(piece, start),
            WordBits.of(piece, start),
            _Costly(*costly) if is_thorough else None,
        )

    def __add__(self, later: "Survey") -> "Survey":
        parts = {name: (part, getattr(later, name)) for name, part in vars(self).items()}
        return Survey(**{name: a + b if a and b else a or b for name, (a, b) in parts.items()})

    def patterns(self, counts: Counts, mapper: Mapper = map) -> Patterns:
        """The results for a whole input, given its counts."""
        costly = self.costly
        assert costly is not None
        return Patterns(
            near_echo=near_echo(counts),
            far_echo=far_echo(counts, costly.spectrum),
            recurrence=self.recurrences.result(),
            difference=costly.differences.result(),
            parity=costly.parities.result(),
            low_bits=costly.folds.result(mapper),
            line=best_line(costly.spectrum, self.spectrum),
            band=best_band(costly.spectrum, self.spectrum),
            spread=self.weights.spread(),
            burst=self.weights.worst.result(),
            patch=self.patches.result(),
            neighbours=self.equal_words.result(),
            word_bit=self.word_bits.result(),
            frame=costly.frames.result(),
        )

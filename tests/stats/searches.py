"""Each search of the standard battery alone, which costs far less than a whole survey."""

from noisetap.stats.standard import Counts, Spectrum
from noisetap.stats.standard._differences import Differences
from noisetap.stats.standard._lags import far_echo
from noisetap.stats.standard._low_bits import Folds
from noisetap.stats.standard._parities import Parities
from noisetap.stats.standard._patches import search_patches
from noisetap.stats.standard._recurrence import search_recurrences
from noisetap.stats.standard._search import as_array
from noisetap.stats.standard._spectrum import best_band, best_line
from noisetap.stats.standard._weights import Weights
from noisetap.stats.standard._words import EqualWords, WordBits


def spectra(data):
    return Spectrum.of_bits(as_array(data)), Spectrum.of_words(as_array(data))


def find_band(data):
    return best_band(*spectra(data))


def find_burst(data):
    return Weights.of(as_array(data)).worst.result()


def find_difference(data):
    return Differences.of(as_array(data)).result()


def find_echo(data):
    return far_echo(Counts.of(as_array(data)), Spectrum.of_bits(as_array(data)))


def find_line(data):
    return best_line(*spectra(data))


def find_low_bits(data):
    return Folds.of(as_array(data)).result()


def find_neighbours(data):
    return EqualWords.of(as_array(data)).result()


def find_parity(data):
    return Parities.of(as_array(data)).result()


def find_patch(data):
    return search_patches(as_array(data), 0).result()


def find_recurrence(data):
    return search_recurrences(as_array(data), 0, is_thorough=True).result()


def find_spread(data):
    return Weights.of(as_array(data)).spread()


def find_word_bit(data):
    return WordBits.of(as_array(data)).result()

/* The standard battery's loops: cells of pairs and triples, bit lags, runs and anchors. */
#include "kernel.h"

enum { PAIR_CELLS = 1 << 16, TRIPLE_CELLS = 1 << 15, LAGS = 64 };

/* Disjoint pairs of whole bytes, and disjoint triples of their top five bits. */
static void count_cells(const uint8_t *bytes, size_t size, uint32_t *pairs, uint32_t *triples) {
    for (size_t i = 0; i + 2 <= size; i += 2) pairs[bytes[i] << 8 | bytes[i + 1]]++;
    for (size_t i = 0; i + 3 <= size; i += 3) {
        triples[(bytes[i] >> 3) << 10 | (bytes[i + 1] >> 3) << 5 | bytes[i + 2] >> 3]++;
    }
}

/* Which bits of `word` differ from the bit `lag` places before them. */
ALWAYS_INLINE uint64_t differing(uint64_t before, uint64_t word, int lag) {
    return word ^ (before << (64 - lag) | word >> (lag - 1) >> 1);
}

/* Any one word, even if it is short or has nothing before it. */
static void compare_edge(const uint8_t *bytes, size_t at, size_t size, uint64_t *counts) {
    uint8_t padded[8] = {0};
    size_t held = size - at < 8 ? size - at : 8;
    memcpy(padded, bytes + at, held);
    uint64_t before = at ? load_be64(bytes + at - 8) : 0;
    for (int lag = 1; lag <= LAGS; lag++) {
        uint64_t counted = UINT64_MAX << (64 - 8 * held);
        if (at == 0) counted &= UINT64_MAX >> (lag - 1) >> 1;
        counts[lag - 1] += __builtin_popcountll(differing(before, load_be64(padded), lag) & counted);
    }
}

/* Each of these compares whole words from `at` on, and returns where it stopped. */
typedef size_t (*Compare)(const uint8_t *bytes, size_t at, size_t size, uint64_t *counts);

static size_t compare_portable(const uint8_t *bytes, size_t at, size_t size, uint64_t *counts) {
    for (; at + 8 <= size; at += 8) {
        uint64_t before = load_be64(bytes + at - 8), word = load_be64(bytes + at);
        for (int lag = 1; lag <= LAGS; lag++) {
            counts[lag - 1] += __builtin_popcountll(differing(before, word, lag));
        }
    }
    return at;
}

#if HAVE_X86
TARGET_X86 ALWAYS_INLINE __m256i load(const uint8_t *bytes) {
    return _mm256_loadu_si256((const __m256i *)bytes);
}

TARGET_X86 ALWAYS_INLINE __m256i ones_by_byte(__m256i bytes) {
    const __m256i ones = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    const __m256i nibble = _mm256_set1_epi8(15);
    return _mm256_add_epi8(_mm256_shuffle_epi8(ones, bytes & nibble),
                           _mm256_shuffle_epi8(ones, _mm256_srli_epi16(bytes, 4) & nibble));
}

/* A block is delayed by 1 to 8 bits once; every lag is then a whole number of bytes from that. */
TARGET_X86 static size_t compare_x86(const uint8_t *bytes, size_t at, size_t size,
                                     uint64_t *counts) {
    /* 31 vectors, since a byte can hold the sum of 31 counts of up to 8. */
    enum { BLOCK = 31 * 32, BACK = LAGS / 8 - 1 };
    uint8_t delayed[BACK + BLOCK];
    for (; at + BLOCK <= size; at += BLOCK) {
        const uint8_t *block = bytes + at;
        for (int shift = 1; shift <= 8; shift++) {
            for (int i = -BACK; i < BLOCK; i++) {
                delayed[BACK + i] = (uint8_t)((uint16_t)(block[i - 1] << 8 | block[i]) >> shift);
            }
            for (int back = 0; back <= BACK; back++) {
                __m256i sums = _mm256_setzero_si256();
                for (int i = 0; i < BLOCK; i += 32) {
                    __m256i unlike = load(block + i) ^ load(delayed + BACK - back + i);
                    sums = _mm256_add_epi8(sums, ones_by_byte(unlike));
                }
                sums = _mm256_sad_epu8(sums, _mm256_setzero_si256());
                counts[8 * back + shift - 1] += (uint64_t)(sums[0] + sums[1] + sums[2] + sums[3]);
            }
        }
    }
    return compare_portable(bytes, at, size, counts);
}
#define FASTEST_COMPARE (use_x86() ? compare_x86 : compare_portable)
#else
#define FASTEST_COMPARE compare_portable
#endif

static void count_differences(Compare compare, const uint8_t *bytes, size_t lead, size_t size,
                              uint64_t *counts) {
    if (lead == size) return;
    compare_edge(bytes, lead, size, counts);
    size_t at = compare(bytes, lead + 8, size, counts);
    if (at < size) compare_edge(bytes, at, size, counts);
}

ALWAYS_INLINE uint64_t changes(const uint8_t *nine_bytes) {
    return load_le64(nine_bytes) ^ load_le64(nine_bytes + 1);
}

/* The first of the longest runs in which the bits of `mask` stay the same, if it is longer than
   `longest`. Else that is returned. */
static size_t find_longest_run(const uint8_t *bytes, size_t size, uint8_t mask, size_t longest,
                               size_t *start) {
    for (size_t at = 0; at + longest < size;) {
        /* A longer run from `at` would reach `at + longest`, so look back from there. */
        size_t first = at + longest, end = first + 1;
        if (longest > 16 && changes(bytes + first - 8) & mask * (UINT64_MAX / 255)) {
            at = first - 7; /* Nearly always taken, and so faster than finding the very place. */
            continue;
        }
        while (first > at && !((bytes[first - 1] ^ bytes[first]) & mask)) first--;
        if (first > at) {
            at = first;
            continue;
        }
        while (end < size && !((bytes[end] ^ bytes[at]) & mask)) end++;
        *start = at;
        longest = end - at;
        at = end;
    }
    return longest;
}

/* stats/standard/_repeats.py says what anchors are. */
enum { GRAM = 12, STARTS = 21, PLACE_BITS = 22, BATCH = 2048, MARGIN = STARTS - 1 };

/* Replaces each value by the least of the STARTS from it on, by doubling the window. */
static void slide_least(uint8_t *values, size_t count) {
    static const size_t steps[] = {1, 2, 4, 8, STARTS - 16};
    for (int pass = 0; pass < 5; pass++) {
        const uint8_t *ahead = values + steps[pass];
        count -= steps[pass];
        for (size_t i = 0; i < count; i++) values[i] = values[i] < ahead[i] ? values[i] : ahead[i];
    }
}

/* Sets `marks[i]` to whether `bytes[at + i]` is the least of some STARTS neighbours: that is, equal
   to the greatest of the minima of the windows that hold it. */
static void mark_anchors(const uint8_t *bytes, size_t places, size_t at, size_t count,
                         uint8_t *marks) {
    size_t before = at < MARGIN ? at : MARGIN;
    size_t after = places - at - count < MARGIN ? places - at - count : MARGIN;
    memset(marks, 0, count + 2 * MARGIN);
    memcpy(marks + MARGIN - before, bytes + at - before, before + count + after);
    slide_least(marks, count + 2 * MARGIN);
    for (size_t i = 0; i < count + MARGIN; i++) marks[i] = (uint8_t)~marks[i];
    slide_least(marks, count + MARGIN);
    for (size_t i = 0; i < count; i++) marks[i] = (marks[i] ^ bytes[at + i]) == 0xFF;
    memset(marks + count, 0, 64);
}

ALWAYS_INLINE uint64_t mix(uint64_t word) {
    word *= 0xBF58476D1CE4E5B9u;
    return (word ^ word >> 32) * 0x94D049BB133111EBu;
}

static size_t find_anchors(const uint8_t *bytes, size_t size, uint64_t *keys, size_t room) {
    if (size < GRAM + MARGIN) return 0;
    uint8_t marks[BATCH + 64];
    size_t places = size - GRAM + 1, found = 0;
    for (size_t at = 0; at < places; at += BATCH) {
        size_t count = places - at < BATCH ? places - at : BATCH;
        /* Ties can make most places anchors. Leaving batches out spreads the room evenly. */
        if (found + count > room || found > (uint64_t)room * (at + BATCH) / places) continue;
        mark_anchors(bytes, places, at, count, marks);
        for (size_t group = 0; group < count; group += 64) {
            uint64_t marked = 0;
            for (int i = 0; i < 64; i += 8) { /* The product gathers eight marks in its top byte. */
                marked |= (load_le64(marks + group + i) * 0x0102040810204080u) >> 56 << i;
            }
            for (; marked; marked &= marked - 1) {
                size_t place = at + group + (size_t)__builtin_ctzll(marked);
                uint64_t hash = mix(mix(load_le64(bytes + place)) ^ load_le64(bytes + place + 4));
                keys[found] = hash >> PLACE_BITS << PLACE_BITS | place;
                /* A run of one value is not a repeat, and would make every place an anchor. */
                found += (changes(bytes + place) | changes(bytes + place + GRAM - 9)) != 0;
            }
        }
    }
    return found;
}

static PyObject *call_anchors(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer data, keys;
    if (!PyArg_ParseTuple(args, "y*w*", &data, &keys)) return NULL;
    bool fits = data.len <= 1 << PLACE_BITS;
    size_t found = 0;
    if (fits) {
        Py_BEGIN_ALLOW_THREADS
        found = find_anchors(data.buf, (size_t)data.len, keys.buf, (size_t)keys.len / 8);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&data);
    PyBuffer_Release(&keys);
    if (!fits) return PyErr_Format(PyExc_ValueError, "the data is too long for a key to hold its places");
    return PyLong_FromSize_t(found);
}

static PyObject *call_count(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer data, pairs, triples, differences;
    Py_ssize_t lead;
    if (!PyArg_ParseTuple(args, "y*nw*w*w*", &data, &lead, &pairs, &triples, &differences)) {
        return NULL;
    }
    bool fits = lead >= 0 && lead <= data.len && lead % 8 == 0 && data.len <= INT32_MAX &&
                pairs.len == 4 * PAIR_CELLS && triples.len == 4 * TRIPLE_CELLS &&
                differences.len == 8 * LAGS;
    if (fits) {
        Compare compare = FASTEST_COMPARE;
        const uint8_t *bytes = data.buf;
        Py_BEGIN_ALLOW_THREADS
        count_cells(bytes + lead, (size_t)(data.len - lead), pairs.buf, triples.buf);
        count_differences(compare, bytes, (size_t)lead, (size_t)data.len, differences.buf);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&data);
    PyBuffer_Release(&pairs);
    PyBuffer_Release(&triples);
    PyBuffer_Release(&differences);
    if (!fits) return PyErr_Format(PyExc_ValueError, "a buffer or the lead has the wrong size");
    Py_RETURN_NONE;
}

static PyObject *call_longest_run(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer data;
    unsigned char mask, beyond;
    if (!PyArg_ParseTuple(args, "y*bb", &data, &mask, &beyond)) return NULL;
    size_t start = 0, length;
    Py_BEGIN_ALLOW_THREADS
    length = find_longest_run(data.buf, (size_t)data.len, mask, beyond, &start);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&data);
    return Py_BuildValue("nn", (Py_ssize_t)start, (Py_ssize_t)(length > beyond ? length : 0));
}

static PyMethodDef methods[] = {
    {"anchors", call_anchors, METH_VARARGS, NULL},
    {"count", call_count, METH_VARARGS, NULL},
    {"longest_run", call_longest_run, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

KERNEL_MODULE(standard, methods)

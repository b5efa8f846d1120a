/* The standard battery's searches: recurrences, parities, differences, columns and equal words.
   patterns.pyi says what each takes and counts. */
#include "kernel.h"

typedef struct {
    const uint8_t *bytes;
    size_t size;
    int64_t *out;
    size_t slots;
    size_t first, second, third; /* The settings, in the order of the call. */
    bool is_x86;
} Call;

/* Berlekamp-Massey. Both connection polynomials are kept multiplied by the sequence, so that the
   next discrepancy is the lowest set bit of `ahead`. */

enum { MAX_SEQUENCE = 1 << 16 };

ALWAYS_INLINE void correct(uint64_t *restrict ahead, uint64_t *restrict spare, size_t words,
                           unsigned zeros, bool grows) {
    for (size_t i = 0; i < words; i++) {
        uint64_t rest = ahead[i] >> zeros >> 1 | ahead[i + 1] << (63 - zeros);
        ahead[i] = rest ^ spare[i];
        if (grows) spare[i] = rest;
    }
}

ALWAYS_INLINE bool linear_complexity(Call call) {
    size_t first_bit = call.first, stride = call.second, count = call.third;
    if (call.slots != 2 || count < 1 || count > MAX_SEQUENCE ||
        first_bit + (uint64_t)(count - 1) * stride >= (uint64_t)call.size * 8) {
        return false;
    }
    uint64_t sequence[MAX_SEQUENCE / 64 + 2], spare[MAX_SEQUENCE / 64 + 2], *ahead = sequence;
    size_t held = (count / 64 + 2) * sizeof *sequence;
    memset(sequence, 0, held);
    for (size_t i = 0, at = first_bit; i < count; i++, at += stride) {
        sequence[i / 64] |= (uint64_t)(call.bytes[at / 8] >> (7 - at % 8) & 1) << i % 64;
    }
    memcpy(spare, sequence, held);
    int64_t complexity = 0, best = 0, best_length = 0;
    for (size_t n = 0;; n++) {
        while (n < count && !*ahead) n += 64, ahead++;
        unsigned zeros = n < count ? (unsigned)__builtin_ctzll(*ahead) : 0;
        n = smaller(n + zeros, count);
        if ((int64_t)n - 2 * complexity > best_length - 2 * best) best = complexity, best_length = n;
        if (n == count) break;
        size_t words = (count - n + 62) / 64;
        if (2 * complexity <= (int64_t)n) {
            correct(ahead, spare, words, zeros, true);
            complexity = (int64_t)n + 1 - complexity;
        } else {
            correct(ahead, spare, words, zeros, false);
        }
    }
    call.out[0] = best, call.out[1] = best_length;
    return true;
}

/* Parities of each bit with two or three of the 31 before it. */

enum { SPAN = 32, SETS = 31 * 30 / 2 + 31 * 30 * 29 / 6 };

static void parities_by_word(const uint8_t *bytes, size_t at, size_t size, int64_t *odd) {
    for (; at + 8 <= size; at += 8) {
        uint64_t before = load_be64(bytes + at - 8), word = load_be64(bytes + at), delayed[SPAN];
        for (int lag = 1; lag < SPAN; lag++) delayed[lag] = before << (64 - lag) | word >> lag;
        int64_t *set = odd;
        for (int a = 1; a < SPAN; a++) {
            for (int b = a + 1; b < SPAN; b++) {
                uint64_t three = word ^ delayed[a] ^ delayed[b];
                *set++ += __builtin_popcountll(three);
                for (int c = b + 1; c < SPAN; c++) *set++ += __builtin_popcountll(three ^ delayed[c]);
            }
        }
    }
}

#if HAVE_X86
/* With a nibble in each byte, one shuffle counts the ones. Returns where it stopped. */
TARGET_X86 static size_t parities_by_block(const uint8_t *bytes, size_t size, int64_t *odd) {
    enum { VECTORS = 12, BLOCK = 16 * VECTORS };
    const __m256i ones = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    const __m256i nibble = _mm256_set1_epi8(15), zero = _mm256_setzero_si256();
    size_t at = 8;
    /* Aligned here, since Windows has no aligned_alloc. */
    char *room = size < at + BLOCK ? NULL : calloc(SETS + 1, sizeof(__m256i));
    if (room == NULL) return at;
    __m256i *sums = (__m256i *)(room + -(uintptr_t)room % sizeof *sums);
    for (; at + BLOCK <= size; at += BLOCK) {
        __m256i delayed[SPAN + 1][VECTORS], *set = sums;
        for (int lag = 0; lag < SPAN; lag++) {
            for (int i = 0; i < VECTORS; i += 2) {
                const uint8_t *from = bytes + at + 16 * i - lag / 8;
                __m256i own = _mm256_loadu_si256((const __m256i *)from);
                __m256i before = _mm256_loadu_si256((const __m256i *)(from - 1));
                __m256i kept = _mm256_set1_epi8((char)(0xFF >> lag % 8));
                __m256i moved = (_mm256_srli_epi16(own, lag % 8) & kept) |
                                (_mm256_slli_epi16(before, 8 - lag % 8) & ~kept);
                delayed[lag][i] = moved & nibble;
                delayed[lag][i + 1] = _mm256_srli_epi16(moved, 4) & nibble;
            }
        }
        memset(delayed[SPAN], 0, sizeof delayed[SPAN]);
        for (int a = 1; a < SPAN; a++) {
            for (int b = a + 1; b < SPAN; b++) {
                __m256i three[VECTORS];
                for (int i = 0; i < VECTORS; i++) three[i] = delayed[0][i] ^ delayed[a][i] ^ delayed[b][i];
                for (int c = b; c < SPAN; c++, set++) {
                    const __m256i *fourth = delayed[c == b ? SPAN : c];
                    __m256i count = zero;
                    for (int i = 0; i < VECTORS; i++) {
                        count = _mm256_add_epi8(count, _mm256_shuffle_epi8(ones, three[i] ^ fourth[i]));
                        /* Summing in any other order takes the registers that hold `three`. */
                        __asm__("" : "+x"(count));
                    }
                    *set += _mm256_sad_epu8(count, zero);
                }
            }
        }
    }
    for (int i = 0; i < SETS; i++) odd[i] += sums[i][0] + sums[i][1] + sums[i][2] + sums[i][3];
    free(room);
    return at;
}
#else
#define parities_by_block(bytes, size, odd) 8
#endif

ALWAYS_INLINE bool parities(Call call) {
    if (call.slots != SETS) return false;
    size_t at = call.is_x86 ? parities_by_block(call.bytes, call.size, call.out) : 8;
    parities_by_word(call.bytes, at, call.size, call.out);
    return true;
}

/* Repeated differences of bytes, modulo 256. */

enum { MAX_ORDER = 8, STRIP = 224 };

ALWAYS_INLINE bool small_differences(Call call) {
    size_t lag = call.first, count = call.second, orders = call.slots;
    if (orders > MAX_ORDER || lag > call.size || count + orders * lag > call.size) return false;
    for (size_t at = 0; at < count; at += STRIP) {
        size_t width = smaller(STRIP, count - at);
        uint8_t rows[MAX_ORDER + 1][STRIP] = {0};
        for (size_t row = 0; row <= orders; row++) memcpy(rows[row], call.bytes + at + row * lag, width);
        for (size_t order = 1; order <= orders; order++) {
            for (size_t row = 0; row + order <= orders; row++) {
                for (int i = 0; i < STRIP; i++) rows[row][i] = (uint8_t)(rows[row + 1][i] - rows[row][i]);
            }
            uint8_t large = 0;
            for (int i = 0; i < STRIP; i++) large += (uint8_t)(rows[0][i] + 64) >> 7;
            call.out[order - 1] += (int64_t)(width - large);
        }
    }
    return true;
}

/* Columns of the data, cut into rows of each trial period. */

enum { COLUMNS = 2048, STEADY_FILTER = 3, STUCK_FILTER = 20 };

/* The bits by which a column breaks its rule at one row. */
ALWAYS_INLINE uint8_t breach(const uint8_t *cell, size_t period, bool is_steady) {
    return is_steady ? (uint8_t)(cell[0] - 2 * cell[period] + cell[2 * period]) : cell[0] ^ cell[period];
}

/* A steady column must hold in all its bits, and a stuck one in any. */
ALWAYS_INLINE bool holds(uint8_t breaches, bool is_steady) {
    return is_steady ? breaches == 0 : breaches != 0xFF;
}

ALWAYS_INLINE bool longest_column(Call call, bool is_steady) {
    size_t filter = is_steady ? STEADY_FILTER : STUCK_FILTER, context = is_steady ? 2 : 1;
    size_t most = call.third, best = 0;
    if (call.slots != 3 || call.first < 1 || most < filter) return false;
    for (size_t period = call.first; period <= call.second && best < most; period++) {
        if (call.size / period < filter + context) break;
        size_t rows = smaller(most, call.size / period - context);
        for (size_t left = 0; left < period && best < rows; left += COLUMNS) {
            const uint8_t *top = call.bytes + left;
            size_t width = smaller(COLUMNS, period - left);
            /* Hardly any column of good data lasts through the filter's rows. */
            uint8_t breaches[COLUMNS], any = 0;
            for (size_t i = 0; i < width; i++) {
                uint8_t found = 0;
#pragma GCC unroll 20
                for (size_t row = 0; row < filter; row++) found |= breach(top + i + row * period, period, is_steady);
                breaches[i] = found;
                any |= holds(found, is_steady);
            }
            for (size_t i = 0; any && i < width; i++) {
                if (!holds(breaches[i], is_steady)) continue;
                size_t row = filter;
                for (; row < rows; row++) {
                    breaches[i] |= breach(top + i + row * period, period, is_steady);
                    if (!holds(breaches[i], is_steady)) break;
                }
                if (row <= best) continue;
                best = row;
                call.out[0] = (int64_t)row, call.out[1] = (int64_t)period, call.out[2] = (int64_t)(left + i);
            }
        }
    }
    return true;
}

ALWAYS_INLINE bool steady_column(Call call) { return longest_column(call, true); }
ALWAYS_INLINE bool stuck_column(Call call) { return longest_column(call, false); }

enum { ROW = 960 };

ALWAYS_INLINE bool column_ones(Call call) {
    if (call.slots != 8 * ROW) return false;
    for (size_t at = 0; at < call.size;) {
        uint8_t ones[8][ROW] = {0};
        for (int row = 0; row < UINT8_MAX && at < call.size; row++, at += ROW) {
            size_t width = smaller(ROW, call.size - at);
            for (unsigned bit = 0; bit < 8; bit++) {
                uint8_t mask = (uint8_t)(1 << bit);
                for (size_t i = 0; i < width; i++) ones[bit][i] += (call.bytes[at + i] & mask) == mask;
            }
        }
        for (int i = 0; i < 8 * ROW; i++) call.out[i] += ones[i / ROW][i % ROW];
    }
    return true;
}

ALWAYS_INLINE bool block_values(Call call) {
    size_t size = call.first, blocks = call.slots / 256;
    if ((uint64_t)blocks * size > call.size) return false;
    for (size_t block = 0; block < blocks; block++) {
        int64_t *restrict counts = call.out + 256 * block;
        const uint8_t *restrict bytes = call.bytes + block * size;
#pragma GCC unroll 8
        for (size_t i = 0; i < size; i++) counts[bytes[i]]++;
    }
    return true;
}

/* The ones and the changes in each 64-bit word. */

ALWAYS_INLINE bool word_weights(Call call) {
    size_t words = call.slots;
    if (words > call.size / 8) return false;
    int32_t *restrict ones = (int32_t *)call.out, *restrict changes = ones + words;
    for (size_t i = 0; i < words; i++) {
        uint64_t word = load_be64(call.bytes + 8 * i);
        ones[i] = __builtin_popcountll(word), changes[i] = __builtin_popcountll(word ^ word >> 1);
    }
    return true;
}

/* Words that equal an earlier one. */

ALWAYS_INLINE void count_equal(const uint8_t *bytes, size_t at, size_t width, size_t size,
                               size_t distance, int64_t *counts) {
    const uint8_t *earlier = bytes + at, *later = earlier + distance;
    uint8_t ends_equal = 0;
    for (size_t i = 0; i < width; i++) {
        ends_equal += (earlier[i] == later[i]) & (earlier[i + size - 1] == later[i + size - 1]);
    }
    if (size == 1) counts[0] += ends_equal;
    if (size == 1 || !ends_equal) return;
    for (size_t i = 0, run = 0, offset = at % size; i < width + size - 1; i++) {
        run = earlier[i] == later[i] ? run + 1 : 0;
        offset = offset + 1 == size ? 0 : offset + 1;
        if (run >= size) counts[offset]++;
    }
}

ALWAYS_INLINE bool equal_words(Call call) {
    size_t size = call.first;
    if (size < 1) return false;
    for (size_t at = 0, distances = call.slots / size; at < call.size; at += STRIP) {
        for (size_t row = 0; row < distances && at + (row + 2) * size <= call.size; row++) {
            size_t distance = (row + 1) * size, places = call.size - at - distance - size + 1;
            if (places >= STRIP) {
                count_equal(call.bytes, at, STRIP, size, distance, call.out + row * size);
            } else {
                count_equal(call.bytes, at, places, size, distance, call.out + row * size);
            }
        }
    }
    return true;
}

static PyObject *run_kernel(PyObject *args, bool (*portable)(Call), bool (*x86)(Call)) {
    Py_buffer data, out;
    int settings[3] = {0};
    if (!PyArg_ParseTuple(args, "y*w*|iii", &data, &out, settings, settings + 1, settings + 2)) return NULL;
    Call call = {data.buf, (size_t)data.len, out.buf, (size_t)out.len / sizeof(int64_t),
                 (size_t)settings[0], (size_t)settings[1], (size_t)settings[2], use_x86()};
    bool fits = (settings[0] | settings[1] | settings[2]) >= 0;
    Py_BEGIN_ALLOW_THREADS
    fits = fits && (call.is_x86 ? x86 : portable)(call);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&data);
    PyBuffer_Release(&out);
    if (!fits) return PyErr_Format(PyExc_ValueError, "a buffer or a setting has the wrong size");
    Py_RETURN_NONE;
}

/* Compiles the inline function `name` once for each path. */
#define KERNEL(name)                                                          \
    static bool name##_portable(Call call) { return name(call); }             \
    TARGET_X86 static bool name##_x86(Call call) { return name(call); }       \
    static PyObject *py_##name(PyObject *Py_UNUSED(module), PyObject *args) { \
        return run_kernel(args, name##_portable, name##_x86);                 \
    }
#define METHOD(name) {#name, py_##name, METH_VARARGS, NULL}

KERNEL(block_values)
KERNEL(column_ones)
KERNEL(equal_words)
KERNEL(linear_complexity)
KERNEL(parities)
KERNEL(small_differences)
KERNEL(steady_column)
KERNEL(stuck_column)
KERNEL(word_weights)

static PyMethodDef methods[] = {
    METHOD(block_values),
    METHOD(column_ones),
    METHOD(equal_words),
    METHOD(linear_complexity),
    METHOD(parities),
    METHOD(small_differences),
    METHOD(steady_column),
    METHOD(stuck_column),
    METHOD(word_weights),
    {0},
};

KERNEL_MODULE(patterns, methods)

/* The block tests of FIPS 140-2, with the bounds of 2001-10-10. */
#include "counting.h"

enum { FAILURES, MONOBIT, POKER, RUNS, LONG_RUN, CONTINUOUS_RUN, SLOTS };
enum { PRIMER = 4, BLOCK = 2500, WORDS = BLOCK / 8 + 1, LENGTHS = 6 };

static const int RUN_BOUNDS[LENGTHS][2] = {
    {2315, 2685}, {1114, 1386}, {527, 723}, {240, 384}, {103, 209}, {103, 209},
};

/* streaks[k] becomes the number of places where k + 1 ones begin, once `flip` is applied. */
ALWAYS_INLINE void count_streaks(const uint8_t *block, uint64_t flip, int streaks[LENGTHS + 1]) {
    /* From the end backwards: the half word comes first, and has nothing after it. */
    uint64_t after = 0, word = (load_be64(block + BLOCK - 8) ^ flip) << 32;
    for (int i = WORDS - 1; i >= 0; i--) {
        uint64_t streak = word;
        streaks[0] += __builtin_popcountll(streak);
        for (int k = 1; k <= LENGTHS; k++) {
            streak &= word << k | after >> (64 - k);
            streaks[k] += __builtin_popcountll(streak);
        }
        after = word;
        if (i > 0) word = load_be64(block + 8 * (i - 1)) ^ flip;
    }
}

ALWAYS_INLINE bool fails_runs(const int streaks[LENGTHS + 1]) {
    for (int k = 0; k < LENGTHS; k++) {
        int runs = streaks[k] - streaks[k + 1]; /* Those longer than k. */
        if (k + 1 < LENGTHS) runs -= streaks[k + 1] - streaks[k + 2];
        if (runs < RUN_BOUNDS[k][0] || runs > RUN_BOUNDS[k][1]) return true;
    }
    return false;
}

ALWAYS_INLINE bool fails_poker(const uint8_t *block) {
    int bytes[16][16] = {0}, squares = 0;
    for (int i = 0; i < BLOCK; i++) bytes[block[i] >> 4][block[i] & 15]++;
    for (int nibble = 0; nibble < 16; nibble++) {
        int count = 0;
        for (int other = 0; other < 16; other++)
            count += bytes[nibble][other] + bytes[other][nibble];
        squares += count * count;
    }
    return squares < 1563176 || squares > 1576928;
}

ALWAYS_INLINE bool has_long_run(const uint8_t *block) {
    uint64_t found = 0;
    for (int i = 0; i + 8 <= BLOCK; i += 4) {
        uint64_t word = load_be64(block + i);
        /* 26 equal bits are 25 equal neighbours: 1 + 1 + 2 + 4 + 8 + 9. */
        uint64_t equal = ~(word ^ word >> 1) << 1;
        for (int shift = 1; shift <= 8; shift *= 2) equal &= equal << shift;
        found |= equal & equal << 9;
    }
    return found != 0;
}

ALWAYS_INLINE bool repeats_word(const uint8_t *block) {
    int repeats = 0;
    for (int i = 0; i < BLOCK; i += 4) {
        uint32_t pair[2];
        memcpy(&pair[0], block + i - 4, 4);
        memcpy(&pair[1], block + i, 4);
        repeats += pair[0] == pair[1];
    }
    return repeats > 0;
}

ALWAYS_INLINE void failures(Input input, int64_t *restrict counts) {
    for (size_t start = PRIMER; start + BLOCK <= input.size; start += BLOCK) {
        const uint8_t *block = input.data + start;
        int ones[LENGTHS + 1] = {0}, zeros[LENGTHS + 1] = {0};
        count_streaks(block, 0, ones);
        count_streaks(block, UINT64_MAX, zeros);
        bool failed[SLOTS] = {
            [MONOBIT] = ones[0] <= 9725 || ones[0] >= 10275,
            [POKER] = fails_poker(block),
            [RUNS] = fails_runs(ones) || fails_runs(zeros),
            [LONG_RUN] = has_long_run(block),
            [CONTINUOUS_RUN] = repeats_word(block),
        };
        for (int test = MONOBIT; test < SLOTS; test++) {
            counts[test] += failed[test];
            failed[FAILURES] |= failed[test];
        }
        counts[FAILURES] += failed[FAILURES];
    }
}

COUNTER(failures, SLOTS, 1)
static PyMethodDef methods[] = {COUNTER_METHOD(failures), {0}};
KERNEL_MODULE(fips, methods)

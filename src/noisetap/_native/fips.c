/* The block tests of FIPS 140-2, with the bounds of 2001-10-10. */
#include "counting.h"

enum { FAILURES, MONOBIT, POKER, RUNS, LONG_RUN, CONTINUOUS_RUN, SLOTS };
enum { PRIMER = 4, BLOCK = 2500, LENGTHS = 6 };
enum { WORDS = 324 }; /* Holds a block, and divides into three parts of whole vectors. */

static const int RUN_BOUNDS[LENGTHS][2] = {
    {2315, 2685}, {1114, 1386}, {527, 723}, {240, 384}, {103, 209}, {103, 209},
};

/* Unlike a population count instruction, this can be vectorised. */
ALWAYS_INLINE uint64_t ones_by_nibble(uint64_t word) {
    word -= word >> 1 & 0x5555555555555555;
    return (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333);
}

/* A mark is a set bit, which stands where a streak of ones begins. */
ALWAYS_INLINE int count_marks(const uint64_t marks[WORDS]) {
    uint64_t sums = 0;
    for (int i = 0; i < WORDS / 3; i++) {
        uint64_t nibbles = ones_by_nibble(marks[i]) + ones_by_nibble(marks[i + WORDS / 3]) +
                           ones_by_nibble(marks[i + 2 * WORDS / 3]);
        uint64_t bytes = (nibbles & 0x0F0F0F0F0F0F0F0F) + (nibbles >> 4 & 0x0F0F0F0F0F0F0F0F);
        sums += (bytes + (bytes >> 8)) & 0x00FF00FF00FF00FF;
    }
    return sums * 0x0001000100010001 >> 48;
}

/* Turns marks for streaks of some length into marks for streaks `extra` longer, at most double. */
ALWAYS_INLINE void lengthen(uint64_t marks[WORDS + 1], int extra) {
    for (int i = 0; i < WORDS; i++) marks[i] &= marks[i] << extra | marks[i + 1] >> (64 - extra);
}

/* streaks[k] becomes the number of places where k + 1 ones begin, once `flip` is applied. Returns
   whether there are 26 in a row. */
ALWAYS_INLINE bool count_streaks(const uint8_t *block, uint64_t flip, int streaks[LENGTHS + 1]) {
    uint64_t marks[WORDS + 1], left = 0;
    for (int i = 0; i < BLOCK / 8; i++) marks[i] = load_be64(block + 8 * i) ^ flip;
    marks[BLOCK / 8] = (load_be64(block + BLOCK - 8) ^ flip) << 32;
    for (int i = BLOCK / 8 + 1; i <= WORDS; i++) marks[i] = 0;
    for (int k = 0; k <= LENGTHS; k++) {
        if (k > 0) lengthen(marks, 1);
        streaks[k] = count_marks(marks);
    }
    lengthen(marks, 7);
    lengthen(marks, 12);
    for (int i = 0; i < WORDS; i++) left |= marks[i];
    return left != 0;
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
    int bytes[256] = {0}, squares = 0;
    for (int i = 0; i < BLOCK; i++) bytes[block[i]]++;
    for (int nibble = 0; nibble < 16; nibble++) {
        int count = 0;
        for (int other = 0; other < 16; other++)
            count += bytes[16 * nibble + other] + bytes[16 * other + nibble];
        squares += count * count;
    }
    return squares < 1563176 || squares > 1576928;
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
        int ones[LENGTHS + 1], zeros[LENGTHS + 1];
        bool long_ones = count_streaks(block, 0, ones);
        bool long_zeros = count_streaks(block, UINT64_MAX, zeros);
        bool failed[SLOTS] = {
            [MONOBIT] = ones[0] <= 9725 || ones[0] >= 10275,
            [POKER] = fails_poker(block),
            [RUNS] = fails_runs(ones) || fails_runs(zeros),
            [LONG_RUN] = long_ones || long_zeros,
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

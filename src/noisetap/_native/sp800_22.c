/* The counts behind the tests of SP 800-22. Bits are taken most significant first. */
#include "counting.h"
#include <math.h>

/* At least 57 bits from `position` on, at the top of a word. The data wraps around. */
ALWAYS_INLINE uint64_t bits_at(Input input, size_t position) {
    size_t start = position / 8;
    uint64_t word = 0;
    if (start + 8 <= input.size)
        word = load_be64(input.data + start);
    else
        for (size_t i = 0; i < 8; i++) word = word << 8 | input.data[(start + i) % input.size];
    return word << position % 8;
}

/* Sliding windows: the serial, approximate entropy and template tests. */

ALWAYS_INLINE void count_windows(Input input, size_t start, size_t stop, int bits,
                                 int64_t *restrict counts) {
    for (; start + 16 <= stop; start += 16) {
        uint64_t word = bits_at(input, start);
        for (int i = 0; i < 16; i++) counts[word << i >> (64 - bits)]++;
    }
    for (; start < stop; start++) counts[bits_at(input, start) >> (64 - bits)]++;
}

ALWAYS_INLINE void cyclic_windows(Input input, int64_t *restrict counts) {
    count_windows(input, 0, 8 * input.size, 16, counts);
}

ALWAYS_INLINE void block_windows(Input input, int64_t *restrict counts) {
    size_t bits = input.size; /* In each eighth of the data. */
    for (size_t block = 0; block < 8 && bits >= 9; block++)
        count_windows(input, block * bits, (block + 1) * bits - 8, 9, counts + 512 * block);
}

/* The longest run of ones. */

enum { LONGEST = 16 };

ALWAYS_INLINE void longest_runs(Input input, int64_t *restrict counts) {
    for (size_t start = 0; start + input.width <= input.size; start += input.width) {
        int longest = 0;
        uint64_t recent = 0;
        for (size_t i = 0; i < input.width; i++) {
            recent = recent << 8 | input.data[start + i];
            /* 64 bits hold the last five bytes and any run that matters and ends in them. */
            if (i % 5 != 4 && i + 1 < input.width) continue;
            uint64_t streak = recent;
            for (int k = 0; k < longest; k++) streak &= streak << 1;
            for (; streak != 0 && longest < LONGEST; longest++) streak &= streak << 1;
        }
        counts[longest]++;
    }
}

/* Maurer's universal test. */

enum { WIDEST_WORD = 12 };

ALWAYS_INLINE void log_distances(Input input, int64_t *restrict sum) {
    size_t latest[1 << WIDEST_WORD] = {0};
    size_t words = 8 * input.size / input.width, start_up = (size_t)10 << input.width;
    double logs = 0, product = 1;
    for (size_t i = 1; i <= words; i++) {
        size_t word = bits_at(input, (i - 1) * input.width) >> (64 - input.width);
        if (i > start_up) product *= (int64_t)(i - latest[word]);
        latest[word] = i;
        if (product > 0x1p900) { /* One logarithm serves a hundred words. */
            logs += log2(product);
            product = 1;
        }
    }
    *sum = llround(ldexp(logs + log2(product), 24));
}

/* The random walk: the cumulative sums and both excursion tests. */

enum { NEAR = 4, FAR = 9, CLASSES = 6 };
enum { LOWEST, HIGHEST, VISITS, CYCLES = VISITS + 2 * FAR + 1 };
enum { WALK_SLOTS = CYCLES + (2 * NEAR + 1) * CLASSES };

ALWAYS_INLINE void end_cycle(int64_t *restrict counts, int64_t before[2 * NEAR + 1]) {
    for (int i = 0; i <= 2 * NEAR; i++) {
        int64_t visits = counts[VISITS + FAR - NEAR + i];
        counts[CYCLES + i * CLASSES + smaller(visits - before[i], CLASSES - 1)]++;
        before[i] = visits;
    }
}

ALWAYS_INLINE void walk(Input input, int64_t *restrict counts) {
    int64_t sum = 0, lowest = 0, highest = 0, before[2 * NEAR + 1] = {0};
    for (size_t i = 0; i < input.size; i++) {
        /* Most bytes can neither set a record nor reach a counted state. */
        if (llabs(sum) > FAR + 8 && sum - 8 >= lowest && sum + 8 <= highest) {
            sum += 2 * __builtin_popcount(input.data[i]) - 8;
            continue;
        }
        for (int bit = 7; bit >= 0; bit--) {
            sum += 2 * (input.data[i] >> bit & 1) - 1;
            if (sum < lowest) lowest = sum;
            if (sum > highest) highest = sum;
            if (llabs(sum) <= FAR) counts[VISITS + FAR + sum]++;
            if (sum == 0) end_cycle(counts, before);
        }
    }
    if (sum != 0) end_cycle(counts, before);
    counts[LOWEST] = lowest;
    counts[HIGHEST] = highest;
}

/* The rank of 32 x 32 matrices over GF(2), eight at a time. */

typedef uint32_t Rows __attribute__((vector_size(32)));

ALWAYS_INLINE void ranks(Input input, int64_t *restrict counts) {
    size_t matrices = input.size / 128;
    for (size_t first = 0; first < matrices; first += 8) {
        size_t lanes = smaller(8, matrices - first);
        Rows rows[32] = {0}, rank = {0};
        for (size_t lane = 0; lane < lanes; lane++)
            for (int i = 0; i < 32; i++)
                rows[i][lane] = bits_at(input, (first + lane) * 1024 + 32 * i) >> 32;
        for (int i = 0; i < 32; i++) {
            Rows row = rows[i], pivot = row & -row;
            rank += (row | -row) >> 31;
            for (int j = i + 1; j < 32; j++) rows[j] ^= row & -(-(rows[j] & pivot) >> 31);
        }
        for (size_t lane = 0; lane < lanes; lane++) counts[rank[lane]]++;
    }
}

/* Linear complexity, by Berlekamp-Massey on 256 blocks at a time. A slice holds one bit of each. */

typedef uint64_t Slice __attribute__((vector_size(32)));
enum { BLOCK = 500, PADDED = 512, LANES = 256, SLACK_BITS = 10 };

/* Transposes four 64 x 64 matrices of bits, whose first column is the top bit. */
ALWAYS_INLINE void transpose(Slice rows[64]) {
    uint64_t mask = UINT32_MAX;
    for (int half = 32; half > 0; half /= 2, mask ^= mask << half)
        for (int i = 0; i < 64; i++) {
            if (i & half) continue;
            Slice differ = (rows[i] ^ rows[i + half] >> half) & mask;
            rows[i] ^= differ;
            rows[i + half] ^= differ << half;
        }
}

/* The two connection polynomials are kept multiplied by the sequence, so that each discrepancy can
   be read off: `ahead` for the current one and `spare` for the last before the length L changed.
   After n bits, `slack` holds the binary digits of n - 2L in two's complement. */
ALWAYS_INLINE void berlekamp_massey(Slice ahead[BLOCK], Slice slack[SLACK_BITS]) {
    Slice spare[BLOCK];
    memcpy(spare, ahead, sizeof spare);
    for (int n = 0; n < BLOCK; n++) {
        Slice wrong = ahead[n], grows = wrong & ~slack[SLACK_BITS - 1];
        for (int k = 0; n + 1 + k < BLOCK; k++) {
            Slice corrected = ahead[n + 1 + k] ^ (spare[k] & wrong);
            ahead[n + 1 + k] = corrected;
            spare[k] ^= corrected & grows;
        }
        /* Where L grows to n + 1 - L the slack is complemented; elsewhere it gains one. */
        Slice carry = ~grows;
        for (int digit = 0; digit < SLACK_BITS; digit++) {
            Slice flip = grows | carry;
            carry &= slack[digit];
            slack[digit] ^= flip;
        }
    }
}

ALWAYS_INLINE void linear_complexities(Input input, int64_t *restrict counts) {
    size_t blocks = 8 * input.size / BLOCK;
    for (size_t first = 0; first < blocks; first += LANES) {
        size_t lanes = smaller(LANES, blocks - first);
        Slice bits[PADDED] = {0}, slack[SLACK_BITS] = {0};
        for (int tile = 0; tile < PADDED; tile += 64) {
            for (size_t lane = 0; lane < lanes; lane++) {
                size_t position = (first + lane) * BLOCK + tile;
                bits[tile + lane % 64][lane / 64] =
                    bits_at(input, position) | bits_at(input, position + 32) >> 32;
            }
            transpose(bits + tile);
        }
        berlekamp_massey(bits, slack);
        for (size_t lane = 0; lane < lanes; lane++) {
            int value = 0;
            for (int digit = 0; digit < SLACK_BITS; digit++)
                value |= (slack[digit][lane / 64] >> (63 - lane % 64) & 1) << digit;
            counts[((BLOCK - value) & ((1 << SLACK_BITS) - 1)) / 2]++;
        }
    }
}

COUNTER(cyclic_windows, 1 << 16, 1)
COUNTER(block_windows, 8 * 512, 1)
COUNTER(longest_runs, LONGEST + 1, 1 << 20)
COUNTER(log_distances, 1, WIDEST_WORD)
COUNTER(walk, WALK_SLOTS, 1)
COUNTER(ranks, 33, 1)
COUNTER(linear_complexities, BLOCK + 1, 1)

static PyMethodDef methods[] = {
    COUNTER_METHOD(cyclic_windows),
    COUNTER_METHOD(block_windows),
    COUNTER_METHOD(longest_runs),
    COUNTER_METHOD(log_distances),
    COUNTER_METHOD(walk),
    COUNTER_METHOD(ranks),
    COUNTER_METHOD(linear_complexities),
    {0},
};
KERNEL_MODULE(sp800_22, methods)

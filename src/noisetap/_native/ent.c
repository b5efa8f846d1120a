/* The sums behind ent's figures. */
#include "counting.h"

enum { PRODUCTS = 256, BIT_PRODUCTS, HITS, SLOTS };

/* Whole points, few enough to stay in the cache and for a sum of products to fit 32 bits. */
enum { POINT = 6, BATCH = 2048 * POINT };

ALWAYS_INLINE bool in_circle(uint64_t point) {
    const uint64_t radius = 0xFFFFFF;
    uint64_t x = point >> 24 & radius, y = point & radius;
    return x * x + y * y <= radius * radius;
}

ALWAYS_INLINE int64_t count_hits(const uint8_t *bytes, size_t size) {
    int64_t hits = 0;
    size_t i = 0;
    for (; i + 8 <= size; i += POINT) hits += in_circle(load_be64(bytes + i) >> 16);
    if (i + POINT <= size) {
        uint8_t last[8] = {0};
        memcpy(last + 2, bytes + i, POINT);
        hits += in_circle(load_be64(last));
    }
    return hits;
}

/* The last byte counts only as the successor of the one before it. */
ALWAYS_INLINE void sums(Input input, int64_t *restrict counts) {
    /* Four tables, so that equal bytes do not wait for one another. */
    int64_t values[4][256] = {0};
    for (size_t start = 0; start + 1 < input.size; start += BATCH) {
        const uint8_t *bytes = input.data + start;
        size_t size = smaller(BATCH, input.size - 1 - start), i = 0;
        for (; i + 4 <= size; i += 4)
            for (int table = 0; table < 4; table++) values[table][bytes[i + table]]++;
        for (; i < size; i++) values[0][bytes[i]]++;

        uint32_t products = 0;
        uint16_t bit_products = 0;
        for (i = 0; i < size; i++) {
            products += bytes[i] * bytes[i + 1];
            bit_products += bytes[i] & bytes[i + 1] >> 7;
        }
        counts[PRODUCTS] += products;
        counts[BIT_PRODUCTS] += bit_products;
        counts[HITS] += count_hits(bytes, size);
    }
    for (int value = 0; value < 256; value++) {
        for (int table = 0; table < 4; table++) counts[value] += values[table][value];
        counts[BIT_PRODUCTS] += counts[value] * __builtin_popcount(value & value >> 1);
    }
}

COUNTER(sums, SLOTS, 1)
static PyMethodDef methods[] = {COUNTER_METHOD(sums), {0}};
KERNEL_MODULE(ent, methods)

/* A suffix array in linear time, by induced sorting (SA-IS; Nong, Zhang and Chan, 2009).

   libdivsufsort's wheels for Python use OpenMP, and hang in a forked child once the parent has
   called them, which rules them out under a process pool.

   A suffix is "small" if it sorts before the one that starts a place later, else "large"; the last
   is large. A small suffix that follows a large one is a "valley". The order of the valleys gives
   the order of all. */
#ifndef NOISETAP_SUFFIX_ARRAY_H
#define NOISETAP_SUFFIX_ARRAY_H

#include "kernel.h"

enum { VACANT = -1 };

/* Bytes at first, and the 32-bit names of stretches between valleys in the recursion. */
typedef struct {
    const void *symbols;
    int32_t size, kinds;
    bool wide;
} Text;

ALWAYS_INLINE int32_t at(Text text, int32_t i) {
    return text.wide ? ((const int32_t *)text.symbols)[i] : ((const uint8_t *)text.symbols)[i];
}

/* Writes the valleys in text order so that they stop short of `end`, and returns their number.
   The place before them is overwritten too. */
static int32_t list_valleys(Text text, int32_t *end) {
    int32_t count = 0;
    bool small = false;
    for (int32_t i = text.size - 1; i > 0; i--) {
        bool earlier_small = at(text, i - 1) < at(text, i) + small;
        end[-1 - count] = i;
        count += small & !earlier_small;
        small = earlier_small;
    }
    return count;
}

/* Sorts all suffixes from the valleys, whose order it keeps within each first symbol. Suffixes
   with first symbol s go from `bounds[s]` on, and `next[s]` is left at the first small one. */
static void induce(Text text, const int32_t *valleys, int32_t count, const int32_t *bounds,
                   int32_t *next, int32_t *order) {
    size_t bucket_bytes = (size_t)text.kinds * sizeof *next;
    for (int32_t i = 0; i < text.size; i++) order[i] = VACANT;
    memcpy(next, bounds + 1, bucket_bytes);
    for (int32_t i = count - 1; i >= 0; i--) order[--next[at(text, valleys[i])]] = valleys[i];

    memcpy(next, bounds, bucket_bytes);
    order[next[at(text, text.size - 1)]++] = text.size - 1;
    for (int32_t i = 0; i < text.size; i++) {
        int32_t suffix = order[i];
        if (suffix > 0 && at(text, suffix - 1) >= at(text, suffix)) {
            order[next[at(text, suffix - 1)]++] = suffix - 1;
        }
    }

    memcpy(next, bounds + 1, bucket_bytes);
    for (int32_t i = text.size - 1; i >= 0; i--) {
        int32_t suffix = order[i];
        if (suffix <= 0) continue;
        int32_t symbol = at(text, suffix), earlier = at(text, suffix - 1);
        bool small = i >= next[symbol];
        if (earlier < symbol + small) order[--next[earlier]] = suffix - 1;
    }
}

/* Names each stretch from a valley to the next by its rank, and returns how many differ. The
   valleys come in text order and in the order of their stretches. No two are neighbours, so half
   a position is an index into `scratch`. */
static int32_t name_stretches(Text text, const int32_t *valleys, const int32_t *sorted,
                              int32_t count, int32_t *scratch, int32_t *names) {
    for (int32_t i = 0; i < count; i++) {
        /* The last stretch runs off the end, and so equals no other. */
        scratch[valleys[i] / 2] = i + 1 < count ? valleys[i + 1] - valleys[i] + 1 : 0;
    }
    int32_t kinds = 0, previous = 0, previous_length = -1;
    for (int32_t i = 0; i < count; i++) {
        int32_t valley = sorted[i], length = scratch[valley / 2];
        bool same = length == previous_length;
        for (int32_t j = 0; same && j < length; j++) {
            same = at(text, valley + j) == at(text, previous + j);
        }
        kinds += !same;
        scratch[valley / 2] = kinds - 1;
        previous = valley;
        previous_length = length;
    }
    for (int32_t i = 0; i < count; i++) names[i] = scratch[valleys[i] / 2];
    return kinds;
}

/* The text must not be empty. Returns false if memory ran out. */
static bool sort_suffixes(Text text, int32_t *order) {
    size_t room = (size_t)text.size / 2 + 1;
    int32_t *bounds = calloc(2 * (size_t)text.kinds + 1 + 2 * room, sizeof *bounds);
    if (bounds == NULL) return false;
    int32_t *next = bounds + text.kinds + 1, *sorted = next + text.kinds, *end = sorted + 2 * room;
    for (int32_t i = 0; i < text.size; i++) bounds[at(text, i) + 1]++;
    for (int32_t kind = 0; kind < text.kinds; kind++) bounds[kind + 1] += bounds[kind];

    int32_t count = list_valleys(text, end), *valleys = end - count;
    induce(text, valleys, count, bounds, next, order);
    for (int32_t i = 0, found = 0; found < count; i++) {
        int32_t suffix = sorted[found] = order[i], symbol = at(text, suffix);
        found += suffix > 0 && i >= next[symbol] && at(text, suffix - 1) > symbol;
    }

    bool allocated = true;
    int32_t *names = order + text.size - count;
    int32_t kinds = name_stretches(text, valleys, sorted, count, order, names);
    if (kinds < count) {
        allocated = sort_suffixes((Text){names, count, kinds, true}, order);
        for (int32_t i = 0; allocated && i < count; i++) sorted[i] = valleys[order[i]];
    }
    if (allocated) induce(text, sorted, count, bounds, next, order);
    free(bounds);
    return allocated;
}

#endif

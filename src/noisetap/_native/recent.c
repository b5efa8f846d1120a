/* The SP 800-90B predictors that guess from recent samples: MultiMCW (6.3.7) and lag (6.3.8). */
#include "scoreboard.h"

enum { WINDOWS = 4, LAGS = 2 * BLOCK };
static const size_t WINDOW_SIZES[WINDOWS] = {63, 255, 1023, 4095};

/* A rank is a symbol's count above its latest position, so the highest is the window's guess. */
#define ONE_COUNT ((int64_t)1 << 32)

typedef struct {
    int64_t ranks[256];
    uint8_t mode;
    size_t ones;
} Window;

/* Each slides a window of `size` over the block at `start`, and returns its hits. */
ALWAYS_INLINE uint64_t slide(Window *window, size_t size, Sequence sequence, size_t start) {
    const uint8_t *symbols = sequence.symbols;
    int64_t *ranks = window->ranks;
    uint8_t mode = window->mode;
    uint64_t hits = 0;
    for (size_t i = start, end = start + block_size(sequence, start); i < end; i++) {
        uint8_t entering = symbols[i];
        hits |= (uint64_t)(i >= size && entering == mode) << (i - start);
        ranks[entering] = (ranks[entering] & -ONE_COUNT) + ONE_COUNT + (int64_t)i;
        if (ranks[entering] > ranks[mode]) mode = entering;
        if (i < size) continue;
        uint8_t leaving = symbols[i - size];
        ranks[leaving] -= ONE_COUNT;
        if (leaving == mode) {
            int64_t highest = 0;
            for (unsigned kind = 0; kind < sequence.kinds; kind++) {
                if (ranks[kind] > highest) highest = ranks[kind];
            }
            mode = symbols[highest % ONE_COUNT];
        }
    }
    window->mode = mode;
    return hits;
}

/* Windows are odd in size, so bits never tie. */
ALWAYS_INLINE uint64_t slide_bits(Window *window, size_t size, Sequence sequence, size_t start) {
    const uint8_t *bits = sequence.symbols;
    size_t ones = window->ones;
    uint64_t hits = 0;
    for (size_t i = start, end = start + block_size(sequence, start); i < end; i++) {
        if (i >= size) {
            hits |= (uint64_t)((ones > size / 2) == bits[i]) << (i - start);
            ones -= bits[i - size];
        }
        ones += bits[i];
    }
    window->ones = ones;
    return hits;
}

ALWAYS_INLINE bool multi_mcw(Sequence sequence, Outcome *outcome) {
    Scoreboard board = {.players = WINDOWS};
    Window windows[WINDOWS] = {0};
    for (size_t start = 0; start < sequence.size; start += BLOCK) {
        uint64_t hits[WINDOWS];
        for (int w = 0; w < WINDOWS; w++) {
            hits[w] = sequence.kinds == 2
                          ? slide_bits(&windows[w], WINDOW_SIZES[w], sequence, start)
                          : slide(&windows[w], WINDOW_SIZES[w], sequence, start);
        }
        play(&board, hits, NULL, outcome);
    }
    return true;
}

/* One bit of each sample, for this block and the two before it. */
typedef struct {
    uint64_t words[3];
} Plane;

ALWAYS_INLINE void push(Plane *plane, uint64_t word) {
    *plane = (Plane){{word, plane->words[0], plane->words[1]}};
}

/* Clears the hits of each lag where the plane differs from itself that far back. */
ALWAYS_INLINE void keep_matches(Plane plane, uint64_t *hits) {
    for (int half = 0; half < 2; half++) {
        uint64_t later = plane.words[half] << 1, earlier = plane.words[half + 1];
        for (uint64_t shift = 0; shift < BLOCK; shift++) {
            uint64_t lagged = later << shift | earlier >> (BLOCK - 1 - shift);
            hits[half * BLOCK + shift] &= ~(lagged ^ plane.words[0]);
        }
    }
}

ALWAYS_INLINE bool lag(Sequence sequence, Outcome *outcome) {
    Scoreboard board = {.players = LAGS};
    Plane planes[8] = {0}, present = {0};
    for (size_t start = 0; start < sequence.size; start += BLOCK) {
        size_t size = block_size(sequence, start);
        push(&present, UINT64_MAX >> (BLOCK - size));
        uint64_t hits[LAGS];
        for (int player = 0; player < LAGS; player++) hits[player] = present.words[0];
        if (start < LAGS) keep_matches(present, hits);
        for (int bit = 0; (sequence.kinds - 1) >> bit; bit++) {
            uint64_t word = 0;
            for (size_t i = 0; i < size; i++) {
                word |= (uint64_t)(sequence.symbols[start + i] >> bit & 1) << i;
            }
            push(&planes[bit], word);
            keep_matches(planes[bit], hits);
        }
        play(&board, hits, NULL, outcome);
    }
    return true;
}

PREDICTOR(multi_mcw)
PREDICTOR(lag)

static PyMethodDef methods[] = {
    {"multi_mcw", call_multi_mcw, METH_VARARGS, NULL},
    {"lag", call_lag, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

KERNEL_MODULE(recent, methods)

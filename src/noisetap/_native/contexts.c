/* The SP 800-90B predictors that learn what follows a context: MultiMMC (6.3.9), LZ78Y (6.3.10).

   A context with its successor is the next sample's context, one longer. So contexts are numbered
   as they appear, and one look-up of (number, successor) both counts the pair and names the next
   context: no string is ever hashed or compared. */
#include "scoreboard.h"

enum { ORDERS = 16, MMC_PAIRS = 100000, LZ_CONTEXTS = 65536 };
enum { UNKNOWN = 0, EMPTY_CONTEXT = 1 };

typedef struct {
    uint32_t key, count, longer_context;
} Pair;

/* Open addressing, never more than half full. A free slot has key 0. */
typedef struct {
    Pair *slots;
    int bits;
    size_t used;
} Table;

static Table new_table(int bits) {
    return (Table){calloc((size_t)1 << bits, sizeof(Pair)), bits, 0};
}

ALWAYS_INLINE uint32_t key_of(uint32_t context, uint8_t successor) {
    return context << 8 | successor;
}

/* The slot that holds `key`, or the free one that would. */
ALWAYS_INLINE Pair *find(const Table *table, uint32_t key) {
    size_t slot = key * UINT64_C(0x9E3779B97F4A7C15) >> (64 - table->bits);
    while (table->slots[slot].key != key && table->slots[slot].key != 0) {
        slot = (slot + 1) & (((size_t)1 << table->bits) - 1);
    }
    return &table->slots[slot];
}

static bool grow(Table *table) {
    Table larger = new_table(table->bits + 1);
    if (larger.slots == NULL) return false;
    for (size_t slot = 0; slot < (size_t)1 << table->bits; slot++) {
        Pair pair = table->slots[slot];
        if (pair.key != 0) *find(&larger, pair.key) = pair;
    }
    free(table->slots);
    table->slots = larger.slots;
    table->bits = larger.bits;
    return true;
}

/* A context's favourite is a count above a successor, so a tie goes to the larger successor. */
ALWAYS_INLINE void count_pair(Pair *pair, uint64_t *favourite) {
    uint64_t candidate = (uint64_t)++pair->count << 8 | (pair->key & 255);
    if (candidate > *favourite) *favourite = candidate;
}

typedef struct {
    uint64_t hits[ORDERS], guesses[ORDERS];
} Block;

/* Runs one order over the whole sequence, so that only its table need stay in the cache.
   `contexts` comes with this order's context for each sample, and leaves with the next order's. */
ALWAYS_INLINE void mmc_order(Sequence sequence, int order, uint32_t *contexts, Table table,
                             uint64_t *favourites, Block *blocks) {
    uint32_t longer_context = UNKNOWN;
    for (size_t i = 0; i < sequence.size; i++) {
        uint32_t context = contexts[i];
        contexts[i] = longer_context;
        longer_context = UNKNOWN;
        if (context == UNKNOWN) continue;

        uint8_t symbol = sequence.symbols[i];
        Block *block = &blocks[i / BLOCK];
        uint64_t guess = (uint64_t)(favourites[context] != 0) << i % BLOCK;
        if (order > 0) guess &= block->guesses[order - 1];
        block->guesses[order] |= guess;
        block->hits[order] |= guess & -(uint64_t)((uint8_t)favourites[context] == symbol);

        Pair *pair = find(&table, key_of(context, symbol));
        if (pair->key == 0) {
            if (table.used == MMC_PAIRS) continue;
            *pair = (Pair){key_of(context, symbol), 0, (uint32_t)++table.used};
        }
        count_pair(pair, &favourites[context]);
        longer_context = pair->longer_context;
    }
}

ALWAYS_INLINE bool mmc_symbols(Sequence sequence, Outcome *outcome) {
    size_t block_count = sequence.size / BLOCK + 1;
    Table table = new_table(18);
    uint64_t *favourites = calloc(MMC_PAIRS + 1, sizeof *favourites);
    uint32_t *contexts = calloc(sequence.size + 1, sizeof *contexts);
    Block *blocks = calloc(block_count, sizeof *blocks);
    bool allocated = table.slots && favourites && contexts && blocks;
    if (allocated) {
        for (size_t i = 0; i < sequence.size; i++) contexts[i + 1] = sequence.symbols[i] + 1u;
        for (int order = 0; order < ORDERS; order++) {
            mmc_order(sequence, order, contexts, table, favourites, blocks);
            memset(table.slots, 0, sizeof(Pair) << table.bits);
            memset(favourites, 0, (MMC_PAIRS + 1) * sizeof *favourites);
        }
        Scoreboard board = {.players = ORDERS};
        for (size_t b = 0; b < block_count; b++) {
            play(&board, blocks[b].hits, blocks[b].guesses, outcome);
        }
    }
    free(table.slots);
    free(favourites);
    free(contexts);
    free(blocks);
    return allocated;
}

/* Bits need no hashing: a context and its successor are their own index. And a context that one
   order does not know is unknown to those above, since only the highest can fill. */
ALWAYS_INLINE bool mmc_bits(Sequence sequence, Outcome *outcome) {
    uint32_t *all_counts = calloc((size_t)4 << ORDERS, sizeof *all_counts);
    if (all_counts == NULL) return false;
    Scoreboard board = {.players = ORDERS};
    uint32_t history = 0, used[ORDERS] = {0};
    for (size_t start = 0; start < sequence.size; start += BLOCK) {
        size_t size = block_size(sequence, start);
        uint32_t histories[BLOCK];
        for (size_t i = 0; i < size; i++) {
            histories[i] = history = history << 1 | (sequence.symbols[start + i] & 1);
        }
        Block block;
        for (int order = 0; order < ORDERS; order++) {
            uint32_t patterns = 4u << order, *counts = all_counts + patterns, known = used[order];
            uint64_t hits = 0, guesses = 0;
            size_t first = start == 0 ? (size_t)order + 1 : 0;
            /* Adding the bit itself gives ties to 1. Soon every pair is known, which is quicker. */
            if (known == patterns) {
                for (size_t i = first; i < size; i++) {
                    uint32_t pattern = histories[i] & (patterns - 1);
                    uint32_t own = counts[pattern]++, other = counts[pattern ^ 1];
                    hits |= (uint64_t)(own + (pattern & 1) > other) << i;
                }
                guesses = UINT64_MAX;
            } else {
                for (size_t i = first; i < size; i++) {
                    uint32_t pattern = histories[i] & (patterns - 1);
                    uint32_t own = counts[pattern], other = counts[pattern ^ 1];
                    bool counted = (own != 0) | (known < MMC_PAIRS);
                    hits |= (uint64_t)(own + (pattern & 1) > other) << i;
                    guesses |= (uint64_t)((own | other) != 0) << i;
                    counts[pattern] = own + counted;
                    known += counted & (own == 0);
                }
            }
            used[order] = known;
            block.hits[order] = hits & guesses;
            block.guesses[order] = guesses;
        }
        play(&board, block.hits, block.guesses, outcome);
    }
    free(all_counts);
    return true;
}

ALWAYS_INLINE bool multi_mmc(Sequence sequence, Outcome *outcome) {
    return sequence.kinds == 2 ? mmc_bits(sequence, outcome) : mmc_symbols(sequence, outcome);
}

/* Contexts are numbered from the first sample on, but join the dictionary, and get a favourite,
   only when they are counted: hence some more numbers than entries. */
enum { LZ_NUMBERS = LZ_CONTEXTS + (ORDERS + 2) * ORDERS };

/* Once all eight patterns of three bits are counted, each context of one bit has a higher count
   than any that extends it, for good. From there on it alone predicts. */
ALWAYS_INLINE void lz78y_last_bit(Sequence sequence, size_t start, Outcome *outcome) {
    const uint8_t *bits = sequence.symbols;
    size_t counts[4] = {0};
    Outcome so_far = *outcome;
    for (size_t i = ORDERS; i < sequence.size; i++) {
        unsigned pattern = (bits[i - 1] << 1 | bits[i]) & 3;
        bool right = counts[pattern] + (pattern & 1) > counts[pattern ^ 1];
        counts[pattern]++;
        if (i >= start) record(&so_far, right, !right);
    }
    *outcome = so_far;
}

ALWAYS_INLINE bool lz78y(Sequence sequence, Outcome *outcome) {
    Table table = new_table(8);
    uint64_t *favourites = calloc(LZ_NUMBERS, sizeof *favourites);
    bool allocated = table.slots && favourites;
    uint32_t contexts[ORDERS + 2] = {EMPTY_CONTEXT}, numbered = EMPTY_CONTEXT, entries = 0;
    unsigned last_bits = 0, patterns_counted = 0;
    for (size_t i = 0; allocated && i < sequence.size; i++) {
        if (sequence.kinds == 2 && patterns_counted == 255) {
            lz78y_last_bit(sequence, i, outcome);
            break;
        }
        uint8_t symbol = sequence.symbols[i];
        uint64_t prediction = 0;
        for (int length = ORDERS; length >= 0; length--) {
            uint32_t context = contexts[length];
            contexts[length + 1] = UNKNOWN;
            if (context == UNKNOWN) continue;
            uint64_t *favourite = &favourites[context];
            bool counted = i >= ORDERS && length > 0;
            if (counted && *favourite == 0) {
                counted = entries < LZ_CONTEXTS;
                entries += counted;
            }
            if (*favourite >> 8 > prediction >> 8) prediction = *favourite;

            Pair *pair = find(&table, key_of(context, symbol));
            if (pair->key == 0) {
                table.used++;
                pair->key = key_of(context, symbol);
                if (length < ORDERS && entries < LZ_CONTEXTS) pair->longer_context = ++numbered;
            }
            if (counted) count_pair(pair, favourite);
            contexts[length + 1] = pair->longer_context;
        }
        bool right = prediction != 0 && (uint8_t)prediction == symbol;
        record(outcome, right, !right);
        last_bits = (last_bits << 1 | symbol) & 7;
        if (i >= ORDERS) patterns_counted |= 1u << last_bits;
        if (2 * (table.used + ORDERS + 1) > (size_t)1 << table.bits) allocated = grow(&table);
    }
    free(table.slots);
    free(favourites);
    return allocated;
}

PREDICTOR(multi_mmc)
PREDICTOR(lz78y)

static PyMethodDef methods[] = {
    {"multi_mmc", call_multi_mmc, METH_VARARGS, NULL},
    {"lz78y", call_lz78y, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

KERNEL_MODULE(contexts, methods)

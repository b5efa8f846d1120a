/* The size that bzip2 -5 gives to samples written in decimal (SP 800-90B, 5.1.11), to the byte.

   The library spends its time sorting rotations of the text. This text is made of a few kinds of
   token, each a number and a space, so it is enough to sort the rotations that start at a token.
   Nothing is encoded: the bits are only counted. */
#include "huffman.h"

enum {
    BLOCK = 5 * 100000 - 19, /* A block ends with the run of characters that reaches this size. */
    MAX_BLOCK = BLOCK + 2,
    MAX_TOKENS = MAX_BLOCK / 2 + 1,
    STREAM_BITS = 32 + 48 + 32,     /* The signature, the end mark and a checksum. */
    HEADER_BITS = 48 + 32 + 1 + 24, /* A block's mark, checksum, flag and origin. */
    SPACE = 1,                      /* Characters count from 1, in the order of ASCII. */
    ZERO = 2,
    CHARACTERS = 11,
    SEAM = 256, /* The token that joins a block's end to its start, if it is no sample's. */
    KINDS = 257,
    MAX_SPELLING = 7,
    RADIX_BITS = 11,
    AHEAD = 8,     /* The items in a line of the cache. */
    PATIENCE = 16, /* Steps of comparison for each token, before sorting gives up. */
};

/* A token's characters from the top byte down, so that numbers compare as texts do. */
typedef uint64_t Spelling;

typedef struct {
    Spelling spellings[KINDS];
    int32_t counts[KINDS];
    int32_t size;
    uint16_t tokens[MAX_TOKENS];
    uint32_t keys[MAX_TOKENS];
    uint64_t order[MAX_TOKENS + AHEAD], spare[MAX_TOKENS + AHEAD]; /* A key, then its place. */
    /* The transform, then room for the tails that short tokens lack. */
    uint8_t last_column[MAX_BLOCK + 3 * MAX_TOKENS];
    uint8_t symbols[MAX_BLOCK + 8];
    Tally groups[MAX_BLOCK / GROUP + 1];
} Block;

static Spelling spell(const uint8_t *characters, int length) {
    Spelling spelling = 0;
    for (int i = 0; i < length; i++) spelling |= (Spelling)characters[i] << (56 - 8 * i);
    return spelling;
}

static Spelling spell_sample(int sample) {
    uint8_t digits[] = {ZERO + sample / 100, ZERO + sample / 10 % 10, ZERO + sample % 10, SPACE};
    int unused = (sample < 100) + (sample < 10);
    return spell(digits + unused, 4 - unused);
}

ALWAYS_INLINE int length_of(Spelling spelling) { return 8 - __builtin_ctzll(spelling) / 8; }

/* Gives each rotation its arithmetic code. Keys never contradict the order of the rotations, and
   they are spread evenly if the tokens are independent, however uneven their counts. */
static bool assign_keys(Block *block) {
    uint64_t starts[KINDS] = {0}, widths[KINDS];
    for (int kind = 0; kind < KINDS; kind++) {
        widths[kind] = (uint64_t)block->counts[kind] * UINT32_MAX / block->size;
        for (int other = 0; widths[kind] && other < KINDS; other++) {
            if (block->spellings[other] > block->spellings[kind]) starts[other] += widths[kind];
        }
    }
    /* Each key follows from the next, so go round the circle until they stop changing. */
    uint64_t key = 0;
    for (int round = 0; round < PATIENCE; round++) {
        for (int32_t i = block->size - 1; i >= 0; i--) {
            key = starts[block->tokens[i]] + (widths[block->tokens[i]] * key >> 32);
            if (round && block->keys[i] == key) return true;
            block->keys[i] = (uint32_t)key;
        }
    }
    return false;
}

enum { DIGITS = 1 << RADIX_BITS, LOW_DIGIT = 64 - 2 * RADIX_BITS, HIGH_DIGIT = 64 - RADIX_BITS };

/* `next` comes with the count of each digit. */
ALWAYS_INLINE void sort_by_digit(const uint64_t *from, uint64_t *to, int32_t size, int shift,
                                 int32_t *next) {
    for (int32_t digit = 0, start = 0; digit < DIGITS; digit++) {
        start += next[digit];
        next[digit] = start - next[digit];
    }
    for (int32_t i = 0; i < size; i++) {
        int32_t place = next[(from[i] >> shift) % DIGITS]++;
        __builtin_prefetch(to + place + AHEAD, 1);
        to[place] = from[i];
    }
}

ALWAYS_INLINE bool precedes(const Block *block, uint64_t one, uint64_t other, int64_t *steps) {
    if ((one ^ other) >> 32) return one < other;
    for (uint32_t i = (uint32_t)one, j = (uint32_t)other; --*steps > 0; i++, j++) {
        Spelling first = block->spellings[block->tokens[i % block->size]];
        Spelling second = block->spellings[block->tokens[j % block->size]];
        if (first != second) return first < second;
    }
    return false;
}

static bool sort_rotations(Block *block) {
    if (!assign_keys(block)) return false;
    uint64_t *order = block->order;
    int32_t size = block->size;
    int32_t low[DIGITS] = {0}, high[DIGITS] = {0};
    for (int32_t i = 0; i < size; i++) {
        uint64_t item = order[i] = (uint64_t)block->keys[i] << 32 | (uint32_t)i;
        low[(item >> LOW_DIGIT) % DIGITS]++;
        high[item >> HIGH_DIGIT]++;
    }
    sort_by_digit(order, block->spare, size, LOW_DIGIT, low);
    sort_by_digit(block->spare, order, size, HIGH_DIGIT, high);
    int64_t steps = (int64_t)PATIENCE * size;
    for (int32_t i = 1; i < size && steps > 0; i++) {
        uint64_t item = order[i];
        if (item >> 32 > order[i - 1] >> 32) continue;
        int32_t place = i;
        for (; place && precedes(block, item, order[place - 1], &steps); place--, steps--) {
            order[place] = order[place - 1];
        }
        order[place] = item;
    }
    return steps > 0;
}

/* A rotation starts with the tail of a token. Tails sort by their spelling, and equal ones by the
   rotation that follows them. */
typedef struct {
    Spelling spelling;
    int kind, place;
} Tail;

static int compare_tails(const void *one, const void *other) {
    Spelling first = ((const Tail *)one)->spelling, second = ((const Tail *)other)->spelling;
    return (first > second) - (first < second);
}

/* The Burrows-Wheeler transform, with the characters in use numbered from 0. Returns how many
   those are. */
static int transform(Block *block) {
    Tail tails[KINDS * MAX_SPELLING];
    int tail_count = 0, lengths[KINDS] = {0};
    for (int kind = 0; kind < KINDS; kind++) {
        if (block->counts[kind]) lengths[kind] = length_of(block->spellings[kind]);
        for (int place = 0; place < lengths[kind]; place++) {
            tails[tail_count++] = (Tail){block->spellings[kind] << 8 * place, kind, place};
        }
    }
    qsort(tails, tail_count, sizeof *tails, compare_tails);

    /* Bucket 0 takes what is written for tails that do not exist. */
    uint16_t buckets[KINDS][MAX_SPELLING] = {{0}};
    uint8_t before[KINDS][MAX_SPELLING + 1] = {{0}};
    int32_t next[KINDS * MAX_SPELLING + 1] = {MAX_BLOCK}, filled = 0;
    int bucket = 0, character = -1;
    for (int i = 0; i < tail_count; i++) {
        Spelling change = tails[i].spelling ^ (i ? tails[i - 1].spelling : 0);
        if (change) next[++bucket] = filled;
        character += change >> 56 != 0;
        buckets[tails[i].kind][tails[i].place] = (uint16_t)bucket;
        before[tails[i].kind][tails[i].place + 1] = (uint8_t)character;
        filled += block->counts[tails[i].kind];
    }

    uint32_t *earlier = block->keys;
    int32_t size = block->size;
    for (int32_t i = 0; i < size; i++) {
        uint32_t start = (uint32_t)block->order[i];
        earlier[i] = block->tokens[(start ? start : (uint32_t)size) - 1];
    }
    /* Writing four tails for every token saves the processor from guessing its length. */
    for (int32_t i = 0; i < size; i++) {
        const uint16_t *own = buckets[earlier[i]], first[] = {own[0], own[1], own[2], own[3]};
        const uint8_t *from = before[earlier[i]], written[] = {from[0], from[1], from[2], from[3]};
        int32_t places[4], length = lengths[earlier[i]];
        for (int j = 0; j < 4; j++) places[j] = next[first[j]]++;
        for (int j = 0; j < 4; j++) block->last_column[places[j]] = written[j];
        for (int j = 4; j < length; j++) block->last_column[next[own[j]]++] = from[j];
    }
    return character + 1;
}

/* The run must end before the array does, with a word to spare. */
ALWAYS_INLINE int32_t run_length(const uint8_t *run) {
    uint64_t repeated = (uint64_t)run[0] * 0x0101010101010101, differing;
    int32_t length = 0;
    while (!(differing = load_le64(run + length) ^ repeated)) length += 8;
    return length + __builtin_ctzll(differing) / 8;
}

/* Writes a run of zeros as the binary digits of its length plus one, but for the leading 1. */
ALWAYS_INLINE uint8_t *put_run(uint8_t *symbols, uint32_t length) {
    uint32_t digits = length + 1;
    for (; digits >> 8; digits >>= 1) *symbols++ = digits & 1;
    store_be64(symbols, ((uint64_t)digits * 0x8040201008040201 >> 7) & 0x0101010101010101);
    return symbols + 31 - __builtin_clz(digits);
}

/* Move-to-front coding. The list is a bit for each pair of characters, set if the greater is ahead,
   so that one step need not wait for the rank found by the last. Returns the count of symbols. */
ALWAYS_INLINE int32_t move_to_front(Block *block, int32_t size, int characters) {
    uint64_t pairs[CHARACTERS] = {0}, leading[CHARACTERS] = {0}, bit = 1, list = 0;
    for (int greater = 0; greater < characters; greater++) {
        for (int lesser = 0; lesser < greater; lesser++, bit <<= 1) {
            pairs[lesser] |= bit;
            pairs[greater] |= bit;
            leading[greater] |= bit;
        }
    }
    uint8_t *symbols = block->symbols, *column = block->last_column;
    column[size] = CHARACTERS;
    for (int32_t i = 0; i < size;) {
        uint8_t character = column[i];
        uint64_t ahead = (list & pairs[character]) ^ leading[character];
        if (ahead | (character ^ column[i + 1])) {
            /* A lone zero is its own symbol, and other ranks make room for the digit 1. */
            *symbols++ = (uint8_t)(__builtin_popcountll(ahead) + (ahead != 0));
            list ^= ahead;
            i++;
        } else {
            int32_t run = run_length(column + i);
            symbols = put_run(symbols, run);
            i += run;
        }
    }
    *symbols++ = (uint8_t)(characters + 1);
    return (int32_t)(symbols - block->symbols);
}

ALWAYS_INLINE int64_t coded_bits(Block *block, int32_t size, int characters) {
    int32_t count = move_to_front(block, size, characters);
    return huffman_bits(block->symbols, count, characters + 2, block->groups);
}

static int64_t coded_bits_portable(Block *block, int32_t size, int characters) {
    return coded_bits(block, size, characters);
}

TARGET_X86 static int64_t coded_bits_x86(Block *block, int32_t size, int characters) {
    return coded_bits(block, size, characters);
}

/* Lists the tokens of a block read as a circle, and returns the number of its spaces. `samples`
   begins with the sample that the block begins in. */
static int32_t list_tokens(Block *block, const uint8_t *text, int32_t size, const uint8_t *samples) {
    int32_t first = 0, last = size, spaces = 0;
    for (int32_t i = 0; i < size; i++) spaces += text[i] == SPACE;
    if (!spaces) return 0;
    while (text[first++] != SPACE) {}
    while (text[last - 1] != SPACE) last--;
    Spelling seam = spell(text + last, size - last) | spell(text, first) >> 8 * (size - last);
    block->spellings[SEAM] = seam;
    for (block->tokens[0] = 0; block->spellings[block->tokens[0]] != seam;) block->tokens[0]++;
    for (int32_t i = 1; i < spaces; i++) block->tokens[i] = samples[i];
    memset(block->counts, 0, sizeof block->counts);
    for (int32_t i = 0; i < spaces; i++) block->counts[block->tokens[i]]++;
    return block->size = spaces;
}

/* Returns 0 if it gives up. `text` has room for four characters a sample, and eight more. */
static int64_t compressed_size(const uint8_t *samples, int64_t count, uint8_t *text, Block *block,
                               bool x86) {
    for (int sample = 0; sample < SEAM; sample++) block->spellings[sample] = spell_sample(sample);
    uint8_t *end = text;
    for (int64_t i = 0; i < count; i++) {
        Spelling spelling = block->spellings[samples[i]];
        store_be64(end, spelling);
        end += length_of(spelling);
    }
    end -= count > 0;

    int64_t bits = STREAM_BITS;
    while (text < end) {
        int32_t size = end - text < BLOCK ? (int32_t)(end - text) : BLOCK;
        while (text + size < end && text[size] == text[size - 1]) size++;
        if (!list_tokens(block, text, size, samples) || !sort_rotations(block)) return 0;
        int characters = transform(block);
        /* The map of characters has an index, a row for the space and a row for any digits. */
        bits += HEADER_BITS + 16 * (2 + (characters > 1));
        bits += (x86 ? coded_bits_x86 : coded_bits_portable)(block, size, characters);
        samples += block->size;
        text += size;
    }
    return (bits + 7) / 8;
}

static PyObject *call_size(PyObject *Py_UNUSED(module), PyObject *data) {
    Py_buffer samples;
    if (PyObject_GetBuffer(data, &samples, PyBUF_SIMPLE) < 0) return NULL;
    uint8_t *text = malloc(4 * (size_t)samples.len + 8);
    Block *block = malloc(sizeof *block);
    bool x86 = use_x86(), allocated = text != NULL && block != NULL;
    int64_t size = 0;
    if (allocated) {
        Py_BEGIN_ALLOW_THREADS
        size = compressed_size(samples.buf, samples.len, text, block, x86);
        Py_END_ALLOW_THREADS
    }
    free(text);
    free(block);
    PyBuffer_Release(&samples);
    if (!allocated) return PyErr_NoMemory();
    return size ? PyLong_FromLongLong(size) : Py_NewRef(Py_None);
}

static PyMethodDef methods[] = {
    {"size", call_size, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

KERNEL_MODULE(bzip2, methods)

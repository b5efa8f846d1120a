/* Von Neumann's and Peres's extractors. Bits run from the most significant down. */
#include "kernel.h"

#define SECOND_BITS UINT64_C(0x5555555555555555) /* the second bit of each pair */
#define SLACK 16          /* bytes that whole-word loads and stores may touch past the end */
#define PERES_BLOCK 1024  /* bytes; every output depends on it, so it can never change */
#define PERES_DEPTH 16    /* more than the times that a block can be halved */
#define TABULATED_BITS 12 /* Peres's output is looked up for sequences this short */

/* A short sequence, in the low `count` bits of a word whose other bits are zero. */
typedef struct {
    uint64_t bits;
    unsigned count;
} Bits;

/* Whole bytes end at `next`; the low `pending` bits of `recent`, fewer than 8, follow them. */
typedef struct {
    uint8_t *next;
    uint64_t recent;
    unsigned pending;
} Writer;

/* Takes up to 56 bits. */
ALWAYS_INLINE void put(Writer *writer, Bits more) {
    writer->recent = writer->recent << more.count | more.bits;
    writer->pending += more.count;
    store_be64(writer->next, writer->recent << (-writer->pending & 63));
    writer->next += writer->pending / 8;
    writer->pending %= 8;
}

ALWAYS_INLINE Bits joined(Bits head, Bits tail) {
    return (Bits){head.bits << tail.count | tail.bits, head.count + tail.count};
}

/* Von Neumann's rule on one word: the first bit of each unequal pair. */
typedef Bits (*Rule)(uint64_t word);

static uint8_t byte_bits[256], byte_counts[256];

static inline Bits rule_by_table(uint64_t word) {
    Bits kept = {0, 0};
    for (int shift = 56; shift >= 0; shift -= 8) {
        uint8_t byte = (uint8_t)(word >> shift);
        kept = joined(kept, (Bits){byte_bits[byte], byte_counts[byte]});
    }
    return kept;
}

ALWAYS_INLINE Writer von_neumann(const uint8_t *data, size_t size, Writer out, Rule rule) {
    size_t done = 0;
    for (; done + 8 <= size; done += 8) put(&out, rule(load_be64(data + done)));
    for (; done < size; done++) put(&out, rule(data[done]));
    return out;
}

/* What one step of Peres's extractor makes of a sequence. An odd last bit is dropped. */
typedef struct {
    Bits unequal, parities, equal;
} Split;

ALWAYS_INLINE Split split(Bits sequence, Rule rule) {
    uint64_t word = sequence.bits >> (sequence.count & 1);
    uint64_t seconds = SECOND_BITS >> (64 - (sequence.count & ~1u));
    uint64_t parities = (word ^ word >> 1) & seconds;
    /* The rule keeps the parity p from a pair (p, not p), and equal pairs once made unequal. */
    return (Split){rule(word), rule(parities * 3 ^ seconds), rule(word ^ seconds)};
}

/* Indexed by a sequence under a leading 1. An entry is its output, then four bits of count. */
static uint16_t short_outputs[2 << TABULATED_BITS];

ALWAYS_INLINE Bits short_output(Bits sequence) {
    unsigned entry = short_outputs[UINT64_C(1) << sequence.count | sequence.bits];
    return (Bits){entry >> 4, entry & 15};
}

/* A sequence of one word gives less than a word, so the recursion stays in registers. */
ALWAYS_INLINE void peres_word(Bits sequence, Writer *out, Rule rule) {
    Bits waiting[PERES_DEPTH];
    for (size_t depth = 0;; sequence = waiting[--depth]) {
        while (sequence.count > 2 * TABULATED_BITS + 1) {
            Split parts = split(sequence, rule);
            put(out, parts.unequal);
            waiting[depth++] = parts.equal;
            sequence = parts.parities;
        }
        if (sequence.count >= 2) {
            Split parts = split(sequence, rule);
            put(out, joined(joined(parts.unequal, short_output(parts.parities)),
                            short_output(parts.equal)));
        }
        if (depth == 0) return;
    }
}

ALWAYS_INLINE Bits word_at(const uint8_t *bytes, size_t count) {
    return (Bits){load_be64(bytes) >> (64 - count), (unsigned)count};
}

/* Output for a sequence is: its unequal pairs, the output for its parities, then that for its
   equal pairs. Sequences that wait their turn are stacked in `scratch`, the next one last. */
ALWAYS_INLINE void peres_block(const uint8_t *data, size_t size, Writer *out, Rule rule) {
    uint8_t scratch[3 * PERES_BLOCK + 4 * SLACK * PERES_DEPTH];
    struct {
        uint8_t *bytes;
        size_t count;
    } waiting[PERES_DEPTH] = {{scratch, 8 * size}};
    memcpy(scratch, data, size);
    memset(scratch + size, 0, SLACK);
    for (size_t depth = 1; depth > 0;) {
        uint8_t *bytes = waiting[--depth].bytes;
        size_t count = waiting[depth].count;
        if (count <= 64) {
            if (count >= 2) peres_word(word_at(bytes, count), out, rule);
            continue;
        }
        uint8_t *equal_start = bytes + count / 8 + SLACK;
        uint8_t *parities_start = equal_start + count / 16 + SLACK;
        Writer equal = {equal_start, 0, 0}, parities = {parities_start, 0, 0};
        for (size_t done = 0; done + 2 <= count; done += 64) {
            size_t left = count - done;
            Split parts = split(word_at(bytes + done / 8, left < 64 ? left : 64), rule);
            put(out, parts.unequal);
            put(&parities, parts.parities);
            put(&equal, parts.equal);
        }
        waiting[depth].bytes = equal_start;
        waiting[depth++].count = 8 * (size_t)(equal.next - equal_start) + equal.pending;
        waiting[depth].bytes = parities_start;
        waiting[depth++].count = count / 2;
    }
}

ALWAYS_INLINE Writer peres(const uint8_t *data, size_t size, Writer out, Rule rule) {
    for (size_t done = 0; done < size; done += PERES_BLOCK) {
        size_t left = size - done;
        peres_block(data + done, left < PERES_BLOCK ? left : PERES_BLOCK, &out, rule);
    }
    return out;
}

typedef Writer (*Extractor)(const uint8_t *data, size_t size, Writer out);

static Writer von_neumann_portable(const uint8_t *data, size_t size, Writer out) {
    return von_neumann(data, size, out, rule_by_table);
}

static Writer peres_portable(const uint8_t *data, size_t size, Writer out) {
    return peres(data, size, out, rule_by_table);
}

#if HAVE_X86
TARGET_X86 static inline Bits rule_by_pext(uint64_t word) {
    uint64_t unequal = (word ^ word << 1) & ~SECOND_BITS;
    return (Bits){_pext_u64(word, unequal), (unsigned)__builtin_popcountll(unequal)};
}

TARGET_X86 static Writer von_neumann_pext(const uint8_t *data, size_t size, Writer out) {
    return von_neumann(data, size, out, rule_by_pext);
}

TARGET_X86 static Writer peres_pext(const uint8_t *data, size_t size, Writer out) {
    return peres(data, size, out, rule_by_pext);
}
#define FASTEST(name) (use_pext() ? name##_pext : name##_portable)
#else
#define FASTEST(name) name##_portable
#endif

/* Call it with the GIL held. */
static void fill_tables(void) {
    static bool filled = false;
    if (filled) return;
    for (unsigned byte = 0; byte < 256; byte++) {
        for (int shift = 6; shift >= 0; shift -= 2) {
            unsigned pair = byte >> shift & 3;
            if (pair == 0 || pair == 3) continue;
            byte_bits[byte] = (uint8_t)(byte_bits[byte] << 1 | pair >> 1);
            byte_counts[byte]++;
        }
    }
    for (unsigned count = 2; count <= TABULATED_BITS; count++) {
        for (unsigned bits = 0; bits < 1u << count; bits++) {
            Split parts = split((Bits){bits, count}, rule_by_table);
            Bits output = joined(joined(parts.unequal, short_output(parts.parities)),
                                 short_output(parts.equal));
            short_outputs[1u << count | bits] = (uint16_t)(output.bits << 4 | output.count);
        }
    }
    filled = true;
}

/* Bits short of a byte pass from call to call in `carry`, under a leading 1. */
static PyObject *extract(PyObject *args, Extractor extractor) {
    Py_buffer data;
    int carry;
    if (!PyArg_ParseTuple(args, "y*i", &data, &carry)) return NULL;
    PyObject *result = NULL;
    uint8_t *output = PyMem_Malloc((size_t)data.len + SLACK);
    if (output == NULL) {
        PyErr_NoMemory();
    } else if (carry < 1 || carry > 255) {
        PyErr_SetString(PyExc_ValueError, "carry must be from 1 to 255");
    } else {
        fill_tables();
        Writer out = {output, (uint64_t)carry, 31 - (unsigned)__builtin_clz((unsigned)carry)};
        Py_BEGIN_ALLOW_THREADS
        out = extractor(data.buf, (size_t)data.len, out);
        Py_END_ALLOW_THREADS
        unsigned lead = 1u << out.pending;
        result = Py_BuildValue("y#I", output, (Py_ssize_t)(out.next - output),
                               lead | (unsigned)(out.recent & (lead - 1)));
    }
    PyMem_Free(output);
    PyBuffer_Release(&data);
    return result;
}

static PyObject *call_von_neumann(PyObject *Py_UNUSED(module), PyObject *args) {
    return extract(args, FASTEST(von_neumann));
}

static PyObject *call_peres(PyObject *Py_UNUSED(module), PyObject *args) {
    return extract(args, FASTEST(peres));
}

static PyMethodDef methods[] = {
    {"von_neumann", call_von_neumann, METH_VARARGS, NULL},
    {"peres", call_peres, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

KERNEL_MODULE(debias, methods)

/* The continuous health tests, run on each window of raw bytes as it fills. */
#include "kernel.h"

#define WINDOW 512
#define LONGEST_LOOP 65536
#define HISTORY (2 * LONGEST_LOOP)
#define STRIDE 32
#define ANCHORS (HISTORY / STRIDE)
#define OLDEST_ANCHOR (LONGEST_LOOP / STRIDE + 1)
#define HASH_BITS 14
#define MARGIN (STRIDE + 8) /* the furthest that a test reads before its window */

/* Where the tests of samples stand. Their windows are counted in samples. */
typedef struct {
    uint64_t partial, previous, first, changed_bits;
    unsigned partial_bits, run, seen, like_first;
} Samples;

/* All zero at the start. */
typedef struct {
    Samples samples;
    uint64_t received;               /* bytes so far, which is also the position of the next */
    uint32_t run;                    /* length of the run that ends the last window */
    uint32_t stuck[8];               /* windows for which each bit has kept its value */
    uint16_t newest[1 << HASH_BITS]; /* for each hash, the number of its latest anchor */
    uint16_t older[ANCHORS];         /* for each anchor, the one before it with the same hash */
    uint8_t ring[MARGIN + HISTORY];  /* the history, after a copy of its own last bytes */
} State;

typedef struct {
    unsigned bits; /* 0 if the bytes are the samples */
    unsigned window, run, proportion, stuck_bits;
} SampleCutoffs;

typedef struct {
    unsigned run, proportion, stuck_windows, match, fixed_bits;
    SampleCutoffs samples;
} Cutoffs;

typedef struct {
    const char *test; /* NULL for a pass */
    uint64_t detail;
} Verdict;

static const Verdict PASS = {NULL, 0};

typedef struct {
    unsigned like_first, like_previous;
    uint8_t changed_bits;
} Summary;

/* Narrow counters and no branches, so that compilers vectorise it. */
ALWAYS_INLINE Summary summarise(const uint8_t *window, size_t size) {
    Summary summary = {0, 0, 0};
    for (size_t start = 0; start < size; start += WINDOW / 4) {
        size_t stop = start + WINDOW / 4 < size ? start + WINDOW / 4 : size;
        uint8_t like_first = 0, like_previous = 0;
        for (size_t i = start; i < stop; i++) {
            like_first += window[i] == window[0];
            like_previous += window[i] == window[i - 1];
            summary.changed_bits |= window[i] ^ window[0];
        }
        summary.like_first += like_first;
        summary.like_previous += like_previous;
    }
    return summary;
}

ALWAYS_INLINE Verdict test_runs(State *state, const uint8_t *window, size_t size,
                                unsigned like_previous, unsigned cutoff) {
    /* With too few equal neighbours for any run to fail, only the last run matters. */
    size_t start = 0;
    if (state->run + like_previous + 1 < cutoff) {
        for (start = size - 1; start > 0 && window[start] == window[start - 1];) start--;
    }
    uint32_t run = start == 0 ? state->run : 0;
    for (size_t i = start; i < size; i++) {
        run = window[i] == window[i - 1] ? run + 1 : 1;
        if (run >= cutoff) return (Verdict){"run", window[i]};
    }
    state->run = run;
    return PASS;
}

ALWAYS_INLINE Verdict test_bits(State *state, const uint8_t *window, uint8_t changed_bits,
                                const Cutoffs *cutoffs) {
    unsigned excused = changed_bits | cutoffs->fixed_bits;
    if (excused == 0xFF) {
        memset(state->stuck, 0, sizeof state->stuck);
        return PASS;
    }
    for (unsigned bit = 0; bit < 8; bit++) {
        if ((window[0] ^ window[-1]) >> bit & 1) state->stuck[bit] = 0;
        state->stuck[bit] = excused >> bit & 1 ? 0 : state->stuck[bit] + 1;
        if (state->stuck[bit] >= cutoffs->stuck_windows) {
            return (Verdict){window[0] >> bit & 1 ? "stuck-high" : "stuck-low", bit};
        }
    }
    return PASS;
}

ALWAYS_INLINE Verdict test_sample(Samples *state, uint64_t sample, const SampleCutoffs *cutoffs) {
    state->run = sample == state->previous ? state->run + 1 : 1;
    state->previous = sample;
    if (state->run >= cutoffs->run) return (Verdict){"sample-run", sample};
    if (state->seen++ == 0) {
        state->first = sample;
        state->like_first = 0;
        state->changed_bits = 0;
    }
    state->like_first += sample == state->first;
    state->changed_bits |= sample ^ state->first;
    if (state->like_first >= cutoffs->proportion) return (Verdict){"sample-proportion", sample};
    if (state->seen < cutoffs->window) return PASS;
    state->seen = 0;
    uint64_t stuck = ~state->changed_bits & UINT64_MAX >> (64 - cutoffs->bits);
    bool too_many = (unsigned)__builtin_popcountll(stuck) >= cutoffs->stuck_bits;
    return too_many ? (Verdict){"sample-stuck", stuck} : PASS;
}

/* Tests each sample that ends in these bytes. */
static Verdict test_samples(Samples *saved, const uint8_t *window, size_t size,
                            const SampleCutoffs *cutoffs) {
    Samples state = *saved;
    for (size_t i = 0; i < size; i++) {
        for (unsigned left = 8; left > 0;) {
            unsigned missing = cutoffs->bits - state.partial_bits;
            unsigned taken = missing < left ? missing : left;
            left -= taken;
            state.partial = state.partial << taken | (window[i] >> left & ((1u << taken) - 1));
            state.partial_bits += taken;
            if (taken < missing) break;
            Verdict verdict = test_sample(&state, state.partial, cutoffs);
            if (verdict.test) return verdict;
            state.partial = state.partial_bits = 0;
        }
    }
    *saved = state;
    return PASS;
}

ALWAYS_INLINE uint16_t hash_before(const uint8_t *end) {
    return (uint16_t)(load_le64(end - 8) * UINT64_C(0x9E3779B97F4A7C15) >> (64 - HASH_BITS));
}

ALWAYS_INLINE bool repeats(const State *state, uint64_t end, uint64_t distance, unsigned match) {
    const uint8_t *history = state->ring + MARGIN;
    if (end < distance + match) return false;
    for (uint64_t at = end - match; at < end; at++) {
        if (history[at % HISTORY] != history[(at - distance) % HISTORY]) return false;
    }
    return true;
}

/* Anchor numbers wrap, so a stale one may seem young. Its bytes then fail to match. */
ALWAYS_INLINE unsigned age_of(uint64_t received, uint16_t anchor) {
    return (uint16_t)(received / STRIDE - anchor);
}

/* How far back the bytes before `end` stood before an anchor of this chain, or 0. */
ALWAYS_INLINE unsigned find_repeat(const State *state, uint64_t end, uint16_t anchor,
                                   unsigned match) {
    for (unsigned least_age = 0;; anchor = state->older[anchor % ANCHORS]) {
        unsigned age = age_of(state->received, anchor);
        if (age > OLDEST_ANCHOR || age < least_age) return 0;
        uint64_t distance = end - (state->received / STRIDE - age) * STRIDE;
        if (distance - 1 < LONGEST_LOOP && repeats(state, end, distance, match)) {
            return (unsigned)distance;
        }
        least_age = age + 1;
    }
}

/* Every STRIDE-th position is an anchor, filed under a hash of the bytes before it. Whatever a
   loop's period, one of any STRIDE positions in a row lies that far past an anchor. */
ALWAYS_INLINE Verdict test_loops(State *state, const uint8_t *window, size_t size, unsigned match) {
    uint64_t received = state->received, first = (received - size) / STRIDE + 1;
    uint16_t hashes[WINDOW / STRIDE];
    for (size_t i = 0; i < size / STRIDE; i++) hashes[i] = hash_before(window + (i + 1) * STRIDE);
    for (size_t i = 0; i < size / STRIDE; i++) {
        state->older[(first + i) % ANCHORS] = state->newest[hashes[i]];
        state->newest[hashes[i]] = (uint16_t)(first + i);
    }
    /* Few positions have a young anchor. Sifting them out without a branch is much faster. */
    uint32_t likely = 0;
#pragma GCC unroll 32
    for (unsigned back = 0; back < STRIDE; back++) {
        uint16_t anchor = state->newest[hash_before(window + size - back)];
        likely |= (uint32_t)(age_of(received, anchor) <= OLDEST_ANCHOR) << back;
    }
    for (; likely != 0; likely &= likely - 1) {
        unsigned back = (unsigned)__builtin_ctz(likely);
        uint16_t anchor = state->newest[hash_before(window + size - back)];
        unsigned period = back < received ? find_repeat(state, received - back, anchor, match) : 0;
        if (period != 0) return (Verdict){"loop", period};
    }
    return PASS;
}

/* Tests the last `size` bytes received, which start a window. */
ALWAYS_INLINE Verdict test_window(State *state, size_t size, const Cutoffs *cutoffs) {
    const uint8_t *window = state->ring + MARGIN + (state->received - size) % HISTORY;
    Summary summary = summarise(window, size);
    Verdict loop = test_loops(state, window, size, cutoffs->match);
    Verdict verdict = PASS;
    if (cutoffs->samples.bits != 0) {
        verdict = test_samples(&state->samples, window, size, &cutoffs->samples);
    }
    if (!verdict.test) {
        verdict = test_runs(state, window, size, summary.like_previous, cutoffs->run);
    }
    if (!verdict.test) verdict = loop;
    if (!verdict.test && summary.like_first >= cutoffs->proportion) {
        verdict = (Verdict){"proportion", window[0]};
    }
    if (!verdict.test && size == WINDOW) {
        verdict = test_bits(state, window, summary.changed_bits, cutoffs);
    }
    return verdict;
}

/* Stops after the first window that fails. No data means the end, where a part window is tested. */
ALWAYS_INLINE Verdict scan(State *state, const uint8_t *data, size_t size, const Cutoffs *cutoffs) {
    if (size == 0 && state->received % WINDOW != 0) {
        return test_window(state, state->received % WINDOW, cutoffs);
    }
    while (size > 0) {
        size_t at = state->received % HISTORY, room = WINDOW - at % WINDOW;
        size_t taken = size < room ? size : room;
        if (at == 0) memcpy(state->ring, state->ring + HISTORY, MARGIN);
        memcpy(state->ring + MARGIN + at, data, taken);
        state->received += taken;
        data += taken;
        size -= taken;
        Verdict verdict = taken == room ? test_window(state, WINDOW, cutoffs) : PASS;
        if (verdict.test) return verdict;
    }
    return PASS;
}

typedef Verdict (*Scan)(State *state, const uint8_t *data, size_t size, const Cutoffs *cutoffs);

static Verdict scan_portable(State *state, const uint8_t *data, size_t size,
                             const Cutoffs *cutoffs) {
    return scan(state, data, size, cutoffs);
}

TARGET_X86 static Verdict scan_x86(State *state, const uint8_t *data, size_t size,
                                   const Cutoffs *cutoffs) {
    return scan(state, data, size, cutoffs);
}

static State *state_in(PyObject *capsule) { return PyCapsule_GetPointer(capsule, "health state"); }

static void free_state(PyObject *capsule) { free(state_in(capsule)); }

static PyObject *call_new_state(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args)) {
    State *state = calloc(1, sizeof *state);
    if (state == NULL) return PyErr_NoMemory();
    PyObject *capsule = PyCapsule_New(state, "health state", free_state);
    if (capsule == NULL) free(state);
    return capsule;
}

static PyObject *call_restart(PyObject *Py_UNUSED(module), PyObject *capsule) {
    State *state = state_in(capsule);
    if (state == NULL) return NULL;
    state->received -= state->received % WINDOW;
    state->run = 0;
    state->samples = (Samples){0};
    memset(state->stuck, 0, sizeof state->stuck);
    Py_RETURN_NONE;
}

static PyObject *call_scan(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *capsule, *result = NULL;
    Py_buffer data;
    Cutoffs cutoffs = {0};
    SampleCutoffs *samples = &cutoffs.samples;
    if (!PyArg_ParseTuple(args, "Oy*(IIIII)|(IIIII)", &capsule, &data, &cutoffs.run,
                          &cutoffs.proportion, &cutoffs.stuck_windows, &cutoffs.match,
                          &cutoffs.fixed_bits, &samples->bits, &samples->window, &samples->run,
                          &samples->proportion, &samples->stuck_bits)) {
        return NULL;
    }
    State *state = state_in(capsule);
    if (samples->bits > 64) {
        PyErr_SetString(PyExc_ValueError, "a sample has at most 64 bits");
    } else if (state != NULL) {
        Scan fastest = use_x86() ? scan_x86 : scan_portable;
        uint64_t before = state->received;
        Verdict verdict;
        Py_BEGIN_ALLOW_THREADS
        verdict = fastest(state, data.buf, (size_t)data.len, &cutoffs);
        Py_END_ALLOW_THREADS
        result = Py_BuildValue("nzK", (Py_ssize_t)(state->received - before), verdict.test,
                               (unsigned long long)verdict.detail);
    }
    PyBuffer_Release(&data);
    return result;
}

static PyMethodDef methods[] = {
    {"new_state", call_new_state, METH_NOARGS, NULL},
    {"restart", call_restart, METH_O, NULL},
    {"scan", call_scan, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

KERNEL_MODULE(health, methods)

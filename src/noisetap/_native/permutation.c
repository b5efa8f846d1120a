/* Shuffles, and the statistics of SP 800-90B section 5.1 that need a pass in sequence. */
#include "kernel.h"

/* Keeps the excursion's products within 63 bits. */
enum { MAX_SAMPLES = 1 << 27 };
enum { BATCH = 32 };

/* Blackman and Vigna's xoshiro256++. Unlike NumPy's shuffles, ours cannot change with a release.
   Each lane of a vector makes one stretch of the sequence, and then jumps over the others'. */
enum { LANES = 4, STRETCH = 1024 };
typedef uint64_t Words __attribute__((vector_size(8 * LANES)));
typedef uint32_t Halves __attribute__((vector_size(4 * LANES)));
#define ROTATE(words, by) ((words) << (by) | (words) >> (64 - (by)))

/* x to the power (LANES - 1) * STRETCH, modulo the generator's characteristic polynomial. */
static const uint64_t JUMP[] = {
    0x195F824BDD4CD00A, 0xB162081EBA5F7A35, 0x9FEAD7E44EAFDB96, 0x3611B9C8607B74A9};

ALWAYS_INLINE void step(Words state[4]) {
    Words shifted = state[1] << 17;
    state[2] ^= state[0];
    state[3] ^= state[1];
    state[1] ^= state[2];
    state[0] ^= state[3];
    state[2] ^= shifted;
    state[3] = ROTATE(state[3], 45);
}

ALWAYS_INLINE void seed_lanes(Words lanes[4], const unsigned long long seed[4]) {
    Words state[4] = {{seed[0]}, {seed[1]}, {seed[2]}, {seed[3] | 1}};
    for (int lane = 0; lane < LANES; lane++) {
        for (int i = 0; lane && i < STRETCH; i++) step(state);
        for (int part = 0; part < 4; part++) lanes[part][lane] = state[part][0];
    }
}

/* The top halves of the next words, a lane to a column. */
ALWAYS_INLINE void draw(Words lanes[4], uint32_t halves[STRETCH][LANES]) {
    Words state[4] = {lanes[0], lanes[1], lanes[2], lanes[3]}, sum[4] = {{0}};
    for (int i = 0; i < STRETCH; i++, step(state)) {
        Words words = ROTATE(state[0] + state[3], 23) + state[0];
        Halves tops = __builtin_convertvector(words >> 32, Halves);
        memcpy(halves[i], &tops, sizeof tops);
    }
    for (int power = 0; power < 256; power++, step(state)) {
        uint64_t is_term = -(JUMP[power / 64] >> power % 64 & 1);
        for (int part = 0; part < 4; part++) sum[part] ^= state[part] & is_term;
    }
    memcpy(lanes, sum, sizeof sum);
}

/* Swaps the last of the samples that are left with any, and returns how many are left then. It
   picks by Lemire's multiplication, with the rejection that makes that exact. */
ALWAYS_INLINE uint64_t swap(uint8_t *samples, uint64_t left, uint64_t half) {
    uint64_t product = half * left;
    uint32_t low = (uint32_t)product, bound = (uint32_t)left;
    if (__builtin_expect(low < bound, 0) && low < -bound % bound) return left;
    uint8_t sample = samples[product >> 32];
    samples[product >> 32] = samples[left - 1];
    samples[left - 1] = sample;
    return left - 1;
}

ALWAYS_INLINE void shuffle(uint8_t *samples, uint64_t left, const unsigned long long seed[4]) {
    enum { GROUP = 8 };
    Words lanes[4] = {{0}};
    uint32_t halves[STRETCH][LANES];
    seed_lanes(lanes, seed);
    for (int lane = 0; left > 1; lane = (lane + 1) % LANES) {
        if (!lane) draw(lanes, halves);
        int i = 0;
        /* A group is fetched before its swaps, so that no fetch has to wait for their stores. */
        for (; i < STRETCH && left > GROUP; i += GROUP) {
            uint64_t group[GROUP];
#pragma GCC unroll 8
            for (int j = 0; j < GROUP; j++) group[j] = halves[i + j][lane];
#pragma GCC unroll 8
            for (int j = 0; j < GROUP; j++) left = swap(samples, left, group[j]);
        }
        for (; i < STRETCH && left > 1; i++) left = swap(samples, left, halves[i][lane]);
    }
}

static void shuffle_portable(uint8_t *samples, uint64_t size, const unsigned long long seed[4]) {
    shuffle(samples, size, seed);
}

TARGET_X86 static void shuffle_x86(uint8_t *samples, uint64_t size,
                                   const unsigned long long seed[4]) {
    shuffle(samples, size, seed);
}

typedef struct {
    long long values[3];
} Figures;

ALWAYS_INLINE int64_t greater(int64_t one, int64_t other) { return one > other ? one : other; }

ALWAYS_INLINE int64_t batch_sum(const uint8_t *samples) {
    uint16_t sum = 0;
    for (int i = 0; i < BATCH; i++) sum += samples[i];
    return sum;
}

/* The walk is followed a batch at a time, and then step by step where it may go farther. */
static Figures excursion(const uint8_t *samples, int64_t size) {
    int64_t whole = size - size % BATCH, total = 0, walk = 0, farthest = 0;
    for (int64_t i = 0; i < whole; i += BATCH) total += batch_sum(samples + i);
    for (int64_t i = whole; i < size; i++) total += samples[i];
    for (int64_t i = 0; i < whole; i += BATCH) {
        walk += batch_sum(samples + i) * size - BATCH * total;
        farthest = greater(farthest, llabs(walk));
    }
    walk = 0;
    for (int64_t start = 0; start < size; start += BATCH) {
        int64_t rise = start < whole ? batch_sum(samples + start) * size : 0, fall = BATCH * total;
        if (start < whole && greater(walk + rise, fall - walk) <= farthest) {
            walk += rise - fall;
            continue;
        }
        for (int64_t i = start; i < start + BATCH && i < size; i++) {
            walk += samples[i] * size - total;
            farthest = greater(farthest, llabs(walk));
        }
    }
    return (Figures){{farthest}};
}

/* A bit for each of up to 64 signs, from the lowest up, set where it differs from the one before. */
ALWAYS_INLINE uint64_t changes(const uint8_t *signs, int count) {
    const uint64_t LOW_BITS = 0x7F7F7F7F7F7F7F7F;
    uint64_t bits = 0;
    int i = 0;
    for (; i + 8 <= count; i += 8) {
        uint64_t differing = load_le64(signs + i) ^ load_le64(signs + i - 1);
        uint64_t tops = (((differing & LOW_BITS) + LOW_BITS) | differing) & ~LOW_BITS;
        bits |= (tops >> 7) * 0x0102040810204080 >> 56 << i;
    }
    for (; i < count; i++) bits |= (uint64_t)(signs[i] != signs[i - 1]) << i;
    return bits;
}

static Figures runs(const uint8_t *signs, int64_t size) {
    int64_t count = size > 0, run_start = 0, longest = 0;
    for (int64_t i = 1; i < size; i += 64) {
        uint64_t starts = size - i < 64 ? changes(signs + i, size - i) : changes(signs + i, 64);
        if (!starts) continue;
        int first = __builtin_ctzll(starts), last = 63 - __builtin_clzll(starts);
        count += __builtin_popcountll(starts);
        longest = greater(longest, i + first - run_start);
        run_start = i + last;
        /* Each round shortens every run between the first start and the last by one. */
        uint64_t inside = ~starts & (((uint64_t)1 << last) - ((uint64_t)1 << first));
        int length = 1;
        for (; inside; inside &= inside >> 1) length++;
        longest = greater(longest, length);
    }
    return (Figures){{count, greater(longest, size - run_start)}};
}

static Figures collisions(const uint8_t *samples, int64_t size) {
    enum { SPAN = 1024 };
    int32_t seen_after[256] = {0}, ends[SPAN + 1], count = 0, consumed = 0, longest = 0;
    for (int32_t read = 0; read < size;) {
        int32_t stop = read + SPAN < size ? read + SPAN : (int32_t)size;
        size_t found = 0;
        ends[0] = consumed;
        while (read < stop) {
            int32_t *seen = &seen_after[samples[read++]];
            bool collided = *seen > consumed;
            ends[found + 1] = *seen = read;
            found += collided;
            consumed = collided ? read : consumed;
        }
        for (size_t i = 0; i < found; i++) longest = greater(longest, ends[i + 1] - ends[i]);
        count += found;
    }
    return (Figures){{count, consumed, longest}};
}

static int64_t dot(const uint8_t *one, const uint8_t *other, int64_t size) {
    enum { SPAN = 1 << 15 }; /* So many products fit in 31 bits. */
    int64_t total = 0;
    for (int64_t start = 0; start < size; start += SPAN) {
        int32_t sum = 0;
        int64_t stop = start + SPAN < size ? start + SPAN : size;
        for (int64_t i = start; i < stop; i++) sum += (int16_t)one[i] * (int16_t)other[i];
        total += sum;
    }
    return total;
}

static int64_t matches(const uint8_t *one, const uint8_t *other, int64_t size) {
    enum { SPAN = 240 }; /* So many matches fit in a byte. */
    int64_t total = 0, start = 0;
    for (; start + SPAN <= size; start += SPAN) {
        uint8_t count = 0;
        for (int i = 0; i < SPAN; i++) count += one[start + i] == other[start + i];
        total += count;
    }
    for (; start < size; start++) total += one[start] == other[start];
    return total;
}

static bool within_limit(const Py_buffer *samples) {
    if (samples->len > MAX_SAMPLES) PyErr_SetString(PyExc_ValueError, "too many samples");
    return samples->len <= MAX_SAMPLES;
}

static PyObject *call_shuffle(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer samples;
    unsigned long long seed[4];
    if (!PyArg_ParseTuple(args, "w*(KKKK)", &samples, seed, seed + 1, seed + 2, seed + 3)) {
        return NULL;
    }
    bool valid = within_limit(&samples), x86 = use_x86();
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        (x86 ? shuffle_x86 : shuffle_portable)(samples.buf, samples.len, seed);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&samples);
    return valid ? Py_NewRef(Py_None) : NULL;
}

/* Returns as many of the figures as `format` names. */
static PyObject *measure(PyObject *data, Figures (*statistic)(const uint8_t *, int64_t),
                         const char *format) {
    Py_buffer samples;
    if (PyObject_GetBuffer(data, &samples, PyBUF_SIMPLE) < 0) return NULL;
    PyObject *result = NULL;
    if (within_limit(&samples)) {
        Figures figures;
        Py_BEGIN_ALLOW_THREADS
        figures = statistic(samples.buf, samples.len);
        Py_END_ALLOW_THREADS
        result = Py_BuildValue(format, figures.values[0], figures.values[1], figures.values[2]);
    }
    PyBuffer_Release(&samples);
    return result;
}

static PyObject *call_excursion(PyObject *Py_UNUSED(module), PyObject *data) {
    return measure(data, excursion, "L");
}

static PyObject *call_runs(PyObject *Py_UNUSED(module), PyObject *data) {
    return measure(data, runs, "LL");
}

static PyObject *call_collisions(PyObject *Py_UNUSED(module), PyObject *data) {
    return measure(data, collisions, "LLL");
}

static PyObject *measure_at_lag(PyObject *args,
                                int64_t (*statistic)(const uint8_t *, const uint8_t *, int64_t)) {
    Py_buffer samples;
    Py_ssize_t lag;
    if (!PyArg_ParseTuple(args, "y*n", &samples, &lag)) return NULL;
    const uint8_t *values = samples.buf;
    long long sum = 0;
    Py_BEGIN_ALLOW_THREADS
    if (0 <= lag && lag < samples.len) sum = statistic(values, values + lag, samples.len - lag);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&samples);
    return PyLong_FromLongLong(sum);
}

static PyObject *call_covariance(PyObject *Py_UNUSED(module), PyObject *args) {
    return measure_at_lag(args, dot);
}

static PyObject *call_periodicity(PyObject *Py_UNUSED(module), PyObject *args) {
    return measure_at_lag(args, matches);
}

static PyMethodDef methods[] = {
    {"shuffle", call_shuffle, METH_VARARGS, NULL},
    {"excursion", call_excursion, METH_O, NULL},
    {"runs", call_runs, METH_O, NULL},
    {"collisions", call_collisions, METH_O, NULL},
    {"covariance", call_covariance, METH_VARARGS, NULL},
    {"periodicity", call_periodicity, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

KERNEL_MODULE(permutation, methods)

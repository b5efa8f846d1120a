/* The powers of a Fourier transform of one fixed length. Since they are only summed, they can stay
   in bit-reversed order, and every loop runs over neighbouring floats. That makes this several
   times as fast as a general transform. Both paths round alike, so they give the same bits. */
#include "kernel.h"

enum { LENGTH = 1 << 18, RADIX = 8, LANES = 8, PADDING = 272, ROW = LENGTH + PADDING };

typedef float Vector __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef struct {
    Vector re[RADIX], im[RADIX];
} Points;

#define UNROLLED _Pragma("GCC unroll 8")

/* A block is a polynomial modulo z^n - w^2. Each of three steps splits it into its remainders
   modulo z^(n/2) - w and z^(n/2) + w. The roots w form a binary tree, whose top is entry 1. */
ALWAYS_INLINE void split(Points *x, const Points *roots) {
    UNROLLED for (size_t parts = 1; parts < RADIX; parts *= 2) {
        UNROLLED for (size_t pair = 0; pair < RADIX / 2; pair++) {
            size_t half = RADIX / 2 / parts, part = pair / half, low = pair + part * half, high = low + half;
            Vector w_re = roots->re[parts + part], w_im = roots->im[parts + part];
            Vector re = x->re[high] * w_re - x->im[high] * w_im, im = x->re[high] * w_im + x->im[high] * w_re;
            x->re[high] = x->re[low] - re, x->im[high] = x->im[low] - im;
            x->re[low] += re, x->im[low] += im;
        }
    }
}

#define STRIDED(at, step)                                                       \
    (Vector){(at)[0],          (at)[step],       (at)[2 * (step)], (at)[3 * (step)], \
             (at)[4 * (step)], (at)[5 * (step)], (at)[6 * (step)], (at)[7 * (step)]}

/* The roots of blocks `step` apart, one to a lane. `table` has the real parts, then the rest. */
ALWAYS_INLINE void fetch_roots(Points *roots, const float *table, size_t block, size_t step) {
    UNROLLED for (size_t entry = 1; entry < RADIX; entry++) {
        size_t parts = entry < 2 ? 1 : entry < 4 ? 2 : 4;
        const float *root = table + block * parts + entry - parts;
        roots->re[entry] = STRIDED(root, step * parts);
        roots->im[entry] = STRIDED(root + LENGTH / 2, step * parts);
    }
}

/* Splits each block of `size` points among the `count` points from `first`. */
ALWAYS_INLINE void pass(float *signal, const float *table, size_t first, size_t count, size_t size) {
    size_t stride = size / RADIX;
    for (size_t block = first / size; block < (first + count) / size; block++) {
        Points roots, x;
        fetch_roots(&roots, table, block, 0);
        for (float *at = signal + block * size, *end = at + stride; at < end; at += LANES) {
            UNROLLED for (size_t i = 0; i < RADIX; i++) {
                x.re[i] = *(Vector *)(at + i * stride), x.im[i] = *(Vector *)(at + ROW + i * stride);
            }
            split(&x, &roots);
            UNROLLED for (size_t i = 0; i < RADIX; i++) {
                *(Vector *)(at + i * stride) = x.re[i], *(Vector *)(at + ROW + i * stride) = x.im[i];
            }
        }
    }
}

/* The last blocks are as narrow as a vector, so here each lane takes one. */
ALWAYS_INLINE void finish(const float *signal, const float *table, size_t first, float *powers) {
    Points roots, x;
    fetch_roots(&roots, table, first / RADIX, 1);
    UNROLLED for (size_t i = 0; i < RADIX; i++) {
        x.re[i] = STRIDED(signal + first + i, RADIX), x.im[i] = STRIDED(signal + ROW + first + i, RADIX);
    }
    split(&x, &roots);
    UNROLLED for (size_t i = 0; i < RADIX; i++) {
        *(Vector *)(powers + first + i * LANES) += x.re[i] * x.re[i] + x.im[i] * x.im[i];
    }
}

ALWAYS_INLINE void add_powers(float *signal, const float *table, float *powers) {
    enum { EIGHTH = LENGTH / RADIX, CACHED = EIGHTH / RADIX };
    pass(signal, table, 0, LENGTH, LENGTH);
    for (size_t first = 0; first < LENGTH; first += CACHED) {
        if (first % EIGHTH == 0) pass(signal, table, first, EIGHTH, EIGHTH);
        pass(signal, table, first, CACHED, CACHED);
        pass(signal, table, first, CACHED, CACHED / RADIX);
        pass(signal, table, first, CACHED, RADIX * LANES);
        for (size_t at = first; at < first + CACHED; at += RADIX * LANES) finish(signal, table, at, powers);
    }
}

static void add_powers_portable(float *signal, const float *table, float *powers) {
    add_powers(signal, table, powers);
}

TARGET_X86 static void add_powers_x86(float *signal, const float *table, float *powers) {
    add_powers(signal, table, powers);
}

static PyObject *call_add_powers(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer signal, roots, powers;
    if (!PyArg_ParseTuple(args, "w*y*w*", &signal, &roots, &powers)) return NULL;
    bool fits = signal.len == 2 * ROW * sizeof(float) && roots.len == LENGTH * sizeof(float) &&
                powers.len == LENGTH * sizeof(float);
    bool is_x86 = use_x86();
    Py_BEGIN_ALLOW_THREADS
    if (fits) (is_x86 ? add_powers_x86 : add_powers_portable)(signal.buf, roots.buf, powers.buf);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&signal);
    PyBuffer_Release(&roots);
    PyBuffer_Release(&powers);
    if (!fits) return PyErr_Format(PyExc_ValueError, "a buffer has the wrong size");
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {{"add_powers", call_add_powers, METH_VARARGS, NULL}, {0}};

KERNEL_MODULE(spectrum, methods)

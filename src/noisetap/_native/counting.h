/* Kernels that read bytes and fill a table of counts. */
#ifndef NOISETAP_COUNTING_H
#define NOISETAP_COUNTING_H

#include "kernel.h"

/* A kernel accepts data of any size. `width` is its one setting, if it has any. */
typedef struct {
    const uint8_t *data;
    size_t size;
    size_t width;
} Input;

typedef void Counter(Input input, int64_t *restrict counts);

static PyObject *run_counter(PyObject *args, Counter *counter, size_t slots, Py_ssize_t widest) {
    Py_buffer data;
    Py_ssize_t width = 1;
    if (!PyArg_ParseTuple(args, "y*|n", &data, &width)) return NULL;
    PyObject *table = width < 1 || width > widest
                          ? PyErr_Format(PyExc_ValueError, "width must be from 1 to %zd", widest)
                          : PyByteArray_FromStringAndSize(NULL, slots * sizeof(int64_t));
    if (table != NULL) {
        int64_t *counts = (int64_t *)PyByteArray_AsString(table);
        Py_BEGIN_ALLOW_THREADS
        memset(counts, 0, slots * sizeof *counts);
        counter((Input){data.buf, data.len, width}, counts);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&data);
    return table;
}

/* Compiles the inline function `name` once for each path, and defines `py_name(data, width=1)`,
   which returns `slots` native int64 values in a bytearray. */
#define COUNTER(name, slots, widest)                                                           \
    static void name##_portable(Input input, int64_t *restrict counts) { name(input, counts); } \
    TARGET_X86 static void name##_x86(Input input, int64_t *restrict counts) {                 \
        name(input, counts);                                                                   \
    }                                                                                          \
    static PyObject *py_##name(PyObject *Py_UNUSED(module), PyObject *args) {                  \
        return run_counter(args, use_x86() ? name##_x86 : name##_portable, slots, widest);     \
    }

#define COUNTER_METHOD(name) {#name, py_##name, METH_VARARGS, NULL}

#endif

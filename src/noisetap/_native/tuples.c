/* Counts of repeated tuples of every length at once, from the overlaps of the sorted suffixes:
   the number of symbols that each shares with the one before it. */
#include "suffix_array.h"

/* A prefix holds the first symbols of a suffix above their number, and so sorts as it would. */
enum { LENGTH_BITS = 6, LENGTH_MASK = (1 << LENGTH_BITS) - 1, AHEAD = 16 };

static void pack_prefixes(const uint8_t *symbols, size_t size, int width, uint64_t *prefixes) {
    uint64_t longest = (64 - LENGTH_BITS) / width, kept = UINT64_MAX << (64 - longest * width);
    uint64_t prefix = 0;
    for (size_t length = 1; length <= size; length++) {
        prefix = prefix >> width | (uint64_t)symbols[size - length] << (64 - width);
        prefixes[size - length] = (prefix & kept) | (length < longest ? length : longest);
    }
}

static bool overlap_prefixes(const uint64_t *prefixes, size_t size, int width, int32_t *overlaps) {
    uint8_t symbols_in[64];
    for (int bits = 0; bits < 64; bits++) symbols_in[bits] = (uint8_t)(bits / width);
    uint64_t previous = 0;
    for (size_t i = 0; i < size; i++) {
        if (prefixes[i] == previous) return false;
        int shared = symbols_in[__builtin_clzll(prefixes[i] ^ previous)];
        int length = previous & LENGTH_MASK;
        overlaps[i] = shared < length ? shared : length;
        previous = prefixes[i];
    }
    return true;
}

/* In text order an overlap falls by at most one a step, which makes the whole linear. */
static bool overlap_suffixes(const uint8_t *symbols, int32_t size, int32_t *overlaps) {
    if (size == 0) return true;
    int32_t *order = overlaps;
    if (!sort_suffixes((Text){symbols, size, 256, false}, order)) return false;
    int32_t *by_position = malloc((size_t)size * sizeof *by_position);
    if (by_position == NULL) return false;
    for (int32_t i = 0; i < size; i++) by_position[order[i]] = i > 0 ? order[i - 1] : size;
    for (int32_t suffix = 0, shared = 0; suffix < size; suffix++) {
        if (suffix + AHEAD < size) __builtin_prefetch(symbols + by_position[suffix + AHEAD]);
        int32_t before = by_position[suffix], limit = size - (suffix > before ? suffix : before);
        while (shared < limit && symbols[suffix + shared] == symbols[before + shared]) shared++;
        by_position[suffix] = shared;
        shared -= shared > 0;
    }
    for (int32_t i = 0; i < size; i++) overlaps[i] = by_position[order[i]];
    free(by_position);
    return true;
}

/* Neighbouring suffixes from `first` on that share `length` symbols. */
typedef struct {
    int32_t length, first;
} Group;

/* A group is one tuple at each length from just above that of the group around it up to its own.
   Its counts are entered at those two ends, and a last sweep spreads them over the rest. */
static void count_groups(const int32_t *overlaps, int32_t size, int32_t lengths, Group *open,
                         int64_t *commonest, int64_t *pairs) {
    *open = (Group){0, 0};
    for (int32_t i = 1; i <= size; i++) {
        int32_t overlap = i < size ? overlaps[i] : 0, first = i - 1;
        if (overlap < 0 || overlap >= lengths) overlap = 0;
        while (open->length > overlap) {
            Group group = *open--;
            int64_t count = i - group.first, group_pairs = count * (count - 1) / 2;
            if (count > commonest[group.length]) commonest[group.length] = count;
            pairs[group.length] += group_pairs;
            pairs[open->length > overlap ? open->length : overlap] -= group_pairs;
            first = group.first;
        }
        if (open->length < overlap) *++open = (Group){overlap, first};
    }
    for (int32_t length = lengths - 1; length > 0; length--) {
        pairs[length - 1] += pairs[length];
        if (commonest[length] > commonest[length - 1]) commonest[length - 1] = commonest[length];
    }
}

static bool fits(bool condition) {
    if (!condition) PyErr_SetString(PyExc_ValueError, "a size or width is out of range");
    return condition;
}

static PyObject *call_pack_prefixes(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer symbols, prefixes;
    int width;
    if (!PyArg_ParseTuple(args, "y*iw*", &symbols, &width, &prefixes)) return NULL;
    bool valid = fits(width >= 1 && width <= 8 && prefixes.len / 8 == symbols.len);
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        pack_prefixes(symbols.buf, (size_t)symbols.len, width, prefixes.buf);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&symbols);
    PyBuffer_Release(&prefixes);
    return valid ? Py_NewRef(Py_None) : NULL;
}

static PyObject *call_overlap_prefixes(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer prefixes, overlaps;
    int width;
    if (!PyArg_ParseTuple(args, "y*iw*", &prefixes, &width, &overlaps)) return NULL;
    bool valid = fits(width >= 1 && width <= 8 && prefixes.len / 8 == overlaps.len / 4);
    bool distinct = false;
    if (valid) {
        Py_BEGIN_ALLOW_THREADS
        distinct = overlap_prefixes(prefixes.buf, (size_t)prefixes.len / 8, width, overlaps.buf);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&prefixes);
    PyBuffer_Release(&overlaps);
    return valid ? PyBool_FromLong(distinct) : NULL;
}

static PyObject *call_overlap_suffixes(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer symbols, overlaps;
    if (!PyArg_ParseTuple(args, "y*w*", &symbols, &overlaps)) return NULL;
    PyObject *result = NULL;
    if (fits(symbols.len < INT32_MAX - AHEAD && overlaps.len / 4 == symbols.len)) {
        bool allocated;
        Py_BEGIN_ALLOW_THREADS
        allocated = overlap_suffixes(symbols.buf, (int32_t)symbols.len, overlaps.buf);
        Py_END_ALLOW_THREADS
        result = allocated ? Py_NewRef(Py_None) : PyErr_NoMemory();
    }
    PyBuffer_Release(&symbols);
    PyBuffer_Release(&overlaps);
    return result;
}

static PyObject *call_count(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer overlaps, commonest, pairs;
    if (!PyArg_ParseTuple(args, "y*w*w*", &overlaps, &commonest, &pairs)) return NULL;
    PyObject *result = NULL;
    Py_ssize_t size = overlaps.len / 4, lengths = pairs.len / 8;
    if (fits(size < INT32_MAX && lengths > 0 && lengths <= size && commonest.len == pairs.len)) {
        Group *stack = malloc((size_t)lengths * sizeof *stack);
        if (stack != NULL) {
            Py_BEGIN_ALLOW_THREADS
            count_groups(overlaps.buf, (int32_t)size, (int32_t)lengths, stack, commonest.buf,
                         pairs.buf);
            Py_END_ALLOW_THREADS
        }
        result = stack != NULL ? Py_NewRef(Py_None) : PyErr_NoMemory();
        free(stack);
    }
    PyBuffer_Release(&overlaps);
    PyBuffer_Release(&commonest);
    PyBuffer_Release(&pairs);
    return result;
}

static PyMethodDef methods[] = {
    {"pack_prefixes", call_pack_prefixes, METH_VARARGS, NULL},
    {"overlap_prefixes", call_overlap_prefixes, METH_VARARGS, NULL},
    {"overlap_suffixes", call_overlap_suffixes, METH_VARARGS, NULL},
    {"count", call_count, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

KERNEL_MODULE(tuples, methods)

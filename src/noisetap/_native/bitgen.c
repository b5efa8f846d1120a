/* Feeds NumPy's Generator from a Cursor, and is the lock through which a failure reaches the caller.

   NumPy's callbacks cannot return an error. When the stream fails they serve filler, so that
   rejection loops end, and leaving the lock raises, so that the result is dropped. */
#include "kernel.h"

/* NumPy's bitgen_t, which is part of its public C API. */
typedef struct {
    void *state;
    uint64_t (*next_uint64)(void *);
    uint32_t (*next_uint32)(void *);
    double (*next_double)(void *);
    uint64_t (*next_raw)(void *);
} BitGen;

typedef struct {
    PyObject_HEAD
    /* The cursor's unread bytes, lent while the lock is held and empty otherwise. */
    const uint8_t *next, *end, *first, *lent;
    PyObject *buffer;
    PyObject *cursor;
    /* The generator that the feed was installed over. It answers while the feed is bypassed. */
    BitGen ordinary;
    bool is_bypassed;
    PyObject *on_unlocked_failure;
    PyObject *interrupted;
    PyObject *failure;
    /* How often the lock has been taken, by which the cursor tells one endless call from many. */
    uint64_t calls;
    int depth;
    unsigned long owner;
    bool has_half;
    uint32_t half;
    uint64_t filler;
} Feed;

static PyObject *LOCK, *ACQUIRE, *RELEASE, *BUFFER, *OFFSET, *FILL, *EIGHT;

static int drop(PyObject *result) {
    Py_XDECREF(result);
    return result == NULL ? -1 : 0;
}

static int call_lock(Feed *feed, PyObject *method) {
    /* The lock is looked up each time, as a forked child gets a new one. */
    PyObject *lock = PyObject_GetAttr(feed->cursor, LOCK);
    if (lock == NULL) return -1;
    int status = drop(PyObject_CallMethodObjArgs(lock, method, NULL));
    Py_DECREF(lock);
    return status;
}

static int borrow(Feed *feed) {
    PyObject *number = PyObject_GetAttr(feed->cursor, OFFSET);
    if (number == NULL) return -1;
    Py_ssize_t offset = PyLong_AsSsize_t(number), size;
    Py_DECREF(number);
    if (offset < 0 && PyErr_Occurred()) return -1;
    PyObject *buffer = PyObject_GetAttr(feed->cursor, BUFFER);
    char *bytes;
    if (buffer == NULL || PyBytes_AsStringAndSize(buffer, &bytes, &size) < 0) {
        Py_XDECREF(buffer);
        return -1;
    }
    feed->buffer = buffer;
    feed->first = (const uint8_t *)bytes;
    feed->lent = feed->next = feed->first + (offset < 0 || offset > size ? size : offset);
    feed->end = feed->first + size;
    return 0;
}

static int give_back(Feed *feed) {
    if (feed->buffer == NULL) return 0;
    Py_ssize_t reached = feed->next - feed->first;
    bool moved = feed->next != feed->lent;
    feed->next = feed->end = NULL;
    Py_CLEAR(feed->buffer);
    /* A caller that holds the lock around other work may have read from the stream itself. */
    if (!moved) return 0;
    PyObject *offset = PyLong_FromSsize_t(reached);
    if (offset == NULL) return -1;
    int status = PyObject_SetAttr(feed->cursor, OFFSET, offset);
    Py_DECREF(offset);
    return status;
}

static void keep_failure(Feed *feed) {
    PyObject *type, *error, *traceback;
    PyErr_Fetch(&type, &error, &traceback);
    PyErr_NormalizeException(&type, &error, &traceback);
    if (traceback != NULL) PyException_SetTraceback(error, traceback);
    Py_XDECREF(type);
    Py_XDECREF(traceback);
    if (feed->failure == NULL) feed->failure = error;
    else Py_XDECREF(error);
    feed->has_half = false;
}

static PyObject *raise_failure(Feed *feed) {
    PyErr_SetObject((PyObject *)Py_TYPE(feed->failure), feed->failure);
    return NULL;
}

/* Leaves a word to read in the borrowed buffer, or keeps the failure. Needs the GIL. */
static void refill(Feed *feed) {
    PyObject *call = PyLong_FromUnsignedLongLong(feed->calls);
    if (call == NULL || give_back(feed) < 0 ||
        drop(PyObject_CallMethodObjArgs(feed->cursor, FILL, EIGHT, call, NULL)) < 0 ||
        borrow(feed) < 0)
        keep_failure(feed);
    Py_XDECREF(call);
}

/* SplitMix64. No constant would do: each makes some sampler loop for ever. */
static uint64_t next_filler(Feed *feed) {
    uint64_t word = feed->filler += 0x9E3779B97F4A7C15u;
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9u;
    word = (word ^ word >> 27) * 0x94D049BB133111EBu;
    return word ^ word >> 31;
}

ALWAYS_INLINE uint64_t take_word(Feed *feed) {
    feed->next += 8;
    return load_le64(feed->next - 8);
}

/* Some SciPy samplers and numba draw without the lock, so nothing will raise on their way out.
   An asynchronous exception does, at the next Python instruction. */
static uint64_t next_word_unlocked(Feed *feed) {
    uint64_t word = 0;
    if (feed->failure == NULL) {
        if (call_lock(feed, ACQUIRE) < 0) {
            keep_failure(feed);
        } else {
            if (borrow(feed) < 0) keep_failure(feed);
            else if (feed->end - feed->next < 8) refill(feed);
            if (feed->failure == NULL) word = take_word(feed);
            if (give_back(feed) < 0) keep_failure(feed);
            if (call_lock(feed, RELEASE) < 0) keep_failure(feed);
        }
        if (feed->failure == NULL) return word;
    }
    unsigned long thread = PyThread_get_thread_ident();
    /* The one from the last word is withdrawn first, or it would go off inside the callback. */
    PyThreadState_SetAsyncExc(thread, NULL);
    PyObject *kind =
        PyObject_CallFunctionObjArgs(feed->on_unlocked_failure, feed->cursor, feed->failure, NULL);
    if (kind == NULL) PyErr_Clear();
    PyThreadState_SetAsyncExc(thread, kind != NULL ? kind : PyExc_RuntimeError);
    Py_XDECREF(kind);
    return next_filler(feed);
}

static __attribute__((noinline)) uint64_t next_word_slowly(Feed *feed) {
    if (feed->is_bypassed) return feed->ordinary.next_uint64(feed->ordinary.state);
    bool locked = feed->depth > 0 && feed->owner == PyThread_get_thread_ident();
    if (locked && feed->failure != NULL) return next_filler(feed);
    PyGILState_STATE gil = PyGILState_Ensure();
    uint64_t word;
    if (locked) {
        refill(feed);
        word = feed->failure == NULL ? take_word(feed) : next_filler(feed);
    } else {
        word = next_word_unlocked(feed);
    }
    PyGILState_Release(gil);
    return word;
}

static uint64_t next_uint64(void *state) {
    Feed *feed = state;
    if (__builtin_expect((uintptr_t)feed->end - (uintptr_t)feed->next < 8, 0))
        return next_word_slowly(feed);
    return take_word(feed);
}

/* The halves and doubles follow PCG64, so that its words give its variates. */
static uint32_t next_uint32(void *state) {
    Feed *feed = state;
    if (feed->is_bypassed) return feed->ordinary.next_uint32(feed->ordinary.state);
    if (feed->has_half) {
        feed->has_half = false;
        return feed->half;
    }
    uint64_t word = next_uint64(feed);
    feed->has_half = feed->failure == NULL;
    feed->half = (uint32_t)(word >> 32);
    return (uint32_t)word;
}

static double next_double(void *state) {
    Feed *feed = state;
    if (__builtin_expect(feed->is_bypassed, 0))
        return feed->ordinary.next_double(feed->ordinary.state);
    return (double)(int64_t)(next_uint64(feed) >> 11) * 0x1p-53;
}

static uint64_t next_raw(void *state) {
    Feed *feed = state;
    return feed->is_bypassed ? feed->ordinary.next_raw(feed->ordinary.state) : next_uint64(feed);
}

static PyObject *feed_acquire(PyObject *self, PyObject *Py_UNUSED(none)) {
    Feed *feed = (Feed *)self;
    if (call_lock(feed, ACQUIRE) < 0) return NULL;
    /* Failure is sticky, since RandomState may have cached a normal made from filler. */
    if (feed->failure != NULL) {
        if (call_lock(feed, RELEASE) < 0) return NULL;
        /* Raising Ctrl-C again would look as if it had been pressed again. */
        if (PyErr_GivenExceptionMatches(feed->failure, PyExc_Exception)) return raise_failure(feed);
        PyErr_SetString(feed->interrupted,
                        "this generator was interrupted in a draw; call numpy() for a new one");
        return NULL;
    }
    feed->owner = PyThread_get_thread_ident();
    feed->depth++;
    feed->calls++;
    if (give_back(feed) < 0 || borrow(feed) < 0) keep_failure(feed);
    Py_RETURN_TRUE;
}

static PyObject *feed_release(PyObject *self, PyObject *Py_UNUSED(arguments)) {
    Feed *feed = (Feed *)self;
    if (feed->depth == 0 || feed->owner != PyThread_get_thread_ident()) {
        PyErr_SetString(PyExc_RuntimeError, "cannot release a lock that is not held");
        return NULL;
    }
    feed->depth--;
    if (give_back(feed) < 0) keep_failure(feed);
    if (call_lock(feed, RELEASE) < 0) return NULL;
    if (feed->failure != NULL) return raise_failure(feed);
    Py_RETURN_NONE;
}

static PyObject *feed_install(PyObject *self, PyObject *capsule) {
    BitGen *bitgen = PyCapsule_GetPointer(capsule, "BitGenerator");
    if (bitgen == NULL) return NULL;
    ((Feed *)self)->ordinary = *bitgen;
    *bitgen = (BitGen){self, next_uint64, next_uint32, next_double, next_raw};
    Py_RETURN_NONE;
}

static PyObject *feed_switch(PyObject *self, PyObject *arguments) {
    Feed *feed = (Feed *)self;
    PyObject *cursor, *old = feed->cursor;
    int is_bypassed;
    if (!PyArg_ParseTuple(arguments, "Op", &cursor, &is_bypassed)) return NULL;
    if (is_bypassed && feed->ordinary.next_uint64 == NULL) {
        PyErr_SetString(PyExc_RuntimeError, "there is no ordinary generator to answer");
        return NULL;
    }
    if (give_back(feed) < 0) return NULL;
    feed->cursor = Py_NewRef(cursor);
    feed->is_bypassed = is_bypassed;
    feed->has_half = false;
    Py_CLEAR(feed->failure);
    Py_DECREF(old);
    Py_RETURN_NONE;
}

static PyObject *feed_forked(PyObject *self, PyObject *Py_UNUSED(none)) {
    Feed *feed = (Feed *)self;
    feed->depth = 0;
    feed->next = feed->end = NULL;
    Py_CLEAR(feed->buffer);
    Py_RETURN_NONE;
}

static PyObject *get_failed(PyObject *self, void *Py_UNUSED(closure)) {
    return PyBool_FromLong(((Feed *)self)->failure != NULL);
}

static PyObject *get_half(PyObject *self, void *Py_UNUSED(closure)) {
    Feed *feed = (Feed *)self;
    return feed->has_half ? PyLong_FromUnsignedLong(feed->half) : Py_NewRef(Py_None);
}

static int set_half(PyObject *self, PyObject *value, void *Py_UNUSED(closure)) {
    Feed *feed = (Feed *)self;
    feed->has_half = false;
    if (value == NULL || value == Py_None) return 0;
    feed->half = (uint32_t)PyLong_AsUnsignedLong(value);
    feed->has_half = !PyErr_Occurred();
    return feed->has_half ? 0 : -1;
}

static PyObject *feed_new(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords)) {
    PyObject *cursor, *callback, *interrupted;
    if (!PyArg_ParseTuple(arguments, "OOO", &cursor, &callback, &interrupted)) return NULL;
    Feed *feed = (Feed *)PyType_GenericAlloc(type, 0);
    if (feed == NULL) return NULL;
    feed->cursor = Py_NewRef(cursor);
    feed->on_unlocked_failure = Py_NewRef(callback);
    feed->interrupted = Py_NewRef(interrupted);
    return (PyObject *)feed;
}

static int feed_traverse(PyObject *self, visitproc visit, void *arg) {
    Feed *feed = (Feed *)self;
    Py_VISIT(Py_TYPE(self));
    Py_VISIT(feed->cursor);
    Py_VISIT(feed->on_unlocked_failure);
    Py_VISIT(feed->interrupted);
    Py_VISIT(feed->failure);
    return 0;
}

static void feed_dealloc(PyObject *self) {
    Feed *feed = (Feed *)self;
    PyTypeObject *type = Py_TYPE(self);
    PyObject_GC_UnTrack(self);
    Py_XDECREF(feed->buffer);
    Py_XDECREF(feed->cursor);
    Py_XDECREF(feed->on_unlocked_failure);
    Py_XDECREF(feed->interrupted);
    Py_XDECREF(feed->failure);
    PyObject_GC_Del(self);
    Py_DECREF(type);
}

static PyMethodDef methods[] = {
    {"acquire", feed_acquire, METH_NOARGS, NULL},
    {"release", feed_release, METH_NOARGS, NULL},
    {"__enter__", feed_acquire, METH_NOARGS, NULL},
    {"__exit__", feed_release, METH_VARARGS, NULL},
    {"install", feed_install, METH_O, NULL},
    {"switch", feed_switch, METH_VARARGS, NULL},
    {"forked", feed_forked, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyGetSetDef attributes[] = {
    {"failed", get_failed, NULL, NULL, NULL},
    {"half", get_half, set_half, NULL, NULL},
    {NULL, NULL, NULL, NULL, NULL},
};

static PyType_Slot slots[] = {
    {Py_tp_new, feed_new},    {Py_tp_dealloc, feed_dealloc}, {Py_tp_traverse, feed_traverse},
    {Py_tp_methods, methods}, {Py_tp_getset, attributes},    {0, NULL},
};

static PyType_Spec spec = {"noisetap._native.bitgen.Feed", sizeof(Feed), 0,
                           Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC, slots};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "noisetap._native.bitgen"};

PyMODINIT_FUNC PyInit_bitgen(void) {
    if (!(LOCK = PyUnicode_InternFromString("lock")) ||
        !(ACQUIRE = PyUnicode_InternFromString("acquire")) ||
        !(RELEASE = PyUnicode_InternFromString("release")) ||
        !(BUFFER = PyUnicode_InternFromString("buffer")) ||
        !(OFFSET = PyUnicode_InternFromString("offset")) ||
        !(FILL = PyUnicode_InternFromString("fill")) || !(EIGHT = PyLong_FromLong(8)))
        return NULL;
    PyObject *module = PyModule_Create(&definition);
    PyObject *type = module == NULL ? NULL : PyType_FromSpec(&spec);
    if (type == NULL || PyModule_AddObjectRef(module, "Feed", type) < 0) Py_CLEAR(module);
    Py_XDECREF(type);
    return module;
}

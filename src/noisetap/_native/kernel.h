/* What every kernel shares: run-time dispatch, unaligned loads and the module definition. */
#ifndef NOISETAP_KERNEL_H
#define NOISETAP_KERNEL_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define ALWAYS_INLINE static inline __attribute__((always_inline))

#if defined(__x86_64__)
#include <immintrin.h>
#define HAVE_X86 1
#define TARGET_X86 __attribute__((target("avx2,bmi,bmi2,popcnt,pclmul")))
#else
#define HAVE_X86 0
#endif

/* Whether TARGET_X86 functions may run. Call it with the GIL held. NOISETAP_PORTABLE=1 is read on
   each call, so that one test process can take both paths. */
static inline bool use_x86(void) {
#if HAVE_X86
    const char *portable = getenv("NOISETAP_PORTABLE");
    if (portable != NULL && portable[0] == '1') return false;
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
           __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt") &&
           __builtin_cpu_supports("pclmul");
#else
    return false;
#endif
}

/* AMD runs PEXT in microcode before Zen 3, where a table is faster. */
static inline bool use_pext(void) {
#if HAVE_X86
    return use_x86() && !__builtin_cpu_is("amdfam15h") && !__builtin_cpu_is("amdfam17h");
#else
    return false;
#endif
}

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define LITTLE64(word) (word)
#define BIG64(word) __builtin_bswap64(word)
#else
#define LITTLE64(word) __builtin_bswap64(word)
#define BIG64(word) (word)
#endif

ALWAYS_INLINE uint64_t load_le64(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return LITTLE64(word);
}

ALWAYS_INLINE uint64_t load_be64(const uint8_t *bytes) {
    return __builtin_bswap64(load_le64(bytes));
}

ALWAYS_INLINE void store_be64(uint8_t *bytes, uint64_t word) {
    word = BIG64(word);
    memcpy(bytes, &word, sizeof word);
}

/* Defines the module `noisetap._native.<name>` from a table of functions. */
#define KERNEL_MODULE(name, methods)                                                  \
    static struct PyModuleDef definition = {                                          \
        PyModuleDef_HEAD_INIT, .m_name = "noisetap._native." #name, .m_methods = methods}; \
    PyMODINIT_FUNC PyInit_##name(void) { return PyModule_Create(&definition); }

#endif

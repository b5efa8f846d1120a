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
#define TARGET_X86
#endif

/* On Windows, GCC aligns the stack to 16 bytes but spills vectors of 32 with aligned moves, which
   then crash (GCC bug 54412). So the assembler is told to make those moves unaligned. */
#if HAVE_X86 && defined(_WIN32) && !defined(__clang__)
#define ASSEMBLE_AS(name, other) \
    __asm__(".macro " name " operands:vararg\n" other " \\operands\n.endm");
ASSEMBLE_AS("vmovapd", "vmovupd")
ASSEMBLE_AS("vmovaps", "vmovups")
ASSEMBLE_AS("vmovdqa", "vmovdqu")
#endif

#ifdef _WIN32
/* MinGW's getenv reads a copy that os.environ does not reach. <windows.h> takes too many names. */
__declspec(dllimport) unsigned long __stdcall GetEnvironmentVariableA(const char *, char *,
                                                                      unsigned long);
#endif

static inline bool is_portable_asked(void) {
#ifdef _WIN32
    char value[8] = "";
    GetEnvironmentVariableA("NOISETAP_PORTABLE", value, sizeof value);
    return value[0] == '1';
#else
    const char *value = getenv("NOISETAP_PORTABLE");
    return value != NULL && value[0] == '1';
#endif
}

/* Whether TARGET_X86 functions may run. Call it with the GIL held. NOISETAP_PORTABLE=1 is read on
   each call, so that one test process can take both paths. */
static inline bool use_x86(void) {
#if HAVE_X86
    if (is_portable_asked()) return false;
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

ALWAYS_INLINE size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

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

/* VML's real elementwise functions: plain loops over the C library, on the calling thread. Each function has one
 * loop for each precision, behind the entry points with and without strides and a mode, for C and for Fortran. */
#include "root.h"
#include <tgmath.h>

/* Whether a call has work to do. The arrays come with their positions in the call without strides. */
struct array {
    const void *start;
    int position;
};
static bool accepts(const char *name, int64_t n, const struct array *arrays, size_t count) {
    if (n < 0) spkl_root_refuse(name, 1);
    for (size_t k = 0; n > 0 && k < count; k++) {
        if (arrays[k].start) continue;
        spkl_root_refuse(name, arrays[k].position);
        return false;
    }
    return n > 0;
}
#define ACCEPTS(...) accepts(name, n, (struct array[]){__VA_ARGS__}, sizeof((struct array[]){__VA_ARGS__}) / sizeof(struct array))

/* Written twice, so that the compiler can use vectors where the strides are 1. */
#define FOR_EACH(contiguous, ...)                                      \
    if (contiguous) {                                                  \
        enum { inca = 1, incb = 1, incr = 1, incr2 = 1 };              \
        for (int64_t k = 0; k < n; k++) { __VA_ARGS__; }               \
    } else {                                                           \
        for (int64_t k = 0; k < n; k++) { __VA_ARGS__; }               \
    }

/* Each shape has its loop, and its parameters and arguments after n, in which V is a vector with its stride, if the
 * entry point has strides, and S a scalar. */
#define UNARY_LOOP(T, formula) (const char *name, int64_t n, const T *x, int64_t inca, T *r, int64_t incr) { \
    if (!ACCEPTS({x, 2}, {r, 3})) return;                                                                    \
    FOR_EACH(inca == 1 && incr == 1, T a = x[k * inca]; r[k * incr] = formula)                               \
}
#define UNARY_LIST(T, V, S) V(const T, a), V(T, r)

#define BINARY_LOOP(T, formula)                                                                                   \
    (const char *name, int64_t n, const T *x, int64_t inca, const T *y, int64_t incb, T *r, int64_t incr) {      \
    if (!ACCEPTS({x, 2}, {y, 3}, {r, 4})) return;                                                                 \
    FOR_EACH(inca == 1 && incb == 1 && incr == 1, T a = x[k * inca], b = y[k * incb]; r[k * incr] = formula)      \
}
#define BINARY_LIST(T, V, S) V(const T, a), V(const T, b), V(T, r)

#define WITH_SCALAR_LOOP(T, formula) (const char *name, int64_t n, const T *x, int64_t inca, T b, T *r, int64_t incr) { \
    if (!ACCEPTS({x, 2}, {r, 4})) return;                                                                               \
    FOR_EACH(false, T a = x[k * inca]; r[k * incr] = formula)                                                           \
}
#define WITH_SCALAR_LIST(T, V, S) V(const T, a), S(T, b), V(T, r)

#define FRACTION_LOOP(T, formula)                                                                                 \
    (const char *name, int64_t n, const T *x, int64_t inca, const T *y, int64_t incb, T scalea, T shifta, T scaleb, \
     T shiftb, T *r, int64_t incr) {                                                                              \
    if (!ACCEPTS({x, 2}, {y, 3}, {r, 8})) return;                                                                 \
    FOR_EACH(false, T a = x[k * inca], b = scaleb == 0 ? 0 : y[k * incb]; r[k * incr] = formula)                  \
}
#define FRACTION_LIST(T, V, S) V(const T, a), V(const T, b), S(T, scalea), S(T, shifta), S(T, scaleb), S(T, shiftb), V(T, r)

#define TWO_RESULTS_LOOP(T, first, second)                                                                        \
    (const char *name, int64_t n, const T *x, int64_t inca, T *r, int64_t incr, T *r2, int64_t incr2) {           \
    if (!ACCEPTS({x, 2}, {r, 3}, {r2, 4})) return;                                                                \
    FOR_EACH(false, T a = x[k * inca]; r[k * incr] = first; r2[k * incr2] = second)                               \
}
#define TWO_RESULTS_LIST(T, V, S) V(const T, a), V(T, r1), V(T, r2)

#define PLAIN(T, x) T *x
#define PLAIN_ARGUMENT(T, x) x, 1
#define C_STRIDED(T, x) T *x, int64_t inc##x
#define C_STRIDED_ARGUMENT(T, x) x, by_value(inc##x)
#define FORTRAN_STRIDED(T, x) T *x, const void *inc##x
#define FORTRAN_STRIDED_ARGUMENT(T, x) x, by_address(inc##x)
#define C_SCALAR(T, x) T x
#define C_SCALAR_ARGUMENT(T, x) x
#define FORTRAN_SCALAR(T, x) const T *x
#define FORTRAN_SCALAR_ARGUMENT(T, x) *x

/* A mode comes last and changes nothing, so the entry point that takes one is the same function. */
#define ALIAS(name, target) extern __typeof__(target) name EXPORTED __attribute__((alias(#target)));
#define C_ENTRY(T, LIST, V, loop, Name)                                                     \
    EXPORTED void v##Name(int64_t n, LIST(T, V, C_SCALAR)) {                                \
        loop("v" #Name, by_value(n), LIST(T, V##_ARGUMENT, C_SCALAR_ARGUMENT));             \
    }                                                                                       \
    ALIAS(vm##Name, v##Name)
#define FORTRAN_ENTRY(T, LIST, VECTOR, loop, name, NAME)                                    \
    EXPORTED void v##name##_(const void *n, LIST(T, VECTOR, FORTRAN_SCALAR)) {              \
        loop("V" #NAME, by_address(n), LIST(T, VECTOR##_ARGUMENT, FORTRAN_SCALAR_ARGUMENT)); \
    }                                                                                       \
    ALIAS(vm##name##_, v##name##_) ALIAS(V##NAME##_, v##name##_) ALIAS(VM##NAME##_, v##name##_)

#define IN_PRECISION(T, SHAPE, Name, name, NAME, ...)                                       \
    static __attribute__((noinline)) void loop_##name SHAPE##_LOOP(T, __VA_ARGS__)          \
    C_ENTRY(T, SHAPE##_LIST, PLAIN, loop_##name, Name)                                      \
    C_ENTRY(T, SHAPE##_LIST, C_STRIDED, loop_##name, Name##I)                               \
    FORTRAN_ENTRY(T, SHAPE##_LIST, PLAIN, loop_##name, name, NAME)                          \
    FORTRAN_ENTRY(T, SHAPE##_LIST, FORTRAN_STRIDED, loop_##name, name##i, NAME##I)
#define FUNCTION(SHAPE, Name, name, NAME, ...)                                              \
    IN_PRECISION(float, SHAPE, s##Name, s##name, S##NAME, __VA_ARGS__)                      \
    IN_PRECISION(double, SHAPE, d##Name, d##name, D##NAME, __VA_ARGS__)
#define UNARY(...) FUNCTION(UNARY, __VA_ARGS__)
#define BINARY(...) FUNCTION(BINARY, __VA_ARGS__)
#define WITH_SCALAR(...) FUNCTION(WITH_SCALAR, __VA_ARGS__)
#define FRACTION(...) FUNCTION(FRACTION, __VA_ARGS__)
#define TWO_RESULTS(...) FUNCTION(TWO_RESULTS, __VA_ARGS__)
/* <tgmath.h> brings this along, and the names of the strided functions end in it. */
#undef I
#include "vml_functions.inc"

/* The mode is kept for each thread and reported, though every mode computes the same numbers. */
static _Thread_local unsigned mode = 0x1a02;

static unsigned get_mode(void) { return mode; }

/* Replaces each group of bits that `wanted` gives: the accuracy, the handling of errors, and so on. */
static unsigned set_mode(unsigned wanted) {
    static const unsigned groups[] = {0xf, 0xf0, 0xff00, 0x30000, 0x3c0000, 0xf000000};
    unsigned before = mode;
    for (size_t k = 0; k < sizeof groups / sizeof *groups; k++) {
        if (wanted & groups[k]) mode = (mode & ~groups[k]) | (wanted & groups[k]);
    }
    return before;
}

static unsigned set_mode_at(const unsigned *wanted) { return set_mode(wanted ? *wanted : 0); }

ALIAS(vmlGetMode, get_mode) ALIAS(vmlgetmode_, get_mode) ALIAS(VMLGETMODE_, get_mode)
ALIAS(vmlSetMode, set_mode) ALIAS(vmlsetmode_, set_mode_at) ALIAS(VMLSETMODE_, set_mode_at)

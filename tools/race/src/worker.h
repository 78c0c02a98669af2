/* What the workers share. A worker times whichever library it is linked to, after checking each result.
 * Usage: worker MATRIX CASE...; prints "case seconds bytes operations" for each, where the last two are the least
 * that a call must move and do. A line that starts with "wrong" reports a wrong result or an error.
 * MATRIX holds n, then one-based CSR. */
#pragma once
#include <malloc.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { COLUMNS = 16, TURNS = 4 };
#define NEW(type, count) ((type *)calloc((size_t)(count) + 1, sizeof(type)))
#define IS(name) (!strcmp(what, name))

/* PRECISION is s, d, c or z. Results are checked in Wide. */
#define MKL_Complex8 float _Complex
#define MKL_Complex16 double _Complex
typedef float Scalar_s;
typedef double Scalar_d;
typedef MKL_Complex8 Scalar_c;
typedef MKL_Complex16 Scalar_z;
typedef MKL_Complex16 Wide;
#define PASTE(a, b, c) a##b##c
#define JOIN(a, b, c) PASTE(a, b, c)
typedef JOIN(Scalar_, PRECISION, ) Scalar;
#define MKL(name) JOIN(mkl_, PRECISION, name)
#ifdef __cplusplus
#define TILT 1.
#else
#define TILT ((Scalar)(Wide)(1 + 0.3 * __extension__ 1.0i))
#endif
#define IS_COMPLEX ((Wide)TILT != 1)
#define SIZE ((double)sizeof(Scalar))
#define TOLERANCE (SIZE / (1 + IS_COMPLEX) == 4 ? 2e-4 : 1e-12)

typedef struct {
    int n, *ia, *ja;
    Scalar *a;
} Csr;

/* What a product with so many columns moves and does, as two arguments. */
#define OPERATIONS(m, columns) ((IS_COMPLEX ? 8. : 2.) * m.ia[m.n] * (columns))
#define WORK(m, columns) (SIZE + 4) * m.ia[m.n] + (4 + 2 * SIZE * (columns)) * m.n, OPERATIONS(m, columns)

__attribute__((unused)) static const char *what;
static inline double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

static inline void report(const char *name, const char *suffix, double figure, double bytes, double operations) {
    printf("%s%s %g %g %g\n", name, suffix, figure, bytes, operations);
}

/* Under RACE_TURNS, stops all threads of the process until the driver has given each other side a turn. The speed of a
 * shared machine changes from one moment to the next, and so all sides meet the same moments. */
static inline void await_turn(void) {
    if (getenv("RACE_TURNS")) kill(getpid(), SIGSTOP);
}

/* Keeps in `least` the best time of `call` in TURNS turns, which last about so many `seconds` together. A turn has at
 * least two batches of so many `repeats`, since the first finds the caches cold and the threads asleep. */
#define IN_TURNS(least, seconds, repeats, call)                              \
    for (int turn = (least = 1e9, 0); turn < TURNS; turn++) {                \
        await_turn();                                                        \
        double until = now() + (seconds) / TURNS;                            \
        for (int batch = 0; batch < 2 || now() < until; batch++) {           \
            double before = now();                                           \
            for (int r = 0; r < (repeats); r++) call;                        \
            least = fmin(least, (now() - before) / (repeats));               \
        }                                                                    \
    }

/* Runs `call`, then `check`, then reports the best of its batches. A batch is long enough to hide the clock. */
#define RACE(work, call, check)                                    \
    do {                                                           \
        call;                                                      \
        int is_right = (check);                                    \
        double start = now(), best;                                \
        call;                                                      \
        int repeats = 1 + (int)(3e-4 / (now() - start + 1e-7));    \
        IN_TURNS(best, .016, repeats, call);                       \
        if (is_right) report(what, "", best, work);                \
        else printf("wrong: %s\n", what);                          \
    } while (0)

static inline double size_of(Wide value) { return fabs(__real__ value) + fabs(__imag__ value); }

/* Whether y = op(A) x, where `form` is N, T, S (symmetric from the upper triangle), L (the lower triangle)
 * or R (the upper triangle, transposed). */
static inline int is_product(Csr m, char form, const Scalar *x, const Scalar *y, int step, double tolerance) {
    Wide *sum = NEW(Wide, m.n);
    double *size = NEW(double, m.n);
    int good = 1;
    for (int i = 0; i < m.n; i++)
        for (int p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++) {
            int j = m.ja[p] - 1;
            Wide direct = (Wide)m.a[p] * x[(size_t)j * step], mirrored = (Wide)m.a[p] * x[(size_t)i * step];
            if (form == 'N' || (form == 'S' && j >= i) || (form == 'L' && j <= i)) sum[i] += direct, size[i] += size_of(direct);
            if (form == 'T' || (form == 'S' && j > i) || (form == 'R' && j >= i)) sum[j] += mirrored, size[j] += size_of(mirrored);
        }
    for (int i = 0; i < m.n; i++) good &= size_of(sum[i] - y[(size_t)i * step]) <= tolerance * size[i];
    free(sum), free(size);
    return good;
}

static inline Csr triangle(Csr m, int upper) {
    Csr t = {m.n, NEW(int, m.n), NEW(int, m.ia[m.n]), NEW(Scalar, m.ia[m.n])};
    int used = 0;
    for (int i = 0; t.ia[i] = used + 1, i < m.n; i++)
        for (int p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++)
            if (upper ? m.ja[p] > i : m.ja[p] <= i + 1) t.ja[used] = m.ja[p], t.a[used++] = m.a[p];
    return t;
}

static inline Csr load(const char *path) {
    FILE *file = path ? fopen(path, "rb") : NULL;
    Csr m;
    if (!file || fread(&m.n, 4, 1, file) != 1) exit(1);
    m.ia = NEW(int, m.n);
    if (fread(m.ia, 4, m.n + 1, file) != (size_t)m.n + 1) exit(1);
    size_t nnz = m.ia[m.n] - 1;
    m.ja = NEW(int, nnz), m.a = NEW(Scalar, nnz);
    if (fread(m.ja, 4, nnz, file) != nnz) exit(1);
    double values[4096];
    for (size_t p = 0; p < nnz; p++) {
        if (p % 4096 == 0 && !fread(values, 8, 4096, file)) exit(1);
        m.a[p] = values[p % 4096] * TILT;
    }
    fclose(file);
    return m;
}

/* A dense operand of COLUMNS columns. */
static inline Scalar *operand(int n) {
    Scalar *x = NEW(Scalar, (size_t)n * COLUMNS);
    for (size_t k = 0; k < (size_t)n * COLUMNS; k++) x[k] = 1 + TILT * (double)(k % 13) / 16;
    return x;
}

/* The products in the square of `m`, or 0 if it is too dear to race. */
static inline double terms_of_square(Csr m) {
    double terms = 0;
    for (int p = 0; p < m.ia[m.n] - 1; p++) terms += m.ia[m.ja[p]] - m.ia[m.ja[p] - 1];
    return terms < 2e7 || terms < 8. * m.ia[m.n] ? terms : 0;
}

static inline double allocated_megabytes(void) { return (mallinfo2().uordblks + mallinfo2().hblkhd) / 1e6; }

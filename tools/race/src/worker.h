/* What the workers share. A worker times whichever library it is linked to, after checking each result.
 * Usage: worker MATRIX CASE...; prints "case seconds bytes" for each. MATRIX holds n, then one-based CSR. */
#include <math.h>
#include <mkl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { COLUMNS = 16 };
#define NEW(type, count) ((type *)calloc((size_t)(count) + 1, sizeof(type)))
#define IS(name) (!strcmp(what, name))

typedef struct {
    int n, *ia, *ja;
    double *a;
} Csr;

static const char *what;
static inline double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

/* Runs `call`, then `check`, then reports the best of at least three batches of about 2 ms over 30 ms. */
#define RACE(bytes, call, check)                                                   \
    do {                                                                           \
        double start = now(), best = 1e9;                                          \
        call;                                                                      \
        int repeats = 1 + (int)(2e-3 / (now() - start + 1e-7));                    \
        if (!(check)) printf("%s wrong 0\n", what), best = 0;                      \
        start = now();                                                             \
        for (int batch = 0; best && (batch < 3 || now() < start + .03); batch++) { \
            double before = now();                                                 \
            for (int r = 0; r < repeats; r++) call;                                \
            best = fmin(best, (now() - before) / repeats);                         \
        }                                                                          \
        if (best) printf("%s %g %g\n", what, best, (double)(bytes));               \
    } while (0)

/* Whether y = op(A) x, where `form` is N, T, S (symmetric from the upper triangle) or L (the lower triangle). */
static inline int is_product(Csr m, char form, const double *x, const double *y, int step, double tolerance) {
    double *sum = NEW(double, 2 * m.n), *size = sum + m.n;
    int good = 1;
    for (int i = 0; i < m.n; i++)
        for (int p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++) {
            int j = m.ja[p] - 1;
            double direct = m.a[p] * x[(size_t)j * step], mirrored = m.a[p] * x[(size_t)i * step];
            if (form == 'N' || (form == 'S' && j >= i) || (form == 'L' && j <= i)) sum[i] += direct, size[i] += fabs(direct);
            if (form == 'T' || (form == 'S' && j > i)) sum[j] += mirrored, size[j] += fabs(mirrored);
        }
    for (int i = 0; i < m.n; i++) good &= fabs(sum[i] - y[(size_t)i * step]) <= tolerance * size[i];
    free(sum);
    return good;
}

static inline Csr triangle(Csr m, int upper) {
    Csr t = {m.n, NEW(int, m.n), NEW(int, m.ia[m.n]), NEW(double, m.ia[m.n])};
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
    m.ja = NEW(int, nnz), m.a = NEW(double, nnz);
    if (fread(m.ja, 4, nnz, file) + fread(m.a, 8, nnz, file) != 2 * nnz) exit(1);
    return m;
}

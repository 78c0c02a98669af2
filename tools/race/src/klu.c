/* KLU with its defaults, under the names of the PARDISO cases. It factors again by klu_refactor, which keeps the old
 * pivots unchecked, and it neither checks nor refines a solution. Making its columns from the rows is not timed. */
#include "worker.h"
#include <suitesparse/klu.h>

enum { MANY = 32 };
static klu_common common;
static klu_symbolic *symbolic;
static klu_numeric *numeric;

/* The zero-based rows of the transpose. */
static Csr transposed(Csr m) {
    Csr t = {m.n, NEW(int, m.n + 1), NEW(int, m.ia[m.n]), NEW(double, m.ia[m.n])};
    for (int p = 0; p < m.ia[m.n] - 1; p++) t.ia[m.ja[p] + 1]++;
    for (int j = 1; j <= m.n; j++) t.ia[j + 1] += t.ia[j];
    for (int i = 0; i < m.n; i++)
        for (int p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++) t.ja[t.ia[m.ja[p]]] = i, t.a[t.ia[m.ja[p]]++] = m.a[p];
    return t;
}

static double solve(int n, int count, const double *b, double *x) {
    double start = now();
    memcpy(x, b, sizeof *x * n * count);
    if (!klu_solve(symbolic, numeric, n, count, x, &common)) exit(1);
    return now() - start;
}

static double refactor(Csr a) {
    double start = now();
    if (!klu_refactor(a.ia, a.ja, a.a, symbolic, numeric, &common)) exit(1);
    return now() - start;
}

#define BEST(suffix, call)                                                                   \
    do {                                                                                     \
        double least = 1e9;                                                                  \
        for (double start = now(); now() < start + .15;) least = fmin(least, call);          \
        report(what, suffix, least, 0, 0);                                                   \
    } while (0)

int main(int argc, char **argv) {
    const Csr rows = load(argv[1]), a = transposed(rows);
    what = argv[argc - 1];
    double *b = NEW(double, (size_t)a.n * MANY), *x = NEW(double, (size_t)a.n * MANY), total = 1e9, start = now();
    for (size_t k = 0; k < (size_t)a.n * MANY; k++) b[k] = 1 + (double)(k % 13) / 16;
    klu_defaults(&common);
    do {
        klu_free_numeric(&numeric, &common), klu_free_symbolic(&symbolic, &common);
        double begin = now();
        if (!(symbolic = klu_analyze(a.n, a.ia, a.ja, &common)) || !(numeric = klu_factor(a.ia, a.ja, a.a, symbolic, &common))) return 1;
        solve(a.n, 1, b, x);
        total = fmin(total, now() - begin);
    } while (now() < start + .6);
    if (!is_product(rows, 'N', x, b, 1, 1e-10)) printf("remark componentwise backward error above 1e-10\n");
    report(what, "-total", total, 0, 0);
    BEST("-refactor", refactor(a));
    BEST("-solve1", solve(a.n, 1, b, x));
    BEST("-solve32", solve(a.n, MANY, b, x));
    return 0;
}

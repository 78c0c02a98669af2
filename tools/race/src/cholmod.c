/* CHOLMOD with its defaults, under the names of the PARDISO cases. The upper rows are its lower columns. */
#include "worker.h"
#include <suitesparse/cholmod.h>

static cholmod_common common;
static cholmod_factor *factor;

static double solve(cholmod_dense *b, const Csr *checked) {
    double start = now();
    cholmod_dense *x = cholmod_solve(CHOLMOD_A, factor, b, &common);
    double time = now() - start;
    if (!x || (checked && !is_product(*checked, 'S', x->x, b->x, 1, 1e-9))) exit(1);
    cholmod_free_dense(&x, &common);
    return time;
}

int main(int argc, char **argv) {
    const Csr whole = load(argv[1]), m = triangle(whole, 1);
    what = argv[argc - 1];
    for (int p = 0; p < m.ia[m.n] - 1; p++) m.ja[p]--;
    for (int i = 0; i <= m.n; i++) m.ia[i]--;
    cholmod_start(&common);
    cholmod_sparse a = {.nrow = m.n, .ncol = m.n, .nzmax = m.ia[m.n], .p = m.ia, .i = m.ja, .x = m.a, .stype = -1,
                        .itype = CHOLMOD_INT, .xtype = CHOLMOD_REAL, .dtype = CHOLMOD_DOUBLE, .sorted = 1, .packed = 1};
    cholmod_dense *one = cholmod_ones(m.n, 1, CHOLMOD_REAL, &common), *many = cholmod_ones(m.n, 32, CHOLMOD_REAL, &common);
    double best[4] = {1e9, 1e9, 1e9, 1e9}, start = now();
    do {
        cholmod_free_factor(&factor, &common);
        double begin = now();
        if (!(factor = cholmod_analyze(&a, &common)) || !cholmod_factorize(&a, factor, &common)) return 1;
        double factored = now() - begin, solved = solve(one, &whole);
        begin = now(), cholmod_factorize(&a, factor, &common);
        double again = now() - begin, times[] = {factored + solved, again, solve(one, NULL), solve(many, NULL)};
        for (int k = 0; k < 4; k++) best[k] = fmin(best[k], times[k]);
    } while (now() < start + .6);
    const char *names[] = {"-total", "-refactor", "-solve1", "-solve32"};
    for (int k = 0; k < 4; k++) report(what, names[k], best[k], 0, 0);
    return 0;
}

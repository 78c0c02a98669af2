/* Whole preconditioned solves, the preconditioner and the optimizing of handles included: CG with a diagonal for
 * type 2, else FGMRES with each incomplete LU. The figure of iterations-CASE is a count, shown as microseconds. */
#include "worker.h"
#include <mkl.h>

enum { MOST = 2000, RESTART = 30, FILL = 10 };
static Csr m;
static int n, request, ipar[128];
static double dpar[128], *b, *x, *tmp;
static const struct matrix_descr general = {SPARSE_MATRIX_TYPE_GENERAL, SPARSE_FILL_MODE_FULL, SPARSE_DIAG_NON_UNIT},
                                 lower = {SPARSE_MATRIX_TYPE_TRIANGULAR, SPARSE_FILL_MODE_LOWER, SPARSE_DIAG_UNIT},
                                 upper = {SPARSE_MATRIX_TYPE_TRIANGULAR, SPARSE_FILL_MODE_UPPER, SPARSE_DIAG_NON_UNIT};
#define N SPARSE_OPERATION_NON_TRANSPOSE
#define STATE &n, x, b, &request, ipar, dpar, tmp

static sparse_matrix_t optimized(Csr c, int to_solve, int calls) {
    sparse_matrix_t a;
    mkl_sparse_d_create_csr(&a, SPARSE_INDEX_BASE_ONE, n, n, c.ia, c.ia + 1, c.ja, c.a);
    if (to_solve) mkl_sparse_set_sv_hint(a, N, lower, calls), mkl_sparse_set_sv_hint(a, N, upper, calls);
    else mkl_sparse_set_mv_hint(a, N, general, calls);
    mkl_sparse_optimize(a);
    return a;
}

static int conjugate_gradients(void) {
    sparse_matrix_t a = optimized(m, 0, 100);
    double *inverse = NEW(double, n);
    int count;
    for (int i = 0; i < n; i++)
        for (int p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++)
            if (m.ja[p] == i + 1) inverse[i] = 1 / m.a[p];
    dcg_init(STATE);
    ipar[4] = MOST, ipar[8] = 1, ipar[9] = 0, ipar[10] = 1, dpar[0] = 1e-16;
    dcg_check(STATE);
    while (dcg(STATE), request > 0)
        if (request == 1) mkl_sparse_d_mv(N, 1, a, general, tmp, 0, tmp + n);
        else for (int i = 0; i < n; i++) tmp[3 * n + i] = inverse[i] * tmp[2 * n + i];
    dcg_get(STATE, &count);
    mkl_sparse_destroy(a), free(inverse);
    return request ? -1 : count;
}

static int gmres(int threshold) {
    size_t room = threshold ? (2 * FILL + 1) * (size_t)n : (size_t)m.ia[n];
    Csr lu = {n, threshold ? NEW(int, n) : m.ia, threshold ? NEW(int, room) : m.ja, NEW(double, room)};
    double *half = NEW(double, n), tolerance = 1e-5;
    int count, error, fill = FILL;
    dfgmres_init(STATE);
    ipar[4] = MOST, ipar[6] = 0, ipar[8] = 1, ipar[9] = 0, ipar[10] = 1, ipar[11] = 1, ipar[14] = RESTART, ipar[30] = 1;
    dpar[0] = 1e-8, dpar[30] = 1e-5, dpar[31] = 1e-5;
    if (threshold) dcsrilut(&n, m.a, m.ia, m.ja, lu.a, lu.ia, lu.ja, &tolerance, &fill, ipar, dpar, &error);
    else dcsrilu0(&n, m.a, m.ia, m.ja, lu.a, ipar, dpar, &error);
    if (error) return -1;
    sparse_matrix_t a = optimized(m, 0, 100), factors = optimized(lu, 1, 100);
    dfgmres_check(STATE);
    while (dfgmres(STATE), request > 0) {
        double *from = tmp + ipar[21] - 1, *to = tmp + ipar[22] - 1;
        if (request == 1) mkl_sparse_d_mv(N, 1, a, general, from, 0, to);
        else mkl_sparse_d_trsv(N, 1, factors, lower, from, half), mkl_sparse_d_trsv(N, 1, factors, upper, half, to);
    }
    error = request;
    dfgmres_get(STATE, &count);
    mkl_sparse_destroy(a), mkl_sparse_destroy(factors), free(half), free(lu.a);
    if (threshold) free(lu.ia), free(lu.ja);
    return error ? -1 : count;
}

static void race(const char *name, int method) {
    await_turn();
    double best = 1e9, begin = now();
    int count;
    for (int round = 0; round < 2 || now() < begin + .1; round++) {
        memset(x, 0, n * sizeof *x);
        double start = now();
        count = method < 0 ? conjugate_gradients() : gmres(method);
        best = fmin(best, now() - start);
    }
    if (count < 0 || !is_product(m, 'N', x, b, 1, 1e-2)) printf("remark %s does not converge\n", name);
    report("rci.", name, best, 0, 0), report("iterations-", name, 1e-6 * (count < 0 ? MOST : count), 0, 0);
}

int main(int argc, char **argv) {
    m = load(argv[1]), n = m.n, what = argv[argc - 1];
    b = NEW(double, n), x = NEW(double, n), tmp = NEW(double, (2 * RESTART + 1) * (size_t)n + RESTART * (RESTART + 9) / 2);
    for (int i = 0; i < n; i++)
        for (int p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++) b[i] += m.a[p] * (1 + m.ja[p] % 13 / 16.);
    if (atoi(argv[2]) == 2) race("cg", -1);
    else race("ilu0", 0), race("ilut", 1);
    return 0;
}

/* Sparse QR, from the reordering to one solve: qr.square for A, and qr.tall for the least-squares problem with A above I. */
#include "worker.h"
#include <mkl.h>

static void race(Csr m, int rows) {
    const struct matrix_descr general = {SPARSE_MATRIX_TYPE_GENERAL, SPARSE_FILL_MODE_FULL, SPARSE_DIAG_NON_UNIT};
    int nnz = m.ia[m.n] - 1, *ia = NEW(int, rows), *ja = NEW(int, nnz + m.n), failed = 0;
    double *a = NEW(double, nnz + m.n), *wanted = operand(m.n), *b = NEW(double, rows), *x = NEW(double, rows), best = 1e9;
    for (int i = 0; i <= rows; i++) ia[i] = i < m.n ? m.ia[i] - 1 : nnz + i - m.n;
    for (int p = 0; p < ia[rows]; p++) ja[p] = p < nnz ? m.ja[p] - 1 : p - nnz, a[p] = p < nnz ? m.a[p] : 1;
    for (int i = 0; i < rows; i++)
        for (int p = ia[i]; p < ia[i + 1]; p++) b[i] += a[p] * wanted[ja[p]];
    await_turn();
    double until = now() + .1;
    for (int pass = 0; pass < 2 || now() < until; pass++) {
        sparse_matrix_t handle;
        double start = now();
        failed |= mkl_sparse_d_create_csr(&handle, SPARSE_INDEX_BASE_ZERO, rows, m.n, ia, ia + 1, ja, a) ||
                  mkl_sparse_d_qr(SPARSE_OPERATION_NON_TRANSPOSE, handle, general, SPARSE_LAYOUT_COLUMN_MAJOR, 1, x, m.n, b, rows);
        best = fmin(best, now() - start);
        mkl_sparse_destroy(handle);
    }
    for (int j = 0; j < m.n; j++) failed |= !(fabs(x[j] - wanted[j]) < 1e-8);
    if (failed) printf("wrong: %s\n", what);
    report(what, "", best, 0, 0);
}

int main(int argc, char **argv) {
    const Csr m = load(argv[1]);
    for (int k = 2; k < argc; k++) what = argv[k], race(m, IS("qr.tall") ? 2 * m.n : m.n);
    return 0;
}

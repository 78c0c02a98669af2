// The classic cases that Eigen has, on the same arrays.
#include <Eigen/Sparse>

#include "worker.h"

using Sparse = Eigen::SparseMatrix<double, Eigen::RowMajor>;

static Sparse of(Csr c) {
    Sparse a(c.n, c.n);
    a.resizeNonZeros(c.ia[c.n] - 1);
    for (int i = 0; i <= c.n; i++) a.outerIndexPtr()[i] = c.ia[i] - 1;
    for (int p = 0; p < c.ia[c.n] - 1; p++) a.innerIndexPtr()[p] = c.ja[p] - 1, a.valuePtr()[p] = c.a[p];
    return a;
}

int main(int argc, char **argv) {
    const Csr m = load(argv[1]);
    const Sparse a = of(m), upper = of(triangle(m, 1)), lower = of(triangle(m, 0));
    double *x = operand(m.n), *y = operand(m.n);
    Eigen::Map<Eigen::VectorXd> u(x, m.n), v(y, m.n);
    Eigen::Map<Eigen::MatrixXd> b(x, m.n, COLUMNS), c(y, m.n, COLUMNS);
#define GIVES(form) is_product(m, form, x, y, 1, TOLERANCE)
    for (int k = 2; k < argc; k++) {
        what = argv[k];
        if (IS("csr.mv")) RACE(WORK(m, 1), v.noalias() = a * u, GIVES('N'));
        if (IS("csr.mv-t")) RACE(WORK(m, 1), v.noalias() = a.transpose() * u, GIVES('T'));
        if (IS("csr.mv-s")) RACE(WORK(m, 1), v.noalias() = upper.selfadjointView<Eigen::Upper>() * u, GIVES('S'));
        if (IS("csr.mm-col")) RACE(WORK(m, COLUMNS), c.noalias() = a * b, GIVES('N'));
        if (IS("csr.sv")) RACE(WORK(m, 1), v = lower.triangularView<Eigen::Lower>().solve(u), is_product(m, 'L', y, x, 1, TOLERANCE));
    }
}

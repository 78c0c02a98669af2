/* What handles do besides products with dense operands: sums, products of sparse matrices, conversions and sweeps.
 * A sparse result is checked by its product with a vector. SPKL's have sorted rows, and MKL's need not. */
#include "worker.h"
#include <mkl.h>

#define TYPED(name) JOIN(mkl_sparse_, PRECISION, name)
#define N SPARSE_OPERATION_NON_TRANSPOSE
#define T SPARSE_OPERATION_TRANSPOSE
#define UNKNOWN 0, 0
enum { BLOCK = 3 };

static const struct matrix_descr general = {SPARSE_MATRIX_TYPE_GENERAL, SPARSE_FILL_MODE_FULL, SPARSE_DIAG_NON_UNIT};
static const struct matrix_descr symmetric = {SPARSE_MATRIX_TYPE_SYMMETRIC, SPARSE_FILL_MODE_UPPER, SPARSE_DIAG_NON_UNIT};
static Csr m, upper, lower;
static sparse_matrix_t whole, c;
static Scalar *x, *y, *z;

static sparse_matrix_t create(Csr of) {
    sparse_matrix_t a;
    if (TYPED(_create_csr)(&a, SPARSE_INDEX_BASE_ONE, of.n, of.n, of.ia, of.ia + 1, of.ja, of.a)) exit(1);
    return a;
}

/* Makes c anew in each call. */
#define MAKES(call, check) RACE(UNKNOWN, (c ? mkl_sparse_destroy(c) : 0, c = NULL, call), check)

static Scalar *times(sparse_operation_t op, sparse_matrix_t a, struct matrix_descr descr, const Scalar *from, Scalar *to) {
    if (TYPED(_mv)(op, 1, a, descr, from, 0, to)) memset(to, 0, sizeof(Scalar) * m.n);
    return to;
}

/* Whether c times x is the matrix in this `form` times `vector`. */
static int gives(struct matrix_descr descr, char form, const Scalar *vector) {
    return is_product(m, form, vector, times(N, c, descr, x, y), 1, 1e3 * TOLERANCE);
}

static const Scalar *multiple(double factor) {
    for (int i = 0; i < m.n; i++) z[i] = factor * x[i];
    return z;
}

/* Whether c is the sum of both triangles, which has the diagonal twice. */
static int is_sum_of_triangles(void) {
    times(N, c, general, x, y);
    for (int i = 0; i < m.n; i++)
        for (int p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++)
            if (m.ja[p] == i + 1) y[i] -= m.a[p] * x[i];
    return is_product(m, 'N', x, y, 1, 1e3 * TOLERANCE);
}

static void sums_and_products(void) {
    sparse_matrix_t u = create(upper), l = create(lower);
    if (IS("algebra.add")) MAKES(TYPED(_add)(N, u, 1, l, &c), is_sum_of_triangles());
    if (!terms_of_square(m)) return;
    if (IS("algebra.syrk")) MAKES(mkl_sparse_syrk(N, whole, &c), gives(symmetric, 'N', times(T, whole, general, x, z)));
    if (IS("algebra.refill")) {
        mkl_sparse_sp2m(N, general, whole, N, general, whole, SPARSE_STAGE_NNZ_COUNT, &c);
        RACE(UNKNOWN, mkl_sparse_sp2m(N, general, whole, N, general, whole, SPARSE_STAGE_FINALIZE_MULT, &c),
             gives(general, 'N', times(N, whole, general, x, z)));
    }
    if (IS("algebra.spmmd") && m.n < 5000) {
        Scalar *dense = NEW(Scalar, m.n * m.n);
        int last = m.n - 1;
        for (int i = 0; i < m.n; i++) y[i] = i == last;
        RACE(UNKNOWN, TYPED(_spmmd)(N, whole, whole, SPARSE_LAYOUT_COLUMN_MAJOR, dense, m.n),
             is_product(m, 'N', times(N, whole, general, y, z), dense + (size_t)last * m.n, 1, 1e3 * TOLERANCE));
        free(dense);
    }
}

/* Galerkin's coarse matrix, where each four neighbouring unknowns are one aggregate. */
static void galerkin(void) {
    int coarse = (m.n + 3) / 4;
    Csr p = {m.n, NEW(int, m.n), NEW(int, m.n), NEW(Scalar, m.n)};
    for (int i = 0; p.ia[i] = i + 1, i < m.n; i++) p.ja[i] = i / 4 + 1, p.a[i] = 1;
    sparse_matrix_t prolongation, a = create(upper);
    TYPED(_create_csr)(&prolongation, SPARSE_INDEX_BASE_ONE, m.n, coarse, p.ia, p.ia + 1, p.ja, p.a);
    times(T, prolongation, general, times(N, a, symmetric, times(N, prolongation, general, x, y), y + m.n), z);
    Csr identity = {coarse, p.ia, p.ia, p.a};
    MAKES(mkl_sparse_sypr(T, prolongation, a, symmetric, &c, SPARSE_STAGE_FULL_MULT),
          is_product(identity, 'N', z, times(N, c, symmetric, x, y), 1, 1e3 * TOLERANCE));
}

static void blocks(void) {
    sparse_matrix_t b;
    if (m.n % BLOCK || m.ia[m.n] < 20 * m.n || mkl_sparse_convert_bsr(whole, BLOCK, SPARSE_LAYOUT_COLUMN_MAJOR, N, &b)) return;
    if (IS("algebra.to-bsr")) MAKES(mkl_sparse_convert_bsr(whole, BLOCK, SPARSE_LAYOUT_COLUMN_MAJOR, N, &c), gives(general, 'N', x));
    if (IS("algebra.from-bsr")) MAKES(mkl_sparse_convert_csr(b, N, &c), gives(general, 'N', x));
    if (IS("algebra.add-bsr")) MAKES(TYPED(_add)(N, b, 2, b, &c), gives(general, 'N', multiple(3)));
    if (IS("algebra.spmm-bsr") && m.ia[m.n] < 2e6) MAKES(mkl_sparse_spmm(N, b, b, &c), gives(general, 'N', times(N, whole, general, x, z)));
    mkl_sparse_destroy(b);
}

static void conversions(void) {
    int *rows = NEW(int, m.ia[m.n]);
    for (int i = 0; i < m.n; i++)
        for (int p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++) rows[p] = i + 1;
    sparse_matrix_t by_columns;
    TYPED(_create_coo)(&by_columns, SPARSE_INDEX_BASE_ONE, m.n, m.n, m.ia[m.n] - 1, m.ja, rows, m.a);
    if (IS("algebra.from-coo")) MAKES(mkl_sparse_convert_csr(by_columns, N, &c), gives(general, 'T', x));
    if (IS("algebra.transpose")) MAKES(mkl_sparse_convert_csr(whole, T, &c), gives(general, 'T', x));
    mkl_sparse_destroy(by_columns), free(rows);
}

/* Whether y = inv(U) D inv(U') x for the upper triangle U and its diagonal D, as after both sweeps from zero. */
static int is_swept_twice(void) {
    times(N, create(upper), general, y, z);
    for (int i = 0; i < m.n; i++)
        for (int p = upper.ia[i] - 1; p < upper.ia[i + 1] - 1; p++)
            if (upper.ja[p] == i + 1) z[i] /= upper.a[p];
    return is_product(m, 'R', z, x, 1, 1e3 * TOLERANCE);
}

static void sweeps(void) {
    c = create(upper);
    if (IS("algebra.symgs")) RACE(UNKNOWN, TYPED(_symgs)(N, c, symmetric, 0, x, y), is_swept_twice());
    memset(y, 0, sizeof(Scalar) * m.n);
    if (IS("algebra.sorv")) RACE(UNKNOWN, TYPED(_sorv)(SPARSE_SOR_FORWARD, general, whole, 1, 1, y, x), is_product(m, 'L', y, x, 1, TOLERANCE));
}

int main(int argc, char **argv) {
    m = load(argv[1]), upper = triangle(m, 1), lower = triangle(m, 0), whole = create(m);
    x = operand(m.n), y = operand(m.n), z = operand(m.n);
    for (int k = 2; k < argc; k++) {
        what = argv[k];
        if (strstr(what, "bsr")) blocks();
        else if (IS("algebra.sypr")) galerkin();
        else if (IS("algebra.symgs") || IS("algebra.sorv")) sweeps();
        else if (IS("algebra.from-coo") || IS("algebra.transpose")) conversions();
        else sums_and_products();
        if (c) mkl_sparse_destroy(c), c = NULL;
    }
    return 0;
}

/* Handles on the specification's matrices; one handle from many threads; no leak; a result too large; sparse QR. */
#include "expect.h"
#include <malloc.h>
#include <math.h>
#include <mkl.h>
#include <pthread.h>
#include <spkl.h>
#include <string.h>

#define N SPARSE_OPERATION_NON_TRANSPOSE
#define T SPARSE_OPERATION_TRANSPOSE
#define OK(call) EXPECT((call) == SPARSE_STATUS_SUCCESS)
static const struct matrix_descr general = {SPARSE_MATRIX_TYPE_GENERAL, 0, 0};
static const struct matrix_descr lower = {SPARSE_MATRIX_TYPE_TRIANGULAR, SPARSE_FILL_MODE_LOWER, SPARSE_DIAG_NON_UNIT};
static const double x[] = {1, 2, 3, 4, 5, 6};

static void specification(void) {
    MKL_INT ia[] = {1, 4, 6, 9, 12, 14}, ja[] = {1, 2, 4, 1, 2, 3, 4, 5, 1, 3, 4, 2, 5}, m, n, *starts, *ends, *rows;
    double b[] = {1, -1, -3, -2, 5, 4, 6, 4, -4, 2, 7, 8, -5}, d[] = {1, 0, 2, 1, 6, 7, 8, 2, 1, 4, 5, 1, 4, 3, 0, 0, 7, 2, 0, 0}, y[6], *values;
    sparse_matrix_t a, columns;
    sparse_index_base_t base;
    OK(mkl_sparse_d_create_csr(&a, SPARSE_INDEX_BASE_ONE, 5, 5, ia, ia + 1, ja, b));
    OK(mkl_sparse_d_mv(N, 1, a, general, x, 0, y));
    EXPECT_ARRAY(y, -13, 8, 56, 30, -9);
    OK(mkl_sparse_convert_csc(a, N, &columns) + mkl_sparse_d_export_csc(columns, &base, &m, &n, &starts, &ends, &rows, &values));
    EXPECT_ARRAY(values, 1, -2, -4, -1, 5, 8, 4, 2, -3, 6, 7, 4, -5);
    EXPECT_ARRAY(rows, 1, 2, 4, 1, 2, 5, 3, 4, 1, 3, 4, 3, 5);
    EXPECT_ARRAY(ends, 4, 7, 9, 12, 14);
    /* The handle borrows the arrays. */
    b[0] = 2;
    EXPECT(!mkl_sparse_d_mv(N, 1, a, general, x, 0, y) && y[0] == -12);
    EXPECT(mkl_sparse_s_mv(N, 1, a, general, (float[5]){0}, 0, (float[5]){0}) == SPARSE_STATUS_INVALID_VALUE);
    ja[3] = 6;
    EXPECT(mkl_sparse_optimize(a) == SPARSE_STATUS_INVALID_VALUE && strstr(spkl_last_error(), "row 2"));
    OK(mkl_sparse_destroy(a) + mkl_sparse_destroy(columns));

    MKL_INT pointers[] = {0, 2, 3, 5}, blocks[] = {0, 1, 1, 1, 2};
    OK(mkl_sparse_d_create_bsr(&a, SPARSE_INDEX_BASE_ZERO, SPARSE_LAYOUT_ROW_MAJOR, 3, 3, 2, pointers, pointers + 1, blocks, d));
    OK(mkl_sparse_d_mv(N, 1, a, general, x, 0, y) + mkl_sparse_destroy(a));
    EXPECT_ARRAY(y, 47, 36, 19, 19, 71, 0);
}

/* Differences along the edges of a square grid, and `anchor` times each point. */
typedef struct {
    MKL_INT m, n, count, *rows, *columns;
    double *values;
    sparse_matrix_t handle;
} Grid;

static Grid grid(int side, double anchor) {
    Grid g = {0, side * side, 0, calloc(5 * side * side, sizeof(MKL_INT)), calloc(5 * side * side, sizeof(MKL_INT)), calloc(5 * side * side, 8), NULL};
#define PUT(j, value) (g.rows[g.count] = g.m, g.columns[g.count] = (j), g.values[g.count++] = (value))
    for (int j = 0; j < g.n; j++) {
        PUT(j, anchor), g.m++;
        if (j % side) PUT(j, 1), PUT(j - 1, -1), g.m++;
        if (j / side) PUT(j, 1), PUT(j - side, -1), g.m++;
    }
    OK(mkl_sparse_d_create_coo(&g.handle, SPARSE_INDEX_BASE_ZERO, g.m, g.n, g.count, g.rows, g.columns, g.values));
    return g;
}

static void release(Grid g) {
    OK(mkl_sparse_destroy(g.handle));
    free(g.rows), free(g.columns), free(g.values);
}

/* The Laplacian of a grid plus the identity, optimized. It sends ones to ones. */
static sparse_matrix_t laplacian(int side) {
    Grid g = grid(side, 1);
    sparse_matrix_t a;
    OK(mkl_sparse_spmm(T, g.handle, g.handle, &a) + mkl_sparse_set_mv_hint(a, T, general, 1000) + mkl_sparse_set_sv_hint(a, N, lower, 1000));
    OK(mkl_sparse_optimize(a));
    release(g);
    return a;
}

enum { SIDE = 150, ORDER = SIDE * SIDE };
static void *multiplier(void *a) {
    double *ones = malloc(3 * ORDER * sizeof *ones), *y = ones + ORDER, *z = y + ORDER;
    for (int i = 0; i < ORDER; i++) ones[i] = 1;
    for (int round = 0; round < 100; round++) {
        OK(mkl_sparse_d_mv(T, 1, a, general, ones, 0, y) + mkl_sparse_d_mv(N, 1, a, lower, y, 0, z) + mkl_sparse_d_trsv(N, 1, a, lower, z, z));
        for (int i = 0; i < ORDER; i++) EXPECT(y[i] == 1 && fabs(z[i] - 1) < 1e-13);
    }
    free(ones);
    return NULL;
}

static void resources(void) {
    sparse_matrix_t a = laplacian(SIDE), c;
    pthread_t threads[4];
    /* Changing a value makes one of the threads build the plans again. */
    OK(mkl_sparse_d_set_value(a, 0, 0, 3));
    for (int k = 0; k < 4; k++) EXPECT(!pthread_create(threads + k, NULL, multiplier, a));
    for (int k = 0; k < 4; k++) pthread_join(threads[k], NULL);
    OK(mkl_sparse_destroy(a));

    size_t used = 0;
    for (int round = 0; round < 3000; round++) {
        if (round == 300) used = mallinfo2().uordblks;
        OK(mkl_sparse_destroy(laplacian(6)));
    }
    EXPECT(mallinfo2().uordblks <= used + 10000);

    /* A column times a row has 46341^2 > 2^31 entries. */
    enum { LONG = 46341 };
    static MKL_INT zeros[LONG], each[LONG];
    static double values[LONG];
    for (int i = 0; i < LONG; i++) each[i] = i;
    OK(mkl_sparse_d_create_coo(&a, SPARSE_INDEX_BASE_ZERO, 1, LONG, LONG, zeros, each, values));
    EXPECT(sizeof(MKL_INT) == 8 || (mkl_sparse_spmm(T, a, a, &c) == SPARSE_STATUS_ALLOC_FAILED && strstr(spkl_last_error(), "does not fit")));
    OK(mkl_sparse_destroy(a));
}

/* With a small anchor the condition number is about 3 / anchor, which normal equations would square. */
static void least_squares(int side, double anchor, double tolerance) {
    Grid g = grid(side, anchor);
    double *exact = calloc(3 * g.n + 2 * g.m, sizeof *exact), *found = exact + g.n, *gradient = found + g.n, *b = gradient + g.n, *half = b + g.m;
    for (int j = 0; j < g.n; j++) exact[j] = 1 + j % 7;
    OK(mkl_sparse_d_mv(N, 1, g.handle, general, exact, 0, b));
    OK(mkl_sparse_d_qr(N, g.handle, general, SPARSE_LAYOUT_COLUMN_MAJOR, 1, found, g.n, b, g.m));
    for (int j = 0; j < g.n; j++) EXPECT(fabs(found[j] - exact[j]) < tolerance);
    /* The residual of an inconsistent system is orthogonal to the columns. */
    for (int i = 0; i < g.m; i++) b[i] = i % 5 * anchor;
    OK(mkl_sparse_d_qr_qmult(N, g.handle, SPARSE_LAYOUT_ROW_MAJOR, 1, half, 1, b, 1) + mkl_sparse_d_qr_rsolve(N, g.handle, SPARSE_LAYOUT_ROW_MAJOR, 1, found, 1, half, 1));
    OK(mkl_sparse_d_mv(N, -1, g.handle, general, found, 1, b) + mkl_sparse_d_mv(T, 1, g.handle, general, b, 0, gradient));
    for (int j = 0; j < g.n; j++) EXPECT(fabs(gradient[j]) < 1e-12);
    /* What has the form A z is the solution of least norm of the transposed system. */
    OK(mkl_sparse_d_mv(N, 1, g.handle, general, exact, 0, b) + mkl_sparse_d_mv(T, 1, g.handle, general, b, 0, gradient));
    OK(mkl_sparse_d_qr_solve(T, g.handle, NULL, SPARSE_LAYOUT_COLUMN_MAJOR, 1, half, g.m, gradient, g.n));
    for (int i = 0; i < g.m; i++) EXPECT(fabs(half[i] - b[i]) < tolerance);
    /* Without the anchor, the columns add up to zero. */
    double *singular = calloc(g.count, sizeof *singular);
    for (int k = 0; k < g.count; k++) singular[k] = k + 1 < g.count && g.rows[k] == g.rows[k + 1] ? 1 : g.values[k] < 0 ? -1 : 0;
    EXPECT(side > 100 || (mkl_sparse_d_qr_factorize(g.handle, singular) == SPARSE_STATUS_EXECUTION_FAILED &&
                          mkl_sparse_d_qr_solve(N, g.handle, NULL, SPARSE_LAYOUT_COLUMN_MAJOR, 1, found, g.n, b, g.m) == SPARSE_STATUS_NOT_INITIALIZED));
    free(exact), free(singular), release(g);
}

int main(void) {
    specification();
    resources();
    least_squares(20, 1e-9, 1e-5);
    least_squares(317, .5, 1e-11);

    sparse_matrix_t wide;
    float y[3];
    OK(mkl_sparse_s_dense2csr(2, 3, SPARSE_LAYOUT_ROW_MAJOR, 3, (float[]){1, 1, 0, 0, 0, 2}, SPARSE_INDEX_BASE_ONE, general, &wide));
    OK(mkl_sparse_set_qr_hint(wide, SPARSE_QR_WITH_PIVOTS) + mkl_sparse_s_qr(N, wide, general, SPARSE_LAYOUT_ROW_MAJOR, 1, y, 1, (float[]){4, 6}, 1));
    EXPECT(fabs(y[0] - 2) + fabs(y[1] - 2) + fabs(y[2] - 3) < 1e-5 && !mkl_sparse_destroy(wide));
    return 0;
}

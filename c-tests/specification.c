/* The examples of "Sparse Matrix Storage Formats": converted from the dense matrices, compared, and multiplied. */
#include "expect.h"
#include <mkl.h>
#include <spkl.h>

static double A[] = {1, -1, 0, -3, 0, -1, 5, 0, 0, 0, 0, 0, 4, 6, 4, -3, 0, 6, 7, 0, 0, 0, 4, 0, -5};
static double B[] = {1, -1, 0, -3, 0, -2, 5, 0, 0, 0, 0, 0, 4, 6, 4, -4, 0, 2, 7, 0, 0, 8, 0, 0, -5};
static double C[] = {1, -1, -3, 0, 0, -2, 5, 0, 0, 0, 0, 0, 4, 6, 4, -4, 0, 2, 7, 0, 0, 8, 0, 0, -5};
static double D[] = {1, 0, 6, 7, 0, 0, 2, 1, 8, 2, 0, 0, 0, 0, 1, 4, 0, 0, 0, 0, 5, 1, 0, 0, 0, 0, 4, 3, 7, 2, 0, 0, 0, 0, 0, 0};
static double F[] = {1, 0, 6, 7, 0, 0, 2, 1, 8, 2, 0, 0, 0, 0, 1, 4, 0, 0, 0, 0, 5, 2, 0, 0, 0, 0, 0, 0, 7, 2, 0, 0, 0, 0, 0, 0};
static const double x[] = {1, 2, 3, 4, 5, 6}, one = 1, zero = 0;
static const MKL_INT two = 2, three = 3, four = 4, five = 5, six = 6;
static double a[36], v[36], y[6];
static MKL_INT base, ia[7], ja[36], p[36], q[36], info;

/* Indices are written one-based. */
#define EXPECT_INDICES(array, ...) EXPECT_SHIFTED(array, 1 - base, __VA_ARGS__)
#define FLAGS(kind) (base ? kind "F" : kind "C")
#define JOB(...) (MKL_INT[8]){__VA_ARGS__}

static void to_csr(double *dense, MKL_INT n, MKL_INT part) {
    mkl_ddnscsr(JOB(0, 0, base, part, 36, 1), &n, &n, dense, &n, a, ja, ia, &info);
    EXPECT(info == 0);
}

static void matrix_a(void) {
    to_csr(A, 5, 1);
    EXPECT_ARRAY(a, 1, -1, -3, 5, 4, 6, 4, 7, -5);
    EXPECT_INDICES(ja, 1, 2, 4, 2, 3, 4, 5, 4, 5);
    EXPECT_INDICES(ia, 1, 4, 5, 8, 9, 10);
    (base ? mkl_dcsrsymv : mkl_cspblas_dcsrsymv)("U", &five, a, ia, ja, x, y);
    EXPECT_ARRAY(y, -13, 9, 56, 43, -13);
}

static void matrix_b(void) {
    to_csr(B, 5, 2);
    EXPECT_ARRAY(a, 1, -1, -3, -2, 5, 4, 6, 4, -4, 2, 7, 8, -5);
    EXPECT_INDICES(ja, 1, 2, 4, 1, 2, 3, 4, 5, 1, 3, 4, 2, 5);
    EXPECT_INDICES(ia, 1, 4, 6, 9, 12, 14);
    mkl_dcsrmv("N", &five, &five, &one, FLAGS("G??"), a, ja, ia, ia + 1, x, &zero, y);
    EXPECT_ARRAY(y, -13, 8, 56, 30, -9);
    /* Rows 3 to 5, and then rows 1, 5 and 3, out of the same values. */
    mkl_dcsrmv("N", &three, &five, &one, FLAGS("G??"), a + 5, ja + 5, ia + 2, ia + 3, x, &zero, y);
    EXPECT_ARRAY(y, 56, 30, -9);
    mkl_dcsrmv("n", &three, &five, &one, FLAGS("g??"), a, ja, JOB(ia[0], ia[4], ia[2]), JOB(ia[1], ia[5], ia[3]), x, &zero, y);
    EXPECT_ARRAY(y, -13, -9, 56);

    mkl_dcsrcsc(JOB(0, base, base, 0, 0, 1), &five, a, ja, ia, v, q, p, &info);
    EXPECT_ARRAY(v, 1, -2, -4, -1, 5, 8, 4, 2, -3, 6, 7, 4, -5);
    EXPECT_INDICES(q, 1, 2, 4, 1, 2, 5, 3, 4, 1, 3, 4, 3, 5);
    EXPECT_INDICES(p, 1, 4, 7, 9, 12, 14);
    mkl_dcscmv("N", &five, &five, &one, FLAGS("G??"), v, q, p, p + 1, x, &zero, y);
    EXPECT_ARRAY(y, -13, 8, 56, 30, -9);

    spkl_matrix padded, b = {.base = (int)base, .rows = 5, .cols = 5, .values = a, .pointers = ia, .col_indices = ja};
    EXPECT(spkl_convert(&b, SPKL_SOLVER, (int)base, 0, SPKL_SYMMETRIC_PATTERN, &padded) == SPKL_SUCCESS);
    EXPECT_ARRAY((double *)padded.values, 1, -1, -3, -2, 5, 0, 4, 6, 4, -4, 2, 7, 8, 0, -5);
    EXPECT_INDICES(padded.col_indices, 1, 2, 4, 1, 2, 5, 3, 4, 5, 1, 3, 4, 2, 3, 5);
    EXPECT_INDICES(padded.pointers, 1, 4, 7, 10, 13, 16);
    (base ? mkl_dcsrgemv : mkl_cspblas_dcsrgemv)("N", &five, padded.values, padded.pointers, padded.col_indices, x, y);
    EXPECT_ARRAY(y, -13, 8, 56, 30, -9);
    spkl_free(&padded);
}

static void matrix_c(void) {
    MKL_INT nnz, count = 5, distance[] = {-3, -1, 0, 1, 2};
    to_csr(C, 5, 2);
    mkl_dcsrcoo(JOB(0, base, base, 0, 13, 3), &five, a, ja, ia, &nnz, v, p, q, &info);
    EXPECT_ARRAY(v, 1, -1, -3, -2, 5, 4, 6, 4, -4, 2, 7, 8, -5);
    EXPECT_INDICES(p, 1, 1, 1, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5);
    EXPECT_INDICES(q, 1, 2, 3, 1, 2, 3, 4, 5, 1, 3, 4, 2, 5);
    mkl_dcoomv("N", &five, &five, &one, FLAGS("G??"), v, p, q, &nnz, x, &zero, y);
    EXPECT_ARRAY(y, -10, 8, 56, 30, -9);

    mkl_dcsrdia(JOB(0, base, base), &five, a, ja, ia, v, &five, distance, &count, NULL, NULL, NULL, &info);
    EXPECT_ARRAY(v, 0, 0, 0, -4, 8, 0, -2, 0, 2, 0, 1, 5, 4, 7, -5, -1, 0, 6, 0, 0, -3, 0, 4, 0, 0);
    mkl_ddiagemv("N", &five, v, &five, distance, &count, x, y);
    EXPECT_ARRAY(y, -10, 8, 56, 30, -9);

    mkl_dcsrsky(JOB(0, base, base, 0, 36), &five, a, ja, ia, v, p, &info);
    EXPECT_ARRAY(v, 1, -2, 5, 4, -4, 0, 2, 7, 8, 0, 0, -5);
    EXPECT_INDICES(p, 1, 2, 4, 5, 9, 13);
    mkl_dskymv("N", &five, &five, &one, FLAGS("TLN"), v, p, x, &zero, y);
    EXPECT_ARRAY(y, 1, 8, 12, 30, -9);
    mkl_dcsrsky(JOB(0, base, base, 1, 36), &five, a, ja, ia, v, p, &info);
    EXPECT_ARRAY(v, 1, -1, 5, -3, 0, 4, 6, 7, 4, 0, -5);
    EXPECT_INDICES(p, 1, 2, 4, 7, 9, 12);
    mkl_dskymv("N", &five, &five, &one, FLAGS("TUN"), v, p, x, &zero, y);
    EXPECT_ARRAY(y, -10, 10, 56, 28, -25);
}

static void matrices_d_and_f(void) {
    to_csr(D, 6, 2);
    mkl_dcsrbsr(JOB(0, base, base, 0, 0, 1), &six, &two, &four, a, ja, ia, v, q, p, &info);
    if (base) EXPECT_ARRAY(v, 1, 2, 0, 1, 6, 8, 7, 2, 1, 5, 4, 1, 4, 0, 3, 0, 7, 0, 2, 0);
    else EXPECT_ARRAY(v, 1, 0, 2, 1, 6, 7, 8, 2, 1, 4, 5, 1, 4, 3, 0, 0, 7, 2, 0, 0);
    EXPECT_INDICES(q, 1, 2, 2, 2, 3);
    EXPECT_INDICES(p, 1, 3, 4, 6);
    mkl_dbsrmv("N", &three, &three, &two, &one, FLAGS("G??"), v, q, p, p + 1, x, &zero, y);
    EXPECT_ARRAY(y, 47, 36, 19, 19, 71, 0);

    to_csr(F, 6, 2);
    mkl_dcsrbsr(JOB(0, base, base, 0, 0, 1), &six, &two, &four, a, ja, ia, v, q, p, &info);
    if (base) EXPECT_ARRAY(v, 1, 2, 0, 1, 6, 8, 7, 2, 1, 5, 4, 2, 7, 0, 2, 0);
    else EXPECT_ARRAY(v, 1, 0, 2, 1, 6, 7, 8, 2, 1, 4, 5, 2, 7, 2, 0, 0);
    EXPECT_INDICES(q, 1, 2, 2, 3);
    EXPECT_INDICES(p, 1, 3, 4, 5);
    (base ? mkl_dbsrsymv : mkl_cspblas_dbsrsymv)("U", &three, &two, v, p, q, x, y);
    EXPECT_ARRAY(y, 47, 34, 41, 31, 47, 10);
}

int main(void) {
    for (base = 0; base < 2; base++) matrix_a(), matrix_b(), matrix_c(), matrices_d_and_f();
    return 0;
}

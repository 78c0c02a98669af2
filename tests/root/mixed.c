/* A program for MKL that calls one routine of each kind. The expected values are worked by hand, and MKL gives them too.
 * With GNU defined it is for a gf layer, whose functions return their complex results. */
#include "../../c-tests/expect.h"
#include <math.h>
#include <mkl.h>

#define NEAR(a, b) (fabs((a) - (b)) < 1e-13)

#ifdef GNU
double _Complex zdotc_(const MKL_INT *, const void *, const MKL_INT *, const void *, const MKL_INT *);
double _Complex zdotci_(const MKL_INT *, const void *, const MKL_INT *, const void *);
#define INTO(result, function, ...) (*(double _Complex *)(result) = function(__VA_ARGS__))
#else
void zdotc_(void *, const MKL_INT *, const void *, const MKL_INT *, const void *, const MKL_INT *);
void zdotci_(void *, const MKL_INT *, const void *, const MKL_INT *, const void *);
#define INTO(result, function, ...) function(result, __VA_ARGS__)
#endif

static const MKL_INT one = 1, two = 2;

static void sparse(void) {
    MKL_INT ia[] = {1, 3, 4}, ja[] = {1, 2, 2}, type = 11, phase = 13, zero = 0, iparm[64], error;
    double a[] = {1, 2, 4}, x[] = {1, 2}, y[2], solution[2];
    void *pt[64];
    mkl_dcsrgemv("N", &two, a, ia, ja, x, y);
    EXPECT_ARRAY(y, 5, 8);
    pardisoinit(pt, &type, iparm);
    pardiso(pt, &one, &one, &type, &phase, &two, a, ia, ja, NULL, &one, iparm, &zero, y, solution, &error);
    EXPECT(error == 0 && NEAR(solution[0], 1) && NEAR(solution[1], 2));
    phase = -1;
    pardiso(pt, &one, &one, &type, &phase, &two, a, ia, ja, NULL, &one, iparm, &zero, y, solution, &error);
}

static void real_dense(void) {
    double a[] = {1, 2, 3, 4}, b[4], c[] = {1, 1, 1, 1}, x[] = {3, 4}, y[] = {5, 11}, z[] = {7, 10};
    MKL_INT pivots[] = {-1, -1}, info = -1;
    EXPECT(dnrm2(&two, x, &one) == 5 && cblas_ddot(2, x, 1, y, 1) == 59 && cblas_idamax(2, x, 1) == 1);
    mkl_domatcopy('R', 'T', 2, 2, 2, a, 2, b, 2);
    EXPECT_ARRAY(b, 2, 6, 4, 8);
    /* Some of these arguments go on the stack. */
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, 2, 2, 2, 0.5, a, 2, b, 2, 3, c, 2);
    EXPECT_ARRAY(c, 8, 14, 14, 28);
    cblas_daxpby(2, 2, x, 1, -1, c, 2);
    vdFmaxI(2, c, 2, x, 0, c + 1, 2);
    EXPECT_ARRAY(c, -2, 3, -6, 3);
    mkl_domatcopy('C', 'N', 2, 2, 1, a, 2, b, 2);
    dgesv(&two, &one, b, &two, pivots, z, &two, &info);
    EXPECT(info == 0 && pivots[0] == 2 && pivots[1] == 2 && NEAR(z[0], 1) && NEAR(z[1], 2));
    EXPECT(LAPACKE_dgesv(LAPACK_ROW_MAJOR, 2, 1, a, 2, pivots, y, 1) == 0);
    EXPECT(pivots[1] == 2 && NEAR(y[0], 1) && NEAR(y[1], 2) && dlamch("E") == ldexp(1, -53));
}

static void complex_dense(void) {
    MKL_Complex16 x[] = {{1, 2}, {3, 4}}, y[] = {{0, 1}, {1, 0}}, dot = {0, 0};
    MKL_INT swapped[] = {2, 1};
    INTO(&dot, zdotc_, &two, x, &one, y, &one);
    EXPECT(dot.real == 5 && dot.imag == -3);
    INTO(&dot, zdotci_, &two, x, swapped, y);
    EXPECT(dot.real == 5 && dot.imag == 1);
    /* LAPACK itself calls zdotc and zladiv for these. The eigenvalues are 2 and 2 -+ sqrt(2). */
    MKL_Complex16 a[] = {{2, 0}, {0, 0}, {0, 1}, {0, 0}, {2, 0}, {1, 0}, {0, -1}, {1, 0}, {2, 0}};
    double w[3];
    EXPECT(LAPACKE_zheev(LAPACK_COL_MAJOR, 'N', 'L', 3, a, 3, w) == 0);
    EXPECT(NEAR(w[0], 2 - sqrt(2)) && NEAR(w[1], 2) && NEAR(w[2], 2 + sqrt(2)));
}

int main(void) {
    sparse();
    real_dense();
    complex_dense();
    return 0;
}

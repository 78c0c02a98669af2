/* The reverse communication solvers and incomplete factorizations, on the specification's B and on B^T B.
 * It passes with MKL 2025.3 too, when built with -DPEER; so the codes and the numbers are MKL's. */
#include "expect.h"
#include <math.h>
#include <mkl.h>
#include <string.h>

enum { N = 5, ROOM = (2 * N + 1) * N + N * (N + 9) / 2 + 1 };
static MKL_INT n = N, ia[] = {1, 4, 6, 9, 12, 14}, ja[] = {1, 2, 4, 1, 2, 3, 4, 5, 1, 3, 4, 2, 5}, ipar[132], request, count[2], error;
static double a[] = {1, -1, -3, -2, 5, 4, 6, 4, -4, 2, 7, 8, -5}, dpar[132], tmp[ROOM], x[2 * N], b[2 * N];
static const double exact[] = {1, 2, 3, 4, 5, 2, 0, -1, 7, 1};
#define STATE &n, x, b, &request, ipar, dpar, tmp
#define IPAR(k) ipar[(k) - 1]
#define DPAR(k) dpar[(k) - 1]

static void times(const char *op, const double *from, double *to) {
    memset(to, 0, N * sizeof *to);
    for (int i = 0; i < N; i++)
        for (int p = ia[i] - 1; p < ia[i + 1] - 1; p++) to[*op == 'N' ? i : ja[p] - 1] += a[p] * from[*op == 'N' ? ja[p] - 1 : i];
}

static void normal(const double *from, double *to) {
    double half[N];
    times("N", from, half), times("T", half, to);
}

static void halve(const double *from, double *to) {
    for (int i = 0; i < N; i++) to[i] = from[i] / (2 + i);
}

static int solved(const double *found, int len) {
    while (len--)
        if (!(fabs(found[len] - exact[len]) < 1e-7)) return 0;
    return 1;
}

static void conjugate_gradients(int preconditioned, int most) {
    memset(x, 0, sizeof x), normal(exact, b);
    dcg_init(&n, NULL, NULL, &request, ipar, dpar, tmp);
    EXPECT_ARRAY(ipar, N, 6, 1, 0, N, 1, 1, 1, 0, 1, 0);
    IPAR(5) = most, IPAR(9) = 1, IPAR(11) = preconditioned, DPAR(1) = 1e-24;
    dcg_check(STATE);
    int tests = 0;
    for (EXPECT(!request); dcg(STATE), request > 0; tests += request == 2)
        if (request != 2) request == 1 ? normal(tmp, tmp + N) : halve(tmp + 2 * N, tmp + 3 * N);
    dcg_get(STATE, count);
    EXPECT(tests == *count && DPAR(4) == 1e-24 * DPAR(3) && (most > N ? !request && *count <= N + 2 && solved(x, N) : request == -1 && *count == most));
}

static void many(int preconditioned) {
    MKL_INT two = 2, method = 1;
    memset(x, 0, sizeof x), memset(ipar, 0, sizeof ipar), normal(exact, b), normal(exact + N, b + N);
    dcgmrhs_init(&n, x, &two, b, &method, &request, ipar, dpar, tmp);
    IPAR(5) = 50, IPAR(9) = 1, IPAR(10) = 0, IPAR(11) = preconditioned, DPAR(1) = 1e-14;
    dcgmrhs_check(&n, x, &two, b, &request, ipar, dpar, tmp);
    while (dcgmrhs(&n, x, &two, b, &request, ipar, dpar, tmp), request > 0) request == 1 ? normal(tmp, tmp + N) : halve(tmp + (2 + IPAR(3)) * N, tmp + 2 * N);
    dcgmrhs_get(&n, x, &two, b, &request, ipar, dpar, tmp, count);
    EXPECT(!request && count[0] >= N - 1 && count[1] <= count[0] && solved(x, 2 * N));
}

static void gmres(int preconditioned, int restart, int looking, int into_b) {
    memset(x, 0, sizeof x), times("N", exact, b);
    dfgmres_init(STATE);
    EXPECT_ARRAY(ipar + 11, 0, 0, 0, N, 31, 46, 51, 56, 62, 67);
    IPAR(5) = 500, IPAR(7) = 0, IPAR(9) = 1, IPAR(11) = preconditioned, IPAR(13) = into_b, IPAR(15) = restart, DPAR(1) = 1e-11;
    dfgmres_check(STATE);
    EXPECT(request == (restart == N ? 0 : -1001));
    while (dfgmres(STATE), request > 0 && !(request == 4 && DPAR(7) < 1e-13)) {
        if (request == 1) times("N", tmp + IPAR(22) - 1, tmp + IPAR(23) - 1);
        if (request == 3) halve(tmp + IPAR(22) - 1, tmp + IPAR(23) - 1);
        if (request == 2 && looking) dfgmres_get(&n, x, into_b ? b + N : b, &request, ipar, dpar, tmp, count);
    }
    EXPECT(request >= 0);
    dfgmres_get(STATE, count);
    EXPECT(!request && (restart < N || *count == N) && solved(into_b ? b : x, N));
}

static void factorizations(void) {
    double lu[25], tolerance = 1e-9, y[N];
    MKL_INT ilu[N + 1], jlu[25], fill = N - 1;
    memset(ipar, 0, sizeof ipar), memset(dpar, 0, sizeof dpar);
    dcsrilu0(&n, a, ia, ja, lu, ipar, dpar, &error);
    EXPECT(!error && fabs(lu[11] - 8. / 3) < 1e-15);
    EXPECT_ARRAY(lu, 1, -1, -3, -2, 3, 4, 6, 4, -4, .5, -8);
    /* With room for all the fill, the factors are exact. */
    DPAR(31) = 1e-5;
    dcsrilut(&n, a, ia, ja, lu, ilu, jlu, &tolerance, &fill, ipar, dpar, &error);
    times("N", exact, b);
    mkl_dcsrtrsv("L", "N", "U", &n, lu, ilu, jlu, b, y), mkl_dcsrtrsv("U", "N", "N", &n, lu, ilu, jlu, y, x);
    EXPECT(!error && solved(x, N));
#define ILU0 (dcsrilu0(&n, a, ia, ja, lu, ipar, dpar, &error), error)
#define ILUT (dcsrilut(&n, a, ia, ja, lu, ilu, jlu, &tolerance, &fill, ipar, dpar, &error), error)
    fill = 1;
    EXPECT(!ILUT);
    EXPECT_ARRAY(ilu, 1, 3, 6, 8, 10, 12);
    EXPECT((fill = -1, ILUT == -105) && (fill = N, ILUT == 101) && (fill = 1, tolerance = 1e-3, ILUT == 103));
    a[0] = 0, tolerance = 1e-9;
    EXPECT(ILU0 == -102 && ILUT == -102);
    IPAR(31) = 1, DPAR(32) = .25;
    EXPECT(!ILU0 && lu[0] == .25 && !ILUT && fabs(lu[0] - 1e-5 * sqrt(10. / 3)) < 1e-18);
    EXPECT((ja[0] = 3, ILU0 == -106) && (ja[0] = 9, ILUT == -107) && (ja[0] = 1, ja[12] = 4, ILU0 == -101));
}

/* The three solvers as 0, 1 and 2, with null x and b. */
static void start(int solver) {
    MKL_INT two = 2, method = 1;
    if (solver == 1) dcgmrhs_init(&n, NULL, &two, NULL, &method, &request, ipar, dpar, tmp);
    else (solver ? dfgmres_init : dcg_init)(&n, NULL, NULL, &request, ipar, dpar, tmp);
    EXPECT(!request);
}

static MKL_INT checked(int solver, int tested, double relative, double absolute) {
    MKL_INT two = 2;
    start(solver), IPAR(7) = 0, IPAR(9) = tested, DPAR(1) = relative, DPAR(2) = absolute;
    if (solver == 1) dcgmrhs_check(&n, NULL, &two, NULL, &request, ipar, dpar, tmp);
    else (solver ? dfgmres_check : dcg_check)(&n, NULL, NULL, &request, ipar, dpar, tmp);
    return request;
}

static void tolerances(int solver) {
    EXPECT(checked(solver, 1, -1e-3, 0) == -1010 && DPAR(1) == 1e-6);
    EXPECT(checked(solver, 1, 2, 0) == -1010 && DPAR(1) == 1e-6);
    EXPECT(checked(solver, 1, 1e-3, -1) == -1010 && DPAR(1) == 1e-3 && DPAR(2) == 0);
    EXPECT(checked(solver, 1, 0, 0) == -1001 && !checked(solver, 1, 1, 0));
    EXPECT(!checked(solver, 0, -1e-3, -1) && DPAR(1) == -1e-3 && DPAR(2) == -1);
}

/* Under the test of the residual, MKL takes a negative r.z for a small one. */
static void negative_preconditioner(int tested) {
    memset(x, 0, sizeof x), normal(exact, b), start(0);
    IPAR(5) = N + 2, IPAR(9) = tested, IPAR(10) = 0, IPAR(11) = 1, DPAR(1) = 1e-24;
    while (dcg(STATE), request > 0)
        if (request == 1) normal(tmp, tmp + N);
        else for (int i = 0; i < N; i++) tmp[3 * N + i] = -tmp[2 * N + i];
    EXPECT(!request && DPAR(3) < 0 && solved(x, N));
}

/* On diag(1, 1.01, ...) each iteration gains about a hundredfold. The tolerance, in either entry, is of the norm. */
static void norm_of_residual(int entry) {
    MKL_INT two = 2;
    memset(x, 0, sizeof x), memset(ipar, 0, sizeof ipar), start(1);
    for (int i = 0; i < 2 * N; i++) b[i] = i % N == i / N ? .8 : .3;
    IPAR(5) = 50, IPAR(9) = 1, IPAR(10) = 0, DPAR(1) = 0, DPAR(entry) = 1e-5;
    while (dcgmrhs(&n, x, &two, b, &request, ipar, dpar, tmp), request > 0)
        for (int i = 0; i < N; i++) tmp[N + i] = (1 + i / 100.) * tmp[i];
    EXPECT(!request && fabs(DPAR(129) - 1) < 1e-15);
    for (int i = 0; i < 2 * N; i++) EXPECT(fabs((1 + i % N / 100.) * x[i] - b[i]) < 1e-5);
}

/* With MKL's default dpar(8), and with one of the caller's own, which is absolute. */
static void gmres_in_units(double matrix, double solution, double zero_norm) {
    memset(x, 0, sizeof x), times("N", exact, b), start(2);
    for (int i = 0; i < N; i++) b[i] *= matrix * solution;
    IPAR(5) = 20, IPAR(9) = IPAR(12) = 1, IPAR(10) = 0, DPAR(1) = 1e-11;
    if (zero_norm) DPAR(8) = zero_norm;
    while (dfgmres(STATE), request > 0) {
        times("N", tmp + IPAR(22) - 1, tmp + IPAR(23) - 1);
        for (int i = 0; i < N; i++) tmp[IPAR(23) - 1 + i] *= matrix;
    }
    EXPECT(!request), dfgmres_get(STATE, count);
    for (int i = 0; i < N; i++) x[i] /= solution;
    EXPECT(zero_norm ? *count <= 1 : *count == N && solved(x, N));
}

/* [2 -1; -1 2] has the factors [1 0; -1/2 1] [2 -1; 0 3/2], and [1 1; 1 1] has a zero pivot. */
static void factors_in_units(double unit) {
    MKL_INT two = 2, starts[] = {1, 3, 5}, columns[] = {1, 2, 1, 2}, ilu[3], jlu[5], fill = 1;
    double values[] = {2 * unit, -unit, -unit, 2 * unit}, lu[5], tolerance = 0;
#define SMALL_ILU0 (dcsrilu0(&two, values, starts, columns, lu, ipar, dpar, &error), error)
#define SMALL_ILUT (dcsrilut(&two, values, starts, columns, lu, ilu, jlu, &tolerance, &fill, ipar, dpar, &error), error)
#define FACTORED (lu[0] == 2 * unit && lu[1] == -unit && lu[2] == -.5 && fabs(lu[3] / unit - 1.5) < 1e-15)
    memset(ipar, 0, sizeof ipar), memset(dpar, 0, sizeof dpar);
    EXPECT(!SMALL_ILU0 && FACTORED && !SMALL_ILUT && FACTORED);
    IPAR(31) = 1;
    EXPECT(!SMALL_ILU0 && FACTORED && SMALL_ILUT == 104);
    DPAR(31) = 3 * unit, DPAR(32) = 4 * unit;
    EXPECT(!SMALL_ILU0 && lu[0] == 4 * unit);
#ifndef PEER
    DPAR(31) = tolerance = 1e-3;
    EXPECT(!SMALL_ILUT && FACTORED);
    DPAR(31) = DPAR(32) = 0, values[0] = values[1] = values[2] = values[3] = unit;
    EXPECT(!SMALL_ILU0 && lu[3] == 1e-10 * unit);
    values[0] = 1e-300, values[1] = values[2] = 1e10;
    EXPECT(SMALL_ILU0 == -103);
#endif
}

int main(void) {
    for (int solver = 0; solver < 3; solver++) tolerances(solver);
    negative_preconditioner(0), norm_of_residual(1), norm_of_residual(2);
    factors_in_units(1), factors_in_units(1e-17), factors_in_units(1e17), gmres_in_units(1, 1e160, 0), gmres_in_units(1e-20, 1, 1e-13);
#ifndef PEER
    negative_preconditioner(1), factors_in_units(1e-290), factors_in_units(1e290);
    gmres_in_units(1, 1e-160, 0), gmres_in_units(1e-150, 1, 0), gmres_in_units(1e150, 1e150, 0);
#endif
    for (int preconditioned = 0; preconditioned < 2; preconditioned++) {
        conjugate_gradients(preconditioned, 50), conjugate_gradients(preconditioned, 2), many(preconditioned);
        gmres(preconditioned, N, 1, 1), gmres(preconditioned, N, 0, 1), gmres(preconditioned, N - 1, 0, 0);
#ifndef PEER
        gmres(preconditioned, N, 1, 0), gmres(preconditioned, N - 1, 1, 0);
#endif
    }
    /* A zero matrix breaks down. */
    dcg_init(STATE);
    IPAR(6) = IPAR(10) = 0;
    while (dcg(STATE), request > 0) memset(tmp + N, 0, N * sizeof *tmp);
    EXPECT(request == -2);
    dcg_init(STATE);
    IPAR(7) = IPAR(8) = IPAR(10) = 0;
    EXPECT((dcg_check(STATE), request == -1010) && IPAR(8) && IPAR(9));
#ifndef PEER
    dfgmres_init(STATE);
    IPAR(6) = IPAR(10) = 0, IPAR(12) = 1;
    while (dfgmres(STATE), request > 0) memset(tmp + IPAR(23) - 1, 0, N * sizeof *tmp);
    EXPECT(request == -10);
    memset(b, 0, sizeof b);
    EXPECT((dcg_init(STATE), x[0] = 1, dcg(STATE), !request && !x[0]) && (dfgmres_init(STATE), x[0] = 1, dfgmres(STATE), !request && !x[0]));
#endif
    factorizations();
    return 0;
}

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
    IPAR(5) = 50, IPAR(9) = 1, IPAR(10) = 0, IPAR(11) = preconditioned, DPAR(1) = 1e-24;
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
        if (request == 2 && looking) dfgmres_get(STATE, count);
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

int main(void) {
    for (int preconditioned = 0; preconditioned < 2; preconditioned++) {
        conjugate_gradients(preconditioned, 50), conjugate_gradients(preconditioned, 2), many(preconditioned);
        gmres(preconditioned, N, 0, 1), gmres(preconditioned, N - 1, 0, 0);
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

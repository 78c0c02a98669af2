/* arithmetic write|check FILE: runs VML's functions and the transpositions on ordinary and special numbers.
 * On MKL it writes the results; on the root it checks its own against them. */
#include "../../c-tests/expect.h"
#include <float.h>
#include <math.h>
#include <mkl.h>
#include <string.h>

static FILE *file;
static int checks, faults;

static void record(const char *name, double found, double tolerance) {
    double expected;
    if (!checks) return EXPECT(fwrite(&found, sizeof found, 1, file) == 1);
    EXPECT(fread(&expected, sizeof expected, 1, file) == 1);
    if (found == expected || (isnan(found) && isnan(expected))) return;
    if (isfinite(expected) && fabs(found - expected) <= tolerance * fabs(expected)) return;
    printf("%s: %.17g, and in MKL %.17g\n", name, found, expected);
    faults++;
}

static const double numbers[] = {0.3, -0.7, 1, -1, 2.5, -2.5, 3.5, -8, 17.25, 1e-9, 0, INFINITY, -INFINITY, NAN};
enum { KINDS = sizeof numbers / sizeof *numbers, N = KINDS * KINDS };

/* MKL computes this function to fewer digits. */
static double slack(const char *name) { return strstr(name, "LinearFrac") ? 1e-10 : 0; }

/* Each call sees every pair of numbers. The arguments after the name are those of the plain and of the strided call. */
#define CALL(T, epsilon, name, ...)                                                       \
    do {                                                                                  \
        T a[N], b[N], r[2 * N];                                                           \
        for (int k = 0; k < N; k++) a[k] = numbers[k % KINDS], b[k] = numbers[k / KINDS], r[k] = r[N + k] = 9; \
        (void)b;                                                                          \
        name(__VA_ARGS__);                                                                \
        for (int k = 0; k < 2 * N; k++) record(#name, r[k], 4 * epsilon + slack(#name)); \
    } while (0)
#define BOTH(start, name, ...) CALL(float, FLT_EPSILON, start##s##name, __VA_ARGS__); CALL(double, DBL_EPSILON, start##d##name, __VA_ARGS__);
#define UNARY(name, ...) BOTH(v, name, N, a, r) BOTH(vm, name##I, N / 3, a, 3, r, 2, VML_HA)
#define BINARY(name, ...) BOTH(v, name, N, a, b, r) BOTH(vm, name##I, N / 3, a, 3, b, 0, r, 2, VML_HA)
#define WITH_SCALAR(name, ...) BOTH(v, name, N, a, 3, r) BOTH(vm, name##I, N / 3, a, 3, -2, r, 2, VML_HA)
#define TWO_RESULTS(name, ...) BOTH(v, name, N, a, r, r + N) BOTH(vm, name##I, N / 3, a, 3, r, 2, r + N, 3, VML_HA)
/* MKL leaves the special numbers of this function open. */
#define FRACTION(name, ...) BOTH(v, name, 9, a, b, 2, 1, 3, 4, r) BOTH(vm, name##I, 3, a, 3, b, 1, 2, 1, 5, 4, r, 2, VML_HA)

static void elementwise(void) {
#include "../../root/src/vml_functions.inc"
    record("vmlSetMode", vmlSetMode(VML_LA), 0);
    record("vmlSetMode", vmlSetMode(VML_ERRMODE_IGNORE), 0);
    record("vmlGetMode", vmlGetMode(), 0);
}

/* Small integers, so that every result is exact. The matrices are larger than a tile. */
enum { LEADING = 41, SIZE = 4 * LEADING * LEADING };
#define FILL(R, x, seed) for (size_t k = 0; k < sizeof x / sizeof(R); k++) ((R *)x)[k] = (int)((k * k + seed * k) % 251) - 99
#define RECORD(R, name, x, count) for (size_t k = 0; k < count * sizeof *x / sizeof(R); k++) record(name, ((R *)x)[k], 0)
#define TRANSPOSITIONS(T, R, t, ...)                                                                          \
    do {                                                                                                      \
        static T a[SIZE], b[SIZE], c[SIZE];                                                                   \
        T alpha = __VA_ARGS__;                                                                                \
        size_t lines = (*order == 'R') != (strchr("TtCc", *op) != NULL) ? rows : cols, length = rows + cols - lines; \
        FILL(R, a, 1); FILL(R, b, 2); FILL(R, c, 3);                                                          \
        mkl_##t##omatcopy(*order, *op, rows, cols, alpha, a, LEADING, c, LEADING - 1);                        \
        RECORD(R, #t "omatcopy", c, SIZE / 4);                                                                \
        mkl_##t##omatcopy2(*order, *op, rows, cols, alpha, a, 3 * LEADING, 3, c, 2 * LEADING, 2);             \
        RECORD(R, #t "omatcopy2", c, SIZE / 2);                                                               \
        mkl_##t##omatadd(*order, *op, 'T', rows, cols, alpha, a, LEADING, alpha, b, LEADING - 1, c, LEADING - 2); \
        RECORD(R, #t "omatadd", c, SIZE / 4);                                                                 \
        for (size_t ldb = LEADING - 1; ldb <= LEADING + 1; ldb++) {                                           \
            FILL(R, a, 1);                                                                                    \
            mkl_##t##imatcopy(*order, *op, rows, cols, alpha, a, LEADING, ldb);                               \
            for (size_t line = 0; line < lines; line++) RECORD(R, #t "imatcopy", (a + line * ldb), length);   \
        }                                                                                                     \
    } while (0)

static void transpositions(size_t rows, size_t cols) {
    for (const char *order = "Rc"; *order; order++) {
        for (const char *op = "NtCr"; *op; op++) {
            TRANSPOSITIONS(float, float, s, 2);
            TRANSPOSITIONS(double, double, d, 1);
            TRANSPOSITIONS(MKL_Complex8, float, c, {1, 0});
            TRANSPOSITIONS(MKL_Complex16, double, z, {2, -3});
        }
    }
}

static void hear(const char *name, const int *position, int length) { record("xerbla", name && length ? *position : 0, 0); }

static void bad_arguments(void) {
    double a[6] = {0}, b[6] = {0};
    mkl_set_xerbla(hear);
    mkl_domatcopy('?', 'N', 2, 3, 1, a, 3, b, 3);
    mkl_domatcopy('R', '?', 2, 3, 1, a, 3, b, 3);
    mkl_domatcopy('R', 'N', 2, 3, 1, a, 2, b, 3);
    mkl_domatcopy('R', 'T', 2, 3, 1, a, 3, b, 1);
    vdAdd(-1, a, a, b);
    vdAdd(1, a, NULL, b);
    dgemv("N", &(MKL_INT){-1}, &(MKL_INT){1}, a, a, &(MKL_INT){1}, a, &(MKL_INT){1}, a, b, &(MKL_INT){1});
}

int main(int argc, char **argv) {
    EXPECT(argc == 3);
    checks = !strcmp(argv[1], "check");
    EXPECT((file = fopen(argv[2], checks ? "r" : "w")));
    elementwise();
    transpositions(35, 35);
    transpositions(5, 37);
    transpositions(3, 1);
    bad_arguments();
    EXPECT(!checks || fgetc(file) == EOF);
    return fclose(file) || faults;
}

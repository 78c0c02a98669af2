/* solvers FILE TYPE solves a file's matrix with PARDISO's defaults, and fails unless the backward error is below 1e-12.
 * With a third argument the matrix is singular: that must show, and the backward error be below 1e-7.
 * solvers FOLDER solves with the handle that is stored there, of the specification's matrix B. */
#include "../../c-tests/expect.h"
#include <complex.h>
#include <math.h>
#include <mkl.h>
#include <spkl.h>

static void *pt[64];
static int one = 1, zero, iparm[64], error;

static void stored(const char *folder) {
    int mtype = 11, phase = 33, n = 5;
    double b[] = {-13, 8, 56, 30, -9}, x[5];
    pardiso_handle_restore(pt, folder, &error);
    EXPECT(!error);
    pardiso(pt, &one, &one, &mtype, &phase, &n, NULL, NULL, NULL, NULL, &one, iparm, &zero, b, x, &error);
    for (int i = 0; i < n; i++) EXPECT(!error && fabs(x[i] - i - 1) < 1e-13);
}

int main(int argc, char **argv) {
    if (argc == 2) return stored(argv[1]), 0;
    int mtype = atoi(argv[2]), phase = 13, wide = mtype == 6 || mtype == 13 || abs(mtype) == 4, upper = mtype % 2 == 0;
    spkl_matrix a, whole;
    EXPECT(!spkl_read(argv[1], upper ? SPKL_SOLVER : SPKL_CSR, wide ? SPKL_DOUBLE_COMPLEX : SPKL_DOUBLE, 1, 0, upper ? SPKL_UPPER : 0, &a));
    EXPECT(!spkl_read(argv[1], SPKL_CSR, SPKL_DOUBLE_COMPLEX, 0, 0, 0, &whole));
    int n = a.rows;
    double *b = calloc(4 * n, sizeof *b), *x = b + 2 * n, residual = 0, size = 0, largest = 0;
    for (int k = 0; k < 2 * n; k++) b[k] = drand48() - .5;
    pardiso(pt, &one, &one, &mtype, &phase, &n, a.values, a.pointers, a.col_indices, NULL, &one, iparm, &zero, b, x, &error);
#define AT(v, i) (wide ? v[2 * (i)] + I * v[2 * (i) + 1] : v[i])
    for (int i = 0; i < n; i++) {
        double complex sum = -AT(b, i), *values = whole.values;
        double row = 0;
        for (int p = whole.pointers[i]; p < whole.pointers[i + 1]; p++) sum += values[p] * AT(x, whole.col_indices[p]), row += cabs(values[p]);
        EXPECT(isfinite(cabs(sum)));
        residual = fmax(residual, cabs(sum)), size = fmax(size, row), largest = fmax(largest, cabs(AT(x, i)));
    }
    if (!error && !iparm[13] == (argc == 3) && residual < (argc == 3 ? 1e-12 : 1e-7) * size * largest) return 0;
    printf("%s as type %d: error %d, %d perturbed, backward error %g\n", argv[1], mtype, error, iparm[13], residual / size / largest);
    return 1;
}

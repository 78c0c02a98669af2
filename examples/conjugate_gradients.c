/* Preconditioned conjugate gradients, written as for MKL. SPKL's own calls only read the file.
 * Usage: conjugate_gradients [FILE]; without FILE the matrix is a Laplacian on a 300 by 300 grid. */
#include <math.h>
#include <mkl.h>
#include <spkl.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    MKL_INT n, *ia, *ja;
    double *a;
} Matrix;

static void *allocate(MKL_INT count, size_t size) {
    void *block = mkl_calloc((size_t)count + 1, size, 64);
    if (!block) {
        fputs("out of memory\n", stderr);
        exit(1);
    }
    return block;
}

static Matrix laplacian(MKL_INT side) {
    Matrix m = {side * side, allocate(side * side, sizeof(MKL_INT)), allocate(5 * side * side, sizeof(MKL_INT)),
                allocate(5 * side * side, sizeof(double))};
    MKL_INT used = 0;
    for (MKL_INT i = 0; i < m.n; i++) {
        MKL_INT near[] = {i - side, i % side ? i - 1 : -1, i, (i + 1) % side ? i + 1 : -1, i + side};
        m.ia[i] = used + 1;
        for (int k = 0; k < 5; k++)
            if (near[k] >= 0 && near[k] < m.n) m.ja[used] = near[k] + 1, m.a[used++] = k == 2 ? 4 : -1;
    }
    m.ia[m.n] = used + 1;
    return m;
}

static double dot(MKL_INT n, const double *x, const double *y) {
    double sum = 0;
    for (MKL_INT i = 0; i < n; i++) sum += x[i] * y[i];
    return sum;
}

/* Symmetric Gauss-Seidel: z = (D + U)^-1 D (D + L)^-1 r. */
static void precondition(Matrix m, const double *r, double *work, double *z) {
    const double one = 1, zero = 0;
    mkl_dcsrtrsv("L", "N", "N", &m.n, m.a, m.ia, m.ja, r, z);
    mkl_dcsrmv("N", &m.n, &m.n, &one, "DLNF", m.a, m.ja, m.ia, m.ia + 1, z, &zero, work);
    mkl_dcsrtrsv("U", "N", "N", &m.n, m.a, m.ia, m.ja, work, z);
}

static int solve(Matrix m) {
    MKL_INT n = m.n, iterations = 0;
    double *b = allocate(n, 6 * sizeof(double)), *x = b + n, *r = x + n, *z = r + n, *p = z + n, *q = p + n;
    for (MKL_INT i = 0; i < n; i++) q[i] = 1 + (double)(i % 7) / 7;
    mkl_dcsrgemv("N", &n, m.a, m.ia, m.ja, q, b);
    for (MKL_INT i = 0; i < n; i++) r[i] = b[i];

    double start = dsecnd(), norm = sqrt(dot(n, b, b)), previous = 1;
    while (sqrt(dot(n, r, r)) > 1e-10 * norm && iterations < 10 * n + 1000) {
        precondition(m, r, q, z);
        double rho = dot(n, r, z);
        for (MKL_INT i = 0; i < n; i++) p[i] = z[i] + rho / previous * p[i];
        mkl_dcsrsymv("U", &n, m.a, m.ia, m.ja, p, q);
        double curvature = dot(n, p, q), step = rho / curvature;
        if (!(curvature > 0 && rho > 0)) break;
        for (MKL_INT i = 0; i < n; i++) x[i] += step * p[i], r[i] -= step * q[i];
        previous = rho, iterations++;
    }
    double seconds = dsecnd() - start;

    mkl_dcsrgemv("N", &n, m.a, m.ia, m.ja, x, q);
    for (MKL_INT i = 0; i < n; i++) q[i] -= b[i];
    double residual = sqrt(dot(n, q, q)) / norm;
    printf("size: %lld rows, %lld entries\niterations: %lld\nrelative residual: %.3e\ntime: %.3f s\n", (long long)n,
           (long long)m.ia[n] - 1, (long long)iterations, residual, seconds);
    mkl_free(b);
    if (residual <= 1e-8) return 0;
    fputs("the solve failed: is the matrix symmetric and positive definite?\n", stderr);
    return 1;
}

int main(int argc, char **argv) {
    spkl_matrix file;
    if (argc < 2) {
        Matrix grid = laplacian(300);
        int status = solve(grid);
        mkl_free(grid.ia), mkl_free(grid.ja), mkl_free(grid.a);
        return status;
    }
    if (spkl_read(argv[1], SPKL_CSR, SPKL_DOUBLE, 1, 0, 0, &file) != SPKL_SUCCESS) {
        fprintf(stderr, "%s\n", spkl_last_error());
        return 1;
    }
    if (file.rows != file.cols) {
        fprintf(stderr, "%s: the matrix is not square\n", argv[1]);
        return 1;
    }
    int status = solve((Matrix){file.rows, file.pointers, file.col_indices, file.values});
    spkl_free(&file);
    return status;
}

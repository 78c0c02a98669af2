/* PARDISO with the defaults of pardisoinit. The first case is the matrix type. Type 6 shifts the matrix into
 * a damped Helmholtz problem. The figure of pardiso-memory is the peak of the process, in megabytes for microseconds. */
#include "worker.h"
#include <mkl.h>
#include <complex.h>

enum { MANY = 32 };
static Csr m;
static int mtype, iparm[64];
static void *pt[64];
static double *b, *x;

static double phase(int number, int nrhs) {
    int one = 1, quiet = 0, error;
    double start = now();
    pardiso(pt, &one, &one, &mtype, &number, &m.n, m.a, m.ia, m.ja, NULL, &nrhs, iparm, &quiet, b, x, &error);
    if (error) printf("phase %d gives error %d\n", number, error), exit(0);
    return now() - start;
}

static double best(int number, int nrhs) {
    double least = 1e9;
    for (double start = now(); now() < start + .15;) least = fmin(least, phase(number, nrhs));
    return least;
}

static double complex at(const double *array, size_t k) { return mtype == 6 ? array[2 * k] + I * array[2 * k + 1] : array[k]; }

/* A poor answer is worth a remark, since MKL gives some; it is timed all the same. */
static void check(size_t column) {
    double complex *r = NEW(double complex, m.n);
    double *sums = NEW(double, m.n), most[3] = {0};
    for (int i = 0; i < m.n; i++)
        for (int p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++) {
            int j = m.ja[p] - 1;
            r[i] += at(m.a, p) * at(x, column * m.n + j), sums[i] += cabs(at(m.a, p));
            if (mtype != 11 && i != j) r[j] += at(m.a, p) * at(x, column * m.n + i), sums[j] += cabs(at(m.a, p));
        }
    for (int i = 0; i < m.n; i++) {
        double sizes[] = {cabs(r[i] - at(b, column * m.n + i)), sums[i], cabs(at(x, column * m.n + i))};
        for (int k = 0; k < 3; k++) most[k] = sizes[k] <= most[k] ? most[k] : sizes[k];
    }
    if (!(most[0] <= 1e-12 * most[1] * most[2])) printf("remark backward error %.0e\n", most[0] / most[1] / most[2]);
    free(r), free(sums);
}

static void right_hand_sides(int count) {
    size_t len = (size_t)m.n * count * (mtype == 6 ? 2 : 1);
    b = NEW(double, len), x = NEW(double, len);
    for (size_t k = 0; k < len; k++) b[k] = 1 + (double)(k % 13) / 16, x[k] = -1;
}

static double peak_megabytes(void) {
    char line[200];
    double kilobytes = 0;
    for (FILE *file = fopen("/proc/self/status", "r"); file && fgets(line, sizeof line, file);) sscanf(line, "VmHWM: %lf", &kilobytes);
    return kilobytes / 1024;
}

int main(int argc, char **argv) {
    m = load(argv[1]), mtype = argc > 2 ? atoi(argv[2]) : 11, what = argv[argc - 1];
    if (mtype != 11) {
        Csr whole = m;
        m = triangle(whole, 1);
        free(whole.ja), free(whole.a);
    }
    if (mtype == 6) {
        double *real = m.a;
        m.a = NEW(double, 2 * m.ia[m.n]);
        for (int p = 0; p < m.ia[m.n] - 1; p++) m.a[2 * p] = real[p];
        for (int i = 0; i < m.n; i++) m.a[2 * m.ia[i] - 2] -= .3, m.a[2 * m.ia[i] - 1] = .05;
    }
    right_hand_sides(1);
    /* The first round also loads the library and starts its threads, which would swamp a small matrix. */
    double times[2] = {1e9}, start = now();
    do {
        if (pt[0]) phase(-1, 0);
        pardisoinit(pt, &mtype, iparm);
        iparm[18] = -1;
        double analyse = phase(11, 0), factor = phase(22, 0), solve = phase(33, 1);
        if (analyse + factor + solve < times[0]) times[0] = analyse + factor + solve, times[1] = analyse;
    } while (now() < start + .6);
    check(0);
    double factors = (mtype == 6 ? 16. : 8.) * iparm[17], operations = 1e6 * iparm[18], passes = mtype == 11 ? 1 : 2;
    report(what, "-total", times[0], 0, operations);
    report(what, "-analyse", times[1], 0, 0);
    report(what, "-refactor", best(22, 0), 0, operations);
    report(what, "-solve1", best(33, 1), passes * factors, 0);
    report(what, "-memory", 1e-6 * peak_megabytes(), factors, 0);
    right_hand_sides(MANY);
    report(what, "-solve32", best(33, MANY), passes * factors, passes * MANY * (mtype == 6 ? 8. : 2.) * iparm[17]);
    check(MANY - 1);
    return 0;
}

/* PARDISO from many threads, over many cycles, and without memory. */
#include "expect.h"
#include <malloc.h>
#include <math.h>
#include <mkl.h>
#include <pthread.h>
#include <sys/resource.h>

/* Solves a seven-point grid whose solution is all ones, and returns PARDISO's error. */
static MKL_INT cycle(int side, MKL_INT mtype) {
    MKL_INT n = side * side * side, one = 1, zero = 0, count = 0, phase = 13, iparm[64] = {0}, error, released;
    MKL_INT *ia = malloc((5 * n + 1) * sizeof *ia), *ja = ia + n + 1;
    double *a = calloc(6 * n, sizeof *a), *b = a + 4 * n, *x = b + n;
    void *pt[64] = {0};
    for (int i = 0; ia[i] = count + 1, i < n; i++) {
        ja[count] = i + 1, b[i] += a[count++] = 7;
        for (int step = 1; step < n; step *= side)
            if (i / step % side < side - 1) ja[count] = i + step + 1, a[count++] = -1, b[i]--, b[i + step] -= mtype != 11;
    }
    pardiso(pt, &one, &one, &mtype, &phase, &n, a, ia, ja, NULL, &one, iparm, &zero, b, x, &error);
    for (int i = 0; i < n && !error; i++) EXPECT(fabs(x[i] - 1) < 1e-12);
    phase = -1;
    pardiso(pt, &one, &one, &mtype, &phase, &zero, NULL, NULL, NULL, NULL, &zero, iparm, &zero, NULL, NULL, &released);
    EXPECT(!released && !pt[0]);
    free(ia), free(a);
    return error;
}

static void *caller(void *type) {
    for (int round = 0; round < 5; round++) EXPECT(cycle(10 + round, *(MKL_INT *)type) == 0);
    return NULL;
}

static size_t in_use(void) { return mallinfo2().uordblks + mallinfo2().hblkhd; }

int main(void) {
    MKL_INT types[] = {2, -2, 11, 2};
    struct rlimit before, tight;
    size_t pages;
    FILE *status = fopen("/proc/self/statm", "r");
    EXPECT(status && fscanf(status, "%zu", &pages) == 1 && !fclose(status) && !getrlimit(RLIMIT_AS, &before));
    tight = before, tight.rlim_cur = pages * 4096 + (60 << 20);
    EXPECT(!setrlimit(RLIMIT_AS, &tight) && cycle(50, 2) == -2 && cycle(8, 2) == 0 && !setrlimit(RLIMIT_AS, &before));

    pthread_t threads[4];
    for (int k = 0; k < 4; k++) EXPECT(!pthread_create(threads + k, NULL, caller, types + k));
    for (int k = 0; k < 4; k++) pthread_join(threads[k], NULL);

    size_t used = 0;
    for (int round = 0; round < 3000; round++) {
        if (round == 300) used = in_use();
        EXPECT(cycle(3, types[round % 3]) == 0);
    }
    EXPECT(in_use() <= used + 10000);
    return 0;
}

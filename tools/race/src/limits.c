/* Prints the bytes a second that OMP_NUM_THREADS threads read from far outside the caches, and their double-precision
 * operations a second. Built for the CPU at hand. */
#include "worker.h"

#ifdef __AVX512F__
typedef double Vector __attribute__((vector_size(64)));
#else
typedef double Vector __attribute__((vector_size(32)));
#endif
enum { VECTORS = (1 << 29) / sizeof(Vector), STREAMS = 4, CHAINS = 12, STEPS = 1 << 22 };
static volatile double sink = 1;

int main(void) {
    Vector *data = memset(aligned_alloc(64, VECTORS * sizeof(Vector)), 1, VECTORS * sizeof(Vector));
    double bytes = 0, operations = 0;
    for (int pass = 0; pass < 10; pass++) {
        double start = now(), done = 0;
#pragma omp parallel
        {
            Vector sum = {0};
#pragma omp for
            for (int k = 0; k < VECTORS / STREAMS; k++) {
                const Vector *at = data + k;
                sum += (at[0] + at[VECTORS / STREAMS]) + (at[2 * VECTORS / STREAMS] + at[3 * VECTORS / STREAMS]);
            }
            sink = sum[0];
        }
        bytes = fmax(bytes, VECTORS * sizeof(Vector) / (now() - start)), start = now();
#pragma omp parallel reduction(+ : done)
        {
            Vector chains[CHAINS], half = (Vector){0} + .5 + sink * 0;
            for (int c = 0; c < CHAINS; c++) chains[c] = data[c] + c;
            for (int step = 0; step < STEPS; step++)
#pragma GCC unroll 12
                for (int c = 0; c < CHAINS; c++) chains[c] = chains[c] * half + half;
            for (int c = 0; c < CHAINS; c++) sink = chains[c][0];
            done = 2. * STEPS * CHAINS * sizeof(Vector) / sizeof(double);
        }
        operations = fmax(operations, done / (now() - start));
    }
    printf("%g %g\n", bytes, operations);
    return 0;
}

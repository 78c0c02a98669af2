/* files IN rows|shuffled ENTRIES makes a random file. files IN OUT reads one as CSR and writes it, and prints the seconds
 * of each, the sum of the values, and the peak memory over the size of the arrays. */
#include <spkl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

/* Ten entries a row, at random columns that do not repeat. A prime stride shuffles them. */
static int make(const char *path, int shuffled, int entries) {
    int n = entries / 10;
    FILE *file = fopen(path, "w");
    if (!file) return 1;
    fprintf(file, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n", n, n, 10 * n);
    for (long long at = 0; at < 10 * n; at++) {
        int k = shuffled ? at * 2654435761 % (10 * n) : at;
        fprintf(file, "%d %d %.17g\n", k / 10 + 1, k % 10 * (n / 10) + rand() % (n / 10) + 1, drand48());
    }
    return fclose(file);
}

int main(int argc, char **argv) {
    if (argc != 3) return argc != 4 || make(argv[1], argv[2][0] == 's', atoi(argv[3]));
    spkl_matrix a;
    struct rusage usage;
    double start = now(), sum = 0;
    if (spkl_read(argv[1], SPKL_CSR, SPKL_DOUBLE, 0, 0, 0, &a)) return puts(spkl_last_error());
    double read = now();
    if (spkl_write(argv[2], &a, SPKL_AUTOMATIC, SPKL_AUTOMATIC)) return puts(spkl_last_error());
    double written = now();
    for (spkl_int k = 0; k < a.count; k++) sum += ((double *)a.values)[k];
    getrusage(RUSAGE_SELF, &usage);
    printf("%g %g %.17g %g\n", read - start, written - read, sum, 1024. * usage.ru_maxrss / (12. * a.count + 4. * a.rows));
    return 0;
}

/* Dense work from oneMKL, and a routine that it removed from SPKL. */
#include <mkl.h>
#include <spkl_classic.h>

int main(void) {
    MKL_INT n = 2, ia[] = {1, 3, 4}, ja[] = {1, 2, 2};
    double a[] = {1, 2, 3}, x[] = {1, 10}, *y = mkl_malloc(2 * sizeof(double), 64);
    mkl_dcsrgemv("N", &n, a, ia, ja, x, y);
    double dot = cblas_ddot(n, x, 1, y, 1);
    mkl_free(y);
    return dot != 321;
}

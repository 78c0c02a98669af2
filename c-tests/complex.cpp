// C++ with its own complex type, through the upper-case spelling.
#include <complex>
#define MKL_Complex16 std::complex<double>
#include <mkl_spblas.h>

int main() {
    MKL_INT n = 1, ia[] = {1, 2}, ja[] = {1};
    MKL_Complex16 a(1, 2), x(3, 0), y;
    MKL_ZCSRGEMV("C", &n, &a, ia, ja, &x, &y);
    return y != MKL_Complex16(3, -6);
}

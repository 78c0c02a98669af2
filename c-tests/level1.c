/* The real dot product and rotation in their Fortran forms, the complex cblas_ forms, and the _64 forms. */
#include "expect.h"
#include <mkl.h>

int main(void) {
    MKL_INT two = 2, places[] = {3, 1}, second[] = {1};
    double x[] = {3, 4}, y[] = {8, 0, 6}, c = 0, s = 1;
    EXPECT(ddoti(&two, x, places, y) == 50);
    droti(&two, x, places, y, &c, &s);
    EXPECT_ARRAY(x, 6, 8);
    EXPECT_ARRAY(y, -4, 0, -3);

    float i[] = {0, 1}, u[] = {1, 2}, v[] = {9, 9, 3, 4}, result[2];
    cblas_cdotui_sub(1, u, second, v, result);
    EXPECT_ARRAY(result, -5, 10);
    cblas_cdotci_sub(1, u, second, v, result);
    EXPECT_ARRAY(result, 11, -2);
    cblas_caxpyi(1, i, u, second, v);
    cblas_cgthr(1, v, result, second);
    EXPECT_ARRAY(result, 1, 5);
    cblas_csctr(1, u, second, v);
    cblas_cgthrz(1, v, result, second);
    EXPECT_ARRAY(result, 1, 2);
    EXPECT_ARRAY(v, 9, 9, 0, 0);

    MKL_INT64 count = 2, wide[] = {3, 1}, zero_based[] = {2, 0}, single = 1;
    double p[] = {3, 4}, q[] = {8, 0, 6};
    EXPECT(ddoti_64(&count, p, wide, q) == 50 && cblas_ddoti_64(2, p, zero_based, q) == 50);
    DAXPYI_64(&count, &s, p, wide, q);
    EXPECT_ARRAY(q, 12, 0, 9);
    cblas_dgthrz_64(2, q, p, zero_based);
    EXPECT_ARRAY(p, 9, 12);
    EXPECT_ARRAY(q, 0, 0, 0);
    MKL_Complex16 z[] = {{1, 2}, {3, 4}}, dot;
    zdotci_64(&dot, &single, z, &count, z);
    EXPECT(dot.real == 11 && dot.imag == -2);
    return 0;
}

/* The service calls and CBLAS level 1. An argument is the thread count that the environment should give. */
#include "expect.h"
#include <mkl.h>
#include <string.h>

int main(int argc, char **argv) {
    EXPECT(argc < 2 || mkl_get_max_threads() == atoi(argv[1]));
    mkl_set_num_threads(4);
    EXPECT(mkl_domain_set_num_threads(2, MKL_DOMAIN_BLAS) && mkl_domain_get_max_threads(MKL_DOMAIN_BLAS) == 2);
    EXPECT(mkl_get_max_threads() == 4 && mkl_set_num_threads_local(7) == 0 && mkl_get_max_threads() == 7);
    mkl_set_dynamic(0);
    EXPECT(!mkl_get_dynamic() && dsecnd() >= 0 && second() >= 0);

    double *y = mkl_calloc(3, sizeof(double), 4096), x[] = {3, 4};
    MKL_INT places[] = {2, 0};
    cblas_daxpyi(2, 2, x, places, y);
    y = mkl_realloc(y, 1 << 20);
    EXPECT((size_t)y % 4096 == 0 && cblas_ddoti(2, x, places, y) == 50);
    cblas_droti(2, x, places, y, 0, 1);
    EXPECT_ARRAY(y, -4, 0, -3);
    cblas_dsctr(2, x, places, y);
    cblas_dgthrz(1, y, x + 1, places);
    EXPECT_ARRAY(y, 8, 0, 0);
    EXPECT_ARRAY(x, 6, 6);
    mkl_free(y);
    mkl_free_buffers();
    EXPECT(!mkl_malloc((size_t)-1, 64));

    MKLVersion version;
    char text[9];
    mkl_get_version(&version);
    mkl_get_version_string(text, 5);
    EXPECT(version.MajorVersion == 2025 && strstr(version.Build, "SPKL") && !strcmp(text, "SPKL"));
    return 0;
}

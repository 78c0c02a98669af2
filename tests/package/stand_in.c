/* A program for MKL that uses sparse, dense and service routines. With an argument it finds them in that library. */
#include "../../c-tests/expect.h"
#include <dlfcn.h>
#include <mkl.h>

void DSCAL(const int *n, const double *alpha, double *x, const int *step);
void dgesv_(const int *n, const int *nrhs, double *a, const int *lda, int *pivots, double *b, const int *ldb, int *info);

#ifdef LINKED
#define FIND(name) name
#else
#define FIND(name) ((__typeof__(name) *)dlsym(dlopen(argv[argc - 1], RTLD_NOW), #name))
#endif

int main(int argc, char **argv) {
    int one = 1, two = 2, ia[] = {1, 3, 4}, ja[] = {1, 2, 2}, info;
    double a[] = {1, 2, 4}, x[] = {1, 1}, y[2], dense[] = {1, 0, 2, 4};
    EXPECT(argc && argv && FIND(MKL_Set_Interface_Layer)(MKL_INTERFACE_ILP64) == MKL_INTERFACE_LP64);
    EXPECT(FIND(MKL_Set_Num_Threads_Local)(1) == 0 && FIND(MKL_Get_Max_Threads)() == 1);
    FIND(mkl_dcsrgemv)("N", &two, a, ia, ja, x, y);
    EXPECT(FIND(cblas_ddot)(2, x, 1, y, 1) == 7);
    FIND(DSCAL)(&two, a + 1, y, &one);
    FIND(dgesv_)(&two, &one, dense, &two, ia, y, &two, &info);
    EXPECT_ARRAY(y, 2, 2);
    return info;
}

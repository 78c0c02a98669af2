/* layers LIBRARY: opens libmkl_rt, chooses 64-bit integers by a call, and finds that the first choice holds. */
#include "../../c-tests/expect.h"
#include <dlfcn.h>
#define MKL_ILP64
#include <mkl.h>

#define FIND(name) ((__typeof__(name) *)dlsym(library, #name))

int main(int argc, char **argv) {
    void *library = dlopen(argv[argc - 1], RTLD_NOW);
    MKL_INT two = 2, one = 1, index[] = {1, 2, 3}, pivots[] = {-1, -1}, info = -1;
    double a[] = {3, 4}, x[] = {1, 2}, y[2], dense[] = {0, 1, 1, 0};
    EXPECT(library && !setenv("MKL_INTERFACE_LAYER", "LP64", 1));
    EXPECT(FIND(MKL_Set_Interface_Layer)(7) == -1 && FIND(MKL_Set_Interface_Layer)(MKL_INTERFACE_ILP64) == MKL_INTERFACE_ILP64);
    EXPECT(FIND(MKL_Set_Threading_Layer)(MKL_THREADING_SEQUENTIAL) == MKL_THREADING_SEQUENTIAL);
    EXPECT(FIND(MKL_Set_Interface_Layer)(MKL_INTERFACE_LP64) == MKL_INTERFACE_ILP64 && FIND(MKL_Get_Max_Threads)() == 1);
    FIND(mkl_dcsrgemv)("N", &two, a, index, index, x, y);
    FIND(dgesv)(&two, &one, dense, &two, pivots, y, &two, &info);
    EXPECT(info == 0 && pivots[0] == 2 && pivots[1] == 2);
    EXPECT_ARRAY(y, 8, 3);
    return 0;
}

/* loading LIBRARY: dlopen, a threaded call and dlclose, in a loop. With -DPLUGIN, a library that holds SPKL statically. */
#include "expect.h"
#include <dlfcn.h>
#include <malloc.h>
#include <mkl.h>
#include <unistd.h>

#ifdef PLUGIN
void *const needed = (void *)mkl_dcsrgemv;
#else
int main(int argc, char **argv) {
    enum { N = 50000 };
    static int n = N, ia[N + 1];
    static double x[N], y[N];
    size_t used = 0;
    for (int i = 0; ia[i] = i + 1, i < N; i++) x[i] = i;
    for (int round = 0; round < 200; round++) {
        void *library = dlopen(argv[argc - 1], RTLD_NOW);
        EXPECT(library);
        ((__typeof__(mkl_dcsrgemv) *)dlsym(library, "mkl_dcsrgemv"))("T", &n, x, ia, ia, x, y);
        EXPECT(y[300] == 90000 && !dlclose(library));
        y[300] = 0, usleep(round % 4 * 200);
        if (round == 10) used = mallinfo2().uordblks + mallinfo2().hblkhd;
    }
    EXPECT(mallinfo2().uordblks + mallinfo2().hblkhd <= used + 10000);
    return 0;
}
#endif

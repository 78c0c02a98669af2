/* threads sequential|threaded: the dense routines follow MKL's thread calls, and the sequential layer starts no thread. */
#include "../../c-tests/expect.h"
#include <dirent.h>
#include <dlfcn.h>
#include <mkl.h>
#include <omp.h>
#include <string.h>

enum { N = 200000, ORDER = 150 };

/* How many threads OpenBLAS has been told to use, after a product. */
static int dense_threads(void) {
    static double a[ORDER * ORDER], c[ORDER * ORDER];
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, ORDER, ORDER, ORDER, 1, a, ORDER, a, ORDER, 0, c, ORDER);
    return ((int (*)(void))dlsym(dlopen("libopenblas.so.0", RTLD_LAZY | RTLD_NOLOAD), "openblas_get_num_threads"))();
}

static int threads_after_sparse_product(void) {
    static MKL_INT index[N + 1], n = N;
    static double a[N], x[N], y[N];
    for (int k = 0; k <= N; k++) index[k] = k;
    mkl_cspblas_dcsrgemv("N", &n, a, index, index, x, y);
    int count = 0;
    DIR *tasks = opendir("/proc/self/task");
    for (struct dirent *task; (task = readdir(tasks));) count += task->d_name[0] != '.';
    closedir(tasks);
    return count;
}

int main(int argc, char **argv) {
    EXPECT(argc == 2 && !setenv("MKL_NUM_THREADS", "3", 1));
    mkl_set_dynamic(0);
    if (!strcmp(argv[1], "sequential")) {
        mkl_set_num_threads(4);
        mkl_set_num_threads_local(4);
        mkl_domain_set_num_threads(4, MKL_DOMAIN_BLAS);
        EXPECT(mkl_get_max_threads() == 1 && mkl_domain_get_max_threads(MKL_DOMAIN_BLAS) == 1);
        EXPECT(dense_threads() == 1 && threads_after_sparse_product() == 1);
        return 0;
    }
    EXPECT(threads_after_sparse_product() > 1 && dense_threads() == 3);
    mkl_set_num_threads(1);
    EXPECT(dense_threads() == 1);
    mkl_domain_set_num_threads(4, MKL_DOMAIN_BLAS);
    EXPECT(dense_threads() == 4);
    mkl_set_num_threads_local(2);
    EXPECT(dense_threads() == 2);
    mkl_set_num_threads_local(0);
    mkl_set_dynamic(1);
#pragma omp parallel num_threads(2)
#pragma omp single
    EXPECT(dense_threads() == 1);
    return 0;
}

/* A program's own xerbla and mkl_progress, and routines that are installed in their place. The names and positions
 * are those that MKL reports. */
#include "expect.h"
#include <mkl.h>
#include <spkl.h>
#include <string.h>

static char heard[64];

void xerbla(const char *name, const int *position, int length) { snprintf(heard, sizeof heard, "%.*s %d", length, name, *position); }
static void installed(const char *name, const int *position, int length) { snprintf(heard, sizeof heard, "installed %.*s %d", length, name, *position); }

int mkl_progress(int *thread, int *step, char *stage, int length) { return *thread + *step + !stage + length; }
static int watcher(int *thread, int *step, char *stage, int length) { return -mkl_progress(thread, step, stage, length); }

#define HEARD(call, text) (*heard = 0, call, EXPECT(!strcmp(heard, text) && y == 7))

int main(void) {
    MKL_INT n = 1, minus = -1, ia[] = {1, 2}, ja[] = {1};
    double a = 3, x = 2, y = 7, one = 1;
    HEARD(mkl_dcsrmv("?", &n, &n, &one, "G  F", &a, ja, ia, ia + 1, &x, &one, &y), "MKL_DCSRMV 1");
    EXPECT(strstr(spkl_last_error(), "argument transa"));
    HEARD(mkl_dcscmm("N", &n, &n, &minus, &one, "G  F", &a, ja, ia, ia + 1, &x, &n, &one, &y, &n), "MKL_DCSCMM 4");
    HEARD(mkl_dcsrsv("N", &n, &one, "T?NF", &a, ja, ia, ia + 1, &x, &y), "MKL_DCSRSV 4");
    HEARD(mkl_cspblas_dcootrsv("L", "N", "N", &n, &a, ja, ja, &minus, &x, &y), "MKL_CSPBLAS_DCOOTRSV 8");
    HEARD(mkl_ddiamv("N", &n, &n, &one, "G  F", &a, &minus, ja, &n, &x, &one, &y), "MKL_DDIAMV 7");
    HEARD(mkl_dcsrmultd("N", &n, &n, &n, &a, ja, ia, &a, ja, ia, &y, &minus), "MKL_DCSRMULTD 12");
    /* A routine with a status tells only that. */
    HEARD(EXPECT(mkl_sparse_destroy(NULL) == SPARSE_STATUS_NOT_INITIALIZED), "");

    EXPECT(mkl_set_xerbla(installed) == xerbla);
    HEARD(mkl_dcsrgemv("N", &minus, &a, ia, ja, &x, &y), "installed MKL_DCSRGEMV 2");
    EXPECT(mkl_set_xerbla(NULL) == installed);
    HEARD(mkl_dcsrgemv("N", &minus, &a, ia, ja, &x, &y), "MKL_DCSRGEMV 2");

    EXPECT(mkl_set_progress(watcher) == mkl_progress && mkl_set_progress(NULL) == watcher && mkl_set_progress(NULL) == mkl_progress);
    return 0;
}

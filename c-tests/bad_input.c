/* Bad input names the routine and the argument, and leaves the outputs alone. */
#include "expect.h"
#include <mkl.h>
#include <spkl.h>
#include <string.h>

static int reports;
static double y[] = {7, 7, 7, 7};

static void count(const char *message, void *counter) {
    EXPECT(!strchr(message, '\n'));
    ++*(int *)counter;
}

#define REFUSED(call, text) \
    do { reports = 0; call; EXPECT(reports == 1 && strstr(spkl_last_error(), text)); EXPECT_ARRAY(y, 7, 7, 7, 7); } while (0)

int main(void) {
    MKL_INT n = 2, minus = -1, unit = 1, none = 0, ia[] = {1, 3, 4}, ja[] = {1, 2, 2}, far[] = {1, 2, 3}, jc[4] = {0}, ic[3], info;
    double a[] = {1, 2, 3}, x[] = {1, 1, 1, 1}, one = 1, c[4] = {0};
    setenv("SPKL_CHECK", "1", 1);
    spkl_set_error_handler(count, &reports);
    REFUSED(mkl_dcsrgemv("X", &n, a, ia, ja, x, y), "mkl_dcsrgemv: argument transa");
    REFUSED(mkl_dcsrgemv("N", &minus, a, ia, ja, x, y), "argument m is negative");
    REFUSED(mkl_dcsrsymv("U", &n, NULL, ia, ja, x, y), "argument a is a null");
    REFUSED(mkl_dcsrtrsv("U", "N", "?", &n, a, ia, ja, x, y), "argument diag");
    REFUSED(mkl_dcsrmv("N", &n, &n, &one, "SXNF", a, ja, ia, ia + 1, x, &one, y), "argument matdescra(2)");
    REFUSED(mkl_dcsrsv("N", &n, &one, "GLNF", a, ja, ia, ia + 1, x, y), "argument matdescra");
    REFUSED(mkl_dcsrmm("N", &n, &n, &n, &one, "G  F", a, ja, ia, ia + 1, x, &unit, &one, y, &n), "argument ldb");
    REFUSED(mkl_dcsrmv("N", &n, &n, &one, "G  F", a, far, ia, ia + 1, x, &one, y), "row 2, entry 3: column 3");
    REFUSED(mkl_dcsrcsc((MKL_INT[]){0, 1, 1, 0, 0, 1}, &n, a, far, ia, y, jc, ic, &info), "row 2, entry 3");
    EXPECT(info == -1);

    spkl_matrix coo = {.format = SPKL_COO, .base = 1, .rows = 2, .cols = 2, .count = 3, .values = a, .row_indices = ja, .col_indices = far};
    REFUSED(EXPECT(spkl_validate(&coo) == SPKL_ERROR_INVALID_MATRIX), "entry 3: column 3");
    sparse_struct checked = {2, ia, ja, {0}, MKL_ONE_BASED, MKL_UPPER_TRIANGULAR, MKL_CSR, MKL_NO_PRINT, MKL_C_STYLE};
    sparse_matrix_checker_init(&checked);
    EXPECT(sparse_matrix_checker(&checked) == MKL_SPARSE_CHECKER_SUCCESS);
    checked.csr_ja = far;
    EXPECT(sparse_matrix_checker(&checked) == MKL_SPARSE_CHECKER_OUT_OF_RANGE);
    EXPECT_ARRAY(checked.check_result, 3, 3, 2);

    /* The square has three entries; nothing is written past the room for two. */
    mkl_dcsrmultcsr("N", &none, &none, &n, &n, &n, a, ja, ia, a, ja, ia, c, jc, ic, &n, &info);
    EXPECT(info == 2 && c[2] == 0 && jc[2] == 0);
    mkl_dcsradd("N", &none, &none, &n, &n, a, ja, ia, &one, a, ja, ia, c, jc, ic, &n, &info);
    EXPECT(info == 2 && c[2] == 0 && jc[2] == 0);
    mkl_dcsradd("N", &unit, &none, &n, &n, a, ja, ia, &one, a, ja, ia, NULL, NULL, ic, NULL, &info);
    EXPECT(info == 0 && ic[2] == 4);
    return 0;
}

/* Validation in each format, repair to the solver form, and the converters on a matrix with no entries. */
#include "expect.h"
#include <mkl.h>
#include <spkl.h>
#include <string.h>

static double values[16] = {1, 2, 3, 4, 5};

static void refused(spkl_matrix a, int format, const char *cause) {
    a.format = format, a.base = 1, a.rows = a.cols = 2, a.values = values;
    EXPECT(spkl_validate(&a) == SPKL_ERROR_INVALID_MATRIX && strstr(spkl_last_error(), cause));
}

int main(void) {
    MKL_INT pointers[] = {1, 2, 4}, far[] = {1, 3, 4}, near[] = {1, 2, 2}, main_diagonal[] = {0};
    refused((spkl_matrix){.pointers = pointers, .col_indices = far}, SPKL_CSR, "row 2, entry 2: column 3");
    refused((spkl_matrix){.pointers = pointers, .row_indices = far}, SPKL_CSC, "column 2, entry 2: row 3");
    refused((spkl_matrix){.count = 3, .row_indices = far, .col_indices = near}, SPKL_COO, "entry 2: row 3");
    refused((spkl_matrix){.count = 1, .leading = 1, .distances = main_diagonal}, SPKL_DIA, "distance 0 needs 2 rows");
    refused((spkl_matrix){.triangle = SPKL_LOWER, .pointers = far}, SPKL_SKY, "line 1 of the skyline has 2");
    refused((spkl_matrix){.block_size = 2, .pointers = far, .col_indices = near}, SPKL_BSR, "entry 2: block column 2");

    /* Unsorted, with a duplicate, an entry below the diagonal, and no diagonal entry in the last two rows. */
    MKL_INT ia[] = {0, 3, 5, 5}, ja[] = {2, 0, 2, 2, 0};
    spkl_matrix b, a = {.rows = 3, .cols = 3, .values = values, .pointers = ia, .col_indices = ja};
    EXPECT(spkl_convert(&a, SPKL_SOLVER, 1, 0, SPKL_UPPER, &b) == SPKL_SUCCESS);
    EXPECT_ARRAY((double *)b.values, 2, 4, 0, 4, 0);
    EXPECT_ARRAY(b.col_indices, 1, 3, 2, 3, 3);
    EXPECT_ARRAY(b.pointers, 1, 3, 5, 6);
    spkl_free(&b);

    MKL_INT two = 2, four = 4, zero = 0, empty[] = {1, 1, 1}, job[8] = {0, 1, 1, 0, 0, 1}, out[3] = {0}, info;
    mkl_dcsrcsc(job, &two, NULL, NULL, empty, NULL, NULL, out, &info);
    EXPECT(info == 0 && out[2] == 1);
    out[1] = 0;
    mkl_dcsrbsr(job, &two, &two, &four, NULL, NULL, empty, NULL, NULL, out, &info);
    EXPECT(info == 0 && out[1] == 1);
    out[2] = 0;
    mkl_dcsrmultcsr("N", &zero, &zero, &two, &two, &two, NULL, NULL, empty, NULL, NULL, empty, NULL, NULL, out, &zero, &info);
    EXPECT(info == 0 && out[2] == 1);
    return 0;
}

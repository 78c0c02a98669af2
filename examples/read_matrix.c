/* Writes a symmetric matrix as a Harwell-Boeing file, and reads it back whole, in blocks. */
#include <spkl.h>
#include <stdio.h>

int main(void) {
    spkl_int rows[] = {1, 2, 2}, cols[] = {1, 1, 2};
    double values[] = {4, -1, 3}, rhs[] = {1, 2};
    spkl_matrix b, a = {.format = SPKL_COO, .base = 1, .symmetry = SPKL_SYMMETRIC, .rows = 2, .cols = 2, .count = 3,
                        .values = values, .row_indices = rows, .col_indices = cols, .rhs_count = 1, .rhs = rhs};
    if (spkl_write("example.rsa", &a, SPKL_AUTOMATIC, SPKL_AUTOMATIC) ||
        spkl_read("example.rsa", SPKL_BSR, SPKL_SINGLE, 0, 2, 0, &b)) {
        fprintf(stderr, "%s\n", spkl_last_error());
        return 1;
    }
    const float *block = b.values, *right = b.rhs;
    printf("%g %g | %g\n%g %g | %g\n", block[0], block[1], right[0], block[2], block[3], right[1]);
    int same = block[0] == 4 && block[1] == -1 && block[2] == -1 && block[3] == 3 && right[1] == 2;
    spkl_free(&b);
    return !same;
}

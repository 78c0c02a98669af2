/* Offsets past 2^31 with 32-bit integers, in address space that is mostly never touched; and the documented limits. */
#define _GNU_SOURCE
#include "workloads.h"
#include <limits.h>
#include <sys/mman.h>
#include <sys/resource.h>

static void *space(size_t bytes) {
    void *start = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return EXPECT(start != MAP_FAILED), start;
}

/* The matrix is [2 0; 1 4]. */
static int two = 2, three = 3, far = INT_MAX - 7;
static float a[] = {2, 1, 4}, unit = 1, nothing = 0;

static void leading_dimensions(float *u, float *v) {
    int ia[] = {1, 2, 4}, ja[] = {1, 1, 2}, rows[] = {1, 2, 2}, five = 5, distances[] = {0, -1};
    const size_t last = 4ull * far;
    sparse_matrix_t handle;
    u[last] = 1, u[last + 1] = 2;
#define GIVES(call) (call, EXPECT(v[last] == 2 && v[last + 1] == 9), v[last] = v[last + 1] = 0)
#define OPERANDS u, &far, &nothing, v, &far
    GIVES(mkl_scsrmm("N", &two, &five, &two, &unit, "G  F", a, ja, ia, ia + 1, OPERANDS));
    GIVES(mkl_scscmm("T", &two, &five, &two, &unit, "G  F", a, ja, ia, ia + 1, OPERANDS));
    GIVES(mkl_scoomm("N", &two, &five, &two, &unit, "G  F", a, rows, ja, &three, OPERANDS));
    GIVES(mkl_sskymm("N", &two, &five, &two, &unit, "TLNF", a, ia, OPERANDS));
    GIVES(mkl_sdiamm("N", &two, &five, &two, &unit, "G  F", (float[]){2, 4, 0, 1}, &two, distances, &two, OPERANDS));
    GIVES(mkl_sbsrmm("N", ia, &five, ia, &two, &unit, "G  F", (float[]){2, 1, 0, 4}, ja, ia, ia + 1, OPERANDS));
    EXPECT(!mkl_sparse_s_create_csr(&handle, SPARSE_INDEX_BASE_ONE, 2, 2, ia, ia + 1, ja, a));
    GIVES(mkl_sparse_s_mm(SPARSE_OPERATION_NON_TRANSPOSE, 1, handle, (struct matrix_descr){SPARSE_MATRIX_TYPE_GENERAL, 0, 0}, SPARSE_LAYOUT_COLUMN_MAJOR, u, 5, far, 0, v, far));
    mkl_scsrsm("N", &two, &five, &unit, "TLNF", a, ja, ia, ia + 1, u, &far, v, &far);
    EXPECT(v[last] == .5 && v[last + 1] == .375);
    /* Row 4 of a row-major operand, and the fifth diagonal. */
    mkl_scsrmm("N", ia, &two, &five, &unit, "G  C", a, (int[]){4}, (int[]){0}, ia, OPERANDS);
    EXPECT_ARRAY(v, 2, 4);
    mkl_sdiamv("N", &two, &two, &unit, "G  F", u, &far, (int[]){1, 1, 1, 1, 0}, &five, a, &nothing, v);
    EXPECT_ARRAY(v, 2, 2);
}

/* The last block is number 2^31 - 9, so its values lie near 2^33. */
static void far_blocks(float *values, int *indices) {
    float product[4], ones[] = {1, 1, 1, 1};
    memcpy(values + 4ull * (far - 1), (float[]){1, 2, 3, 4}, 16), indices[0] = 1, indices[far - 1] = 2;
    for (const char *op = "NT"; *op; op++) {
        mkl_sbsrmv(op, &two, &two, &two, &unit, "G  F", values, indices, (int[]){1, far}, (int[]){2, far + 1}, ones, &nothing, product);
        EXPECT(product[2] == (*op == 'N' ? 4 : 3) && product[3] == (*op == 'N' ? 6 : 7));
    }
}

static void refused_file(const char *text, spkl_status status) {
    FILE *file = fopen("large.mtx", "w");
    spkl_matrix matrix;
    EXPECT(file && fputs(text, file) >= 0 && !fclose(file) && spkl_read("large.mtx", SPKL_CSR, SPKL_DOUBLE, 0, 0, 0, &matrix) == status);
}

static void limits(void) {
    EXPECT(!setrlimit(RLIMIT_AS, &(struct rlimit){1 << 28, 1 << 28}) && !setrlimit(RLIMIT_CPU, &(struct rlimit){5, 5}));
#define MARKET "%%MatrixMarket matrix coordinate real general\n"
    refused_file(MARKET "2147483648 2 0\n", SPKL_ERROR_OVERFLOW), refused_file(MARKET "2 2 2147483648\n", SPKL_ERROR_OVERFLOW);
    refused_file(MARKET "2000000000 2 2000000000\n1 1 1\n", SPKL_ERROR_INVALID_FILE), refused_file(MARKET "2000000000 2 0\n", SPKL_ERROR_OUT_OF_MEMORY);
    refused_file("title\n1 1 1 1\nRUA 2 2 3000000000\n(1I1) (1I1) (1F1.0)\n", SPKL_ERROR_OVERFLOW);
    void *pt[64] = {0};
    long long iparm[64] = {0}, once = 1, none = 0, type = 11, phase = 11, orders[] = {1ll << 31, 1}, ia[] = {1, 1ll << 32}, error;
    for (int k = 0; k < 2; k++) {
        pardiso_64(pt, &once, &once, &type, &phase, orders + k, &one, ia, ia, NULL, &once, iparm, &none, NULL, NULL, &error);
        EXPECT(error == -8);
    }
    /* One block of 2^32 entries, and a column that has no one-based number. */
    int job[8] = {1, 0, 0}, size = 65536, first[] = {0, 1}, column = 0, out[2];
    mkl_scsrbsr(job, first + 1, &size, &size, NULL, out, out, NULL, &column, first, &info);
    EXPECT(info == -1 && spkl_last_status() == SPKL_ERROR_OVERFLOW);
    column = INT_MAX, mkl_scsrcoo(JOB(0, 0, 1, 0, 1, 3), first + 1, a, &column, first, &size, &unit, out, out + 1, &info);
    EXPECT(info == -1);
}

/* Under the same caps: blocks cost memory by the entries, however far the columns reach. */
static void far_columns(void) {
    int ia[] = {0, 2, 3, 4}, ja[] = {INT_MAX - 1, 1, INT_MAX - 1, 70000}, four = 4, iab[3], jab[3];
    float values[] = {1, 2, 3, 4}, blocks[12];
    mkl_scsrbsr(JOB(0, 0, 0, 0, 0, 1), &three, &two, &four, values, ja, ia, blocks, jab, iab, &info);
    EXPECT(!info && iab[1] == 2 && iab[2] == 3 && jab[0] == INT_MAX / 2 && jab[1] == 0 && jab[2] == 35000);
    EXPECT_ARRAY(blocks, 1, 0, 3, 0, 0, 2, 0, 0, 4, 0, 0, 0);
    spkl_matrix wide = {.precision = SPKL_SINGLE, .rows = 3, .cols = INT_MAX - 1, .values = values, .pointers = ia, .col_indices = ja}, copy = {0};
    ja[0] = ja[2] = INT_MAX - 3;
    EXPECT(!spkl_convert(&wide, SPKL_BSR, 0, 2, 0, &copy) && copy.col_indices[0] == 0 && copy.col_indices[1] == INT_MAX / 2 - 1);
    EXPECT_ARRAY((float *)copy.values, 0, 2, 0, 0, 1, 0, 3, 0, 4, 0, 0, 0);
    spkl_free(&copy);
}

int main(void) {
    const size_t bytes = 40ull << 30;
    float *u = space(bytes), *v = space(bytes);
    prepare(2, 5), leading_dimensions(u, v), far_blocks(u, (int *)v), EXPECT(!errors);
    munmap(u, bytes), munmap(v, bytes), limits(), far_columns();
    return 0;
}

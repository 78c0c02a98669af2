/* Whose values a handle reads, in every format and after every hint; null arrays; patterns; a single column.
 * The matrices are diagonal, so each result shows the value that was read. */
#include "expect.h"
#include <mkl.h>
#include <string.h>

#define N SPARSE_OPERATION_NON_TRANSPOSE
#define T SPARSE_OPERATION_TRANSPOSE
#define ROWS SPARSE_LAYOUT_ROW_MAJOR
#define COLUMNS SPARSE_LAYOUT_COLUMN_MAJOR
#define ZERO SPARSE_INDEX_BASE_ZERO
#define OK(call) EXPECT((call) == SPARSE_STATUS_SUCCESS)
static const struct matrix_descr general = {SPARSE_MATRIX_TYPE_GENERAL, 0, 0};
static const struct matrix_descr lower = {SPARSE_MATRIX_TYPE_TRIANGULAR, SPARSE_FILL_MODE_LOWER, SPARSE_DIAG_NON_UNIT};
static const struct matrix_descr symmetric = {SPARSE_MATRIX_TYPE_SYMMETRIC, SPARSE_FILL_MODE_LOWER, SPARSE_DIAG_NON_UNIT};

enum { CSR, BSR, CSC, COO, FORMATS };
enum { MV, DOTMV, MM_ROWS, MM_COLUMNS, SV, SV_SYMMETRIC, SYMGS, SM, SORV, ROUTINES };
enum { ORDER = 32 };
static MKL_INT each[ORDER + 1], none[ORDER + 1];
static double ones[4 * ORDER], y[4 * ORDER];

/* Blocks are 2 by 2. */
static sparse_status_t create(sparse_matrix_t *a, int format, MKL_INT *starts, MKL_INT *indices, double *values) {
    return format == CSR   ? mkl_sparse_d_create_csr(a, ZERO, ORDER, ORDER, starts, starts + 1, indices, values)
           : format == CSC ? mkl_sparse_d_create_csc(a, ZERO, ORDER, ORDER, starts, starts + 1, indices, values)
           : format == BSR ? mkl_sparse_d_create_bsr(a, ZERO, ROWS, ORDER / 2, ORDER / 2, 2, starts, starts + 1, indices, values)
                           : mkl_sparse_d_create_coo(a, ZERO, ORDER, ORDER, starts[ORDER], indices, indices, values);
}

static double *fill(double *values, int format, double diagonal) {
    for (int k = 0; k < 2 * ORDER; k++) values[k] = format != BSR || k % 4 % 3 == 0 ? diagonal : 0;
    return values;
}

static void optimize(sparse_matrix_t a, int routine, sparse_operation_t op, MKL_INT calls) {
    OK(routine == MV             ? mkl_sparse_set_mv_hint(a, op, general, calls)
       : routine == DOTMV        ? mkl_sparse_set_dotmv_hint(a, op, general, calls)
       : routine <= MM_COLUMNS   ? mkl_sparse_set_mm_hint(a, op, general, routine == MM_ROWS ? ROWS : COLUMNS, 4, calls)
       : routine <= SV_SYMMETRIC ? mkl_sparse_set_sv_hint(a, op, routine == SV ? lower : symmetric, calls)
       : routine == SYMGS        ? mkl_sparse_set_symgs_hint(a, op, symmetric, calls)
       : routine == SM           ? mkl_sparse_set_sm_hint(a, op, lower, COLUMNS, 1, calls)
                                 : mkl_sparse_set_sorv_hint(SPARSE_SOR_FORWARD, a, general, calls));
    OK(mkl_sparse_optimize(a));
}

/* The first diagonal entry, as the routine sees it. */
static double seen(sparse_matrix_t a, int routine, sparse_operation_t op) {
    double dot;
    MKL_INT leading = routine == MM_ROWS ? 4 : ORDER;
    OK(routine == MV             ? mkl_sparse_d_mv(op, 1, a, general, ones, 0, y)
       : routine == DOTMV        ? mkl_sparse_d_dotmv(op, 1, a, general, ones, 0, y, &dot)
       : routine <= MM_COLUMNS   ? mkl_sparse_d_mm(op, 1, a, general, routine == MM_ROWS ? ROWS : COLUMNS, ones, 4, leading, 0, y, leading)
       : routine <= SV_SYMMETRIC ? mkl_sparse_d_trsv(op, 1, a, lower, ones, y)
       : routine == SYMGS        ? mkl_sparse_d_symgs(op, a, symmetric, 0, ones, y)
       : routine == SM           ? mkl_sparse_d_trsm(op, 1, a, lower, COLUMNS, ones, 1, ORDER, y, ORDER)
                                 : mkl_sparse_d_sorv(SPARSE_SOR_FORWARD, general, a, 1, 0, y, ones));
    return routine < SV ? y[0] : 1 / y[0];
}

static double *exported(sparse_matrix_t a, int format, MKL_INT **indices) {
    sparse_index_base_t base;
    sparse_layout_t layout;
    MKL_INT m, n, size, *starts, *ends, *unwanted;
    double *values;
    if (!indices) indices = &unwanted;
    OK(format == CSR   ? mkl_sparse_d_export_csr(a, &base, &m, &n, &starts, &ends, indices, &values)
       : format == CSC ? mkl_sparse_d_export_csc(a, &base, &m, &n, &starts, &ends, indices, &values)
       : format == BSR ? mkl_sparse_d_export_bsr(a, &base, &layout, &m, &n, &size, &starts, &ends, indices, &values)
                       : mkl_sparse_d_export_coo(a, &base, &m, &n, &size, &starts, indices, &values));
    return values;
}

static void after_hint(int format, int routine, sparse_operation_t op, MKL_INT calls) {
    double values[2 * ORDER], others[2 * ORDER];
    int copies = format <= BSR && routine != SORV && !(format == CSR && routine == SM), whole = copies && op == N;
    sparse_matrix_t a;
    OK(create(&a, format, each, each, fill(values, format, 2)));
    optimize(a, routine, op, calls);
    EXPECT(seen(a, routine, op) == 2);
    fill(values, format, 4);
    EXPECT(seen(a, routine, op) == (copies ? 2 : 4) && seen(a, MV, op == N ? T : N) == (whole ? 2 : 4));
    OK(mkl_sparse_optimize(a));
    EXPECT(seen(a, routine, op) == 4);
    OK(mkl_sparse_d_set_value(a, 0, 0, 8));
    EXPECT(values[0] == (whole ? 4 : 8));
    /* Enough calls for the plan to come back. */
    for (int call = 0; call < 70; call++) EXPECT(seen(a, routine, op) == 8);
    values[0] = 16;
    EXPECT(seen(a, routine, op) == (copies ? 8 : 16));
    OK(mkl_sparse_d_update_values(a, 0, NULL, NULL, fill(others, format, 32)));
    EXPECT(seen(a, routine, op) == 32 && values[0] == 16);
    fill(others, format, 64);
    EXPECT(seen(a, routine, op) == (copies ? 32 : 64) && (exported(a, format, NULL) == others) == !whole);
    OK(mkl_sparse_destroy(a));
}

/* Valgrind sees to it that freed arrays are not read. */
static void freed_arrays(int format) {
    double *values = fill(malloc(2 * ORDER * sizeof *values), format, 2), others[2 * ORDER];
    MKL_INT *indices = memcpy(malloc(sizeof each), each, sizeof each);
    sparse_matrix_t a, square;
    OK(create(&a, format, indices, indices, values));
    optimize(a, MV, N, 1);
    fill(values, format, -1), memset(indices, -1, sizeof each);
    EXPECT(mkl_sparse_optimize(a) == SPARSE_STATUS_INVALID_VALUE);
    free(values), free(indices);
    for (int routine = 0; routine < ROUTINES; routine++) EXPECT(seen(a, routine, T) == 2);
    OK(mkl_sparse_order(a) + mkl_sparse_spmm(N, a, a, &square));
    EXPECT(*exported(square, format, NULL) == 4 && *exported(a, format, NULL) == 2);
    OK(mkl_sparse_d_update_values(a, 0, NULL, NULL, fill(others, format, 8)));
    OK(mkl_sparse_optimize(a));
    EXPECT(seen(a, MV, N) == 8);
    OK(mkl_sparse_destroy(a) + mkl_sparse_destroy(square));
}

/* Optimizing again keeps what was changed through the handle. The rows are out of order, unsorted and have gaps. */
static void changes_on_both_sides(void) {
    MKL_INT starts[] = {4, 1}, ends[] = {6, 3}, columns[] = {-9, 1, 0, -9, 0, 1}, *sorted;
    double values[] = {0, 4, 3, 0, 1, 2}, x[] = {1, 10};
    sparse_matrix_t a;
    OK(mkl_sparse_d_create_csr(&a, ZERO, 2, 2, starts, ends, columns, values));
    optimize(a, MV, N, 1000);
    OK(mkl_sparse_d_set_value(a, 1, 1, 7));
    OK(mkl_sparse_order(a));
    double *own = exported(a, CSR, &sorted);
    own[4] = 5, values[5] = 6;
    for (int round = 0; round < 2; round++) {
        OK(mkl_sparse_optimize(a));
        OK(mkl_sparse_d_mv(N, 1, a, general, x, 0, y));
        EXPECT_ARRAY(y, 65, 73);
    }
    EXPECT(exported(a, CSR, NULL) == own && sorted[1] == 0 && columns[1] == 1);
    OK(mkl_sparse_d_update_values(a, 6, NULL, NULL, (double[]){0, 1, 2, 0, 3, 4}));
    OK(mkl_sparse_d_mv(N, 1, a, general, x, 0, y));
    EXPECT_ARRAY(y, 43, 21);
    OK(mkl_sparse_destroy(a));
}

static void borrowing(int format) {
    double values[2 * ORDER], others[2 * ORDER];
    sparse_matrix_t a, copy;
    OK(create(&a, format, each, each, fill(values, format, 2)));
    OK(mkl_sparse_set_memory_hint(a, SPARSE_MEMORY_NONE) + mkl_sparse_copy(a, general, &copy));
    optimize(a, MV, N, 1000);
    fill(values, format, 4), fill(others, format, 8);
    EXPECT(mkl_sparse_d_update_values(a, 0, each, each, others) == SPARSE_STATUS_NOT_SUPPORTED && seen(a, MV, N) == 4);
    OK(mkl_sparse_d_update_values(a, 0, NULL, NULL, others) + mkl_sparse_d_update_values(copy, 0, NULL, NULL, others));
    fill(others, format, 16);
    EXPECT(seen(a, MV, N) == 16 && seen(copy, MV, N) == 8);

    /* One column needs no leading dimension. */
    for (MKL_INT leading = 0; leading < 2; leading++) {
        OK(mkl_sparse_d_mm(N, 1, a, general, COLUMNS, ones, 1, leading, 0, y, leading));
        EXPECT(y[0] == 16 && y[ORDER - 1] == 16);
        OK(mkl_sparse_d_trsm(N, 16, a, lower, COLUMNS, ones, 1, leading, y, leading));
        EXPECT(y[0] == 1 && y[ORDER - 1] == 1);
    }
    EXPECT(mkl_sparse_d_mm(N, 1, a, general, COLUMNS, ones, 2, 1, 0, y, ORDER) == SPARSE_STATUS_INVALID_VALUE);
    OK(mkl_sparse_destroy(a) + mkl_sparse_destroy(copy));
}

static void empty(int format, MKL_INT *indices, double *values) {
    double twos[2 * ORDER];
    sparse_matrix_t a, b, made[4];
    OK(create(&a, format, none, indices, values) + create(&b, format, each, each, fill(twos, format, 2)));
    OK(mkl_sparse_order(a) + mkl_sparse_d_update_values(a, 0, NULL, NULL, NULL));
    OK(mkl_sparse_copy(a, general, made) + mkl_sparse_convert_csr(a, T, made + 1) + mkl_sparse_spmm(T, a, b, made + 2));
    OK(mkl_sparse_d_add(N, a, 1, b, made + 3));
    for (int k = 0; k < 4; k++) EXPECT(seen(made[k], MV, N) == (k == 3 ? 2 : 0) && !mkl_sparse_destroy(made[k]));
    for (int routine = MV; routine < SV; routine++) {
        EXPECT(seen(a, routine, N) == 0 && seen(a, routine, T) == 0);
        optimize(a, routine, T, 1000), optimize(a, routine, N, 1000);
        EXPECT(seen(a, routine, N) == 0 && seen(a, routine, T) == 0);
    }
    OK(mkl_sparse_destroy(a) + mkl_sparse_destroy(b));
}

static void pattern(int format) {
    double values[2 * ORDER];
    MKL_INT *indices, last = format == BSR ? ORDER / 2 - 1 : ORDER - 1;
    sparse_matrix_t a, made[5];
    EXPECT(create(&a, format, each, NULL, values) == SPARSE_STATUS_NOT_INITIALIZED);
    OK(create(&a, format, each, each, NULL));
    optimize(a, MV, N, 1000);
    EXPECT(mkl_sparse_d_mv(N, 1, a, general, ones, 0, y) == SPARSE_STATUS_NOT_INITIALIZED);
    EXPECT(mkl_sparse_spmm(N, a, a, made) == SPARSE_STATUS_NOT_INITIALIZED);
    EXPECT(mkl_sparse_d_set_value(a, 0, 0, 1) == SPARSE_STATUS_NOT_INITIALIZED);
    OK(mkl_sparse_order(a) + mkl_sparse_copy(a, general, made));
    OK(format == BSR ? mkl_sparse_convert_bsr(a, 2, ROWS, T, made + 1) : mkl_sparse_convert_csr(a, T, made + 1));
    OK(mkl_sparse_sp2m(T, general, a, N, general, a, SPARSE_STAGE_FULL_MULT_NO_VAL, made + 2));
    OK(mkl_sparse_sp2m(N, general, a, N, general, a, SPARSE_STAGE_NNZ_COUNT, made + 3));
    OK(mkl_sparse_sp2m(N, general, a, N, general, a, SPARSE_STAGE_FINALIZE_MULT_NO_VAL, made + 3));
    OK(mkl_sparse_sypr(N, a, a, symmetric, made + 4, SPARSE_STAGE_FULL_MULT_NO_VAL));
    for (int k = 0; k < 5; k++) {
        EXPECT(!exported(made[k], k == 1 && format != BSR ? CSR : format, &indices) && indices[last] == last);
        EXPECT(mkl_sparse_d_mv(N, 1, made[k], general, ones, 0, y) == SPARSE_STATUS_NOT_INITIALIZED);
    }
    /* The values may come later. */
    fill(values, format, 4);
    OK(mkl_sparse_d_update_values(a, 0, NULL, NULL, values) + mkl_sparse_d_update_values(made[0], 0, NULL, NULL, values));
    OK(mkl_sparse_sp2m(N, general, a, N, general, made[0], SPARSE_STAGE_FINALIZE_MULT, made + 3));
    EXPECT(seen(a, MV, N) == 4 && seen(made[3], MV, N) == 16 && !mkl_sparse_destroy(a));
    for (int k = 0; k < 5; k++) OK(mkl_sparse_destroy(made[k]));
}

static void complex_single(void) {
    MKL_Complex8 value = {1, 2}, one = {1, 0}, zero = {0, 0}, result;
    sparse_matrix_t a;
    OK(mkl_sparse_c_create_csr(&a, ZERO, 1, 1, each, each + 1, each, &value));
    optimize(a, MV, SPARSE_OPERATION_CONJUGATE_TRANSPOSE, 1);
    value = zero;
    OK(mkl_sparse_c_mv(SPARSE_OPERATION_CONJUGATE_TRANSPOSE, one, a, general, &one, zero, &result));
    EXPECT(result.real == 1 && result.imag == -2 && !mkl_sparse_destroy(a));
}

/* A quadratic program without constraints has such a matrix. */
static void no_rows(void) {
    sparse_matrix_t a;
    double result[] = {3, 4};
    OK(mkl_sparse_d_create_csc(&a, ZERO, 0, 2, none, none + 1, NULL, NULL));
    OK(mkl_sparse_d_mv(SPARSE_OPERATION_TRANSPOSE, 1, a, general, ones, 2, result));
    EXPECT(result[0] == 6 && result[1] == 8 && !mkl_sparse_destroy(a));
}

int main(void) {
    for (int i = 0; i <= ORDER; i++) each[i] = i;
    for (int i = 0; i < 4 * ORDER; i++) ones[i] = 1;
    for (int format = 0; format < FORMATS; format++) {
        for (int routine = 0; routine < ROUTINES; routine++)
            for (MKL_INT calls = 1; calls <= 1000; calls *= 1000) after_hint(format, routine, N, calls), after_hint(format, routine, T, calls);
        if (format <= BSR) freed_arrays(format);
        borrowing(format), pattern(format);
        empty(format, NULL, NULL), empty(format, none, NULL), empty(format, NULL, y);
    }
    changes_on_both_sides(), complex_single(), no_rows();
    return 0;
}

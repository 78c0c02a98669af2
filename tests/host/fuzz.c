/* Damaged indices never crash what validates them, nor, under SPKL_CHECK, the products. The first and last pointers
 * stay, since they are all that tells how long the arrays are. */
#include "workloads.h"
#include <sys/resource.h>

static unsigned long long state = 1;
static MKL_INT below(MKL_INT bound) { return (MKL_INT)((state = state * 6364136223846793005ull + 1442695040888963407ull) >> 33) % bound; }

static void damage(MKL_INT *indices, MKL_INT count) {
    const MKL_INT most = (MKL_INT)(~0ull >> (65 - 8 * sizeof most)), at = below(count);
    const MKL_INT choices[] = {0, -1, n, n + 1, most, -most - 1, most - 1, below(n) + 1, below(6 * n), indices[at] + 1, indices[at] - 1, 1 << 20};
    indices[at] = choices[below(sizeof choices / sizeof *choices)];
}

static void round_of_calls(void) {
    Rows m = below(2) ? whole : upper, out = room(n, n * n, 1), blocks = m;
    MKL_INT *rows = NEW(MKL_INT, m.count), *other = NEW(MKL_INT, m.count), *distances = NEW(MKL_INT, 2 * n), count = m.count, two = 2, four = 4, none = 0;
    for (MKL_INT i = 0; i < n; i++)
        for (MKL_INT p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++) rows[p] = i + 1;
    for (int k = below(3); k >= 0; k--) below(3) ? damage(m.ja, m.count) : below(2) ? damage(m.ia + 1, n - 1) : damage(rows, m.count);
    int sound = 1, sound_rows = 1;
    for (MKL_INT p = 0; p < m.count; p++) sound &= m.ja[p] >= 1 && m.ja[p] <= n && m.ia[p % n] <= m.ia[p % n + 1], sound_rows &= rows[p] >= 1 && rows[p] <= n;
#define REFUSED_UNLESS(condition, call) (errors = 0, (void)(call), EXPECT((condition) || errors))
#define CHECKED(call) REFUSED_UNLESS(sound, call)
    spkl_matrix given = {.base = 1, .rows = n, .cols = n, .values = m.a, .pointers = m.ia, .col_indices = m.ja}, copy = {0};
    EXPECT((spkl_validate(&given) == SPKL_SUCCESS) == sound);
    CHECKED(spkl_convert(&given, below(SPKL_SOLVER + 1), 0, 2, 0, &copy)), spkl_free(&copy);
    sparse_struct checker = {n, m.ia, m.ja, {0}, MKL_ONE_BASED, MKL_GENERAL_STRUCTURE, MKL_CSR, MKL_NO_PRINT, MKL_C_STYLE};
    EXPECT(sparse_matrix_checker(&checker) != MKL_SPARSE_CHECKER_SUCCESS || sound);

    CHECKED(mkl_dcsrcsc(JOB(0, 1, 0, 0, 0, 1), &n, CSR(m), CSR(out), &info));
    CHECKED(mkl_ddnscsr(JOB(1, 1, 1, 2), &n, &n, out.a, &n, CSR(m), &info));
    CHECKED(mkl_dcsrsky(JOB(0, 1, 1, below(2), n * n), &n, CSR(m), out.a, out.ia, &info));
    CHECKED(mkl_dcsrdia(JOB(0, 1, 1, 0, 0, 10), &n, CSR(m), out.a, &n, distances, &(MKL_INT){n}, NULL, NULL, NULL, &info));
    CHECKED(mkl_dcsrmultcsr("T", &none, &none, &n, &n, &n, CSR(m), CSR(m), CSR(out), &out.count, &info));
    CHECKED(mkl_dcsradd("N", &none, &two, &n, &n, CSR(m), &one, CSR(m), CSR(out), &out.count, &info));
    /* These have no argument for the number of columns. */
    mkl_dcsrcoo(JOB(0, 1, 0, 0, count, 3), &n, CSR(m), &count, out.a, other, out.ja, &info);
    mkl_dcsrcoo(JOB(2, 0, 1), &n, CSR(out), &m.count, m.a, rows, m.ja, &info);
    mkl_dcsrbsr(JOB(0, 1, 1, 0, 0, 1), &n, &two, &four, CSR(m), CSR(out), &info);
    mkl_dcsrsky(JOB(1, 1, 1), &n, CSR(out), m.a, m.ia, &info);

    const char *op = below(2) ? "N" : "T", *kind = (const char *[]){"G  F", "SUNF", "TLUF"}[below(3)];
    blocks.a = memset(NEW(double, 4 * m.count), 0, 4 * m.count * sizeof(double));
    CHECKED(mkl_dcsrmv(op, &n, &n, &one, kind, CSR(m), m.ia + 1, x, &zero, y));
    CHECKED(mkl_dcscmm(op, &n, &columns, &n, &one, kind, CSR(m), m.ia + 1, x, &n, &zero, y, &n));
    CHECKED(mkl_dcsrsymv("U", &n, m.a, m.ia, m.ja, x, y)), CHECKED(mkl_dcsrtrsv("L", op, "N", &n, m.a, m.ia, m.ja, x, y));
    CHECKED(mkl_dbsrmv(op, &n, &n, &two, &one, kind, CSR(blocks), m.ia + 1, x, &zero, y));
    CHECKED(mkl_dbsrsv(op, &n, &two, &one, "TUUF", CSR(blocks), m.ia + 1, x, y));
    REFUSED_UNLESS(sound_rows, mkl_dcoomv(op, &n, &n, &one, kind, m.a, rows, m.ja, &m.count, x, &zero, y));
    REFUSED_UNLESS(sound_rows, mkl_dcoosv(op, &n, &one, "TLNF", m.a, rows, m.ja, &m.count, x, y));
    mkl_dskymv(op, &n, &n, &one, "SLNF", m.a, m.ia, x, &zero, y);
    distances[0] = distances[1] = 1, damage(distances, 2);
    mkl_ddiamv(op, &n, &n, &one, kind, m.a, &n, distances, &two, x, &zero, y), mkl_ddiasv(op, &n, &one, "TLUF", m.a, &n, distances, &two, x, y);

    sparse_matrix_t a = NULL, c = NULL;
    const struct matrix_descr general = {SPARSE_MATRIX_TYPE_GENERAL, 0, 0};
    if (!mkl_sparse_d_create_csr(&a, SPARSE_INDEX_BASE_ONE, n, n, m.ia, m.ia + 1, m.ja, m.a)) {
        CHECKED(mkl_sparse_d_mv(SPARSE_OPERATION_TRANSPOSE, 1, a, general, x, 0, y));
        CHECKED(mkl_sparse_spmm(SPARSE_OPERATION_NON_TRANSPOSE, a, a, &c)), CHECKED(mkl_sparse_optimize(a)), CHECKED(mkl_sparse_order(a));
        CHECKED(mkl_sparse_d_qr(SPARSE_OPERATION_NON_TRANSPOSE, a, general, SPARSE_LAYOUT_COLUMN_MAJOR, 1, y, n, b, n));
        EXPECT(!mkl_sparse_destroy(a) && (!c || !mkl_sparse_destroy(c)));
    }
    void *pt[64];
    MKL_INT iparm[128] = {0}, type = m.ia == whole.ia ? 11 : -2, once = 1, phase = 13, error;
    dcsrilu0(&n, m.a, m.ia, m.ja, out.a, iparm, (double[128]){0}, &error), EXPECT(sound || error);
    pardisoinit(pt, &type, iparm);
    for (MKL_INT i = 0; i < n; i++) other[i] = i + 1;
    if ((iparm[4] = !below(4))) damage(other, n);
    pardiso(pt, &once, &once, &type, &phase, &n, m.a, m.ia, m.ja, other, &once, iparm, &none, b, y, &error);
    EXPECT(sound || error == -1);
    phase = -1, pardiso(pt, &once, &once, &type, &phase, &n, m.a, m.ia, m.ja, other, &once, iparm, &none, b, y, &error);
}

static void never_internal(const char *message, void *context) {
    EXPECT(!strstr(message, "internal") || (puts(message), 0));
    on_error(message, context);
}

int main(int argc, char **argv) {
    setenv("SPKL_CHECK", "1", 1);
    for (int round = argc > 1 ? atoi(argv[1]) : 20000; round > 0; round--) {
        prepare(4 + 2 * below(2), below(2) ? 5 : .001), spkl_set_error_handler(never_internal, NULL);
        round_of_calls(), free_arrays();
        /* No index, however large, is taken as a reason to fill memory. */
        struct rusage usage;
        EXPECT(!getrusage(RUSAGE_SELF, &usage) && usage.ru_maxrss < 1 << 20);
    }
    return 0;
}

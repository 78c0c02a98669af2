/* The classic Sparse BLAS. */
#include "worker.h"

enum { BLOCK = 3 };
static Csr m, upper, lower;
static int n, nnz, info, *rows;
static double *x, *y;
static const double one = 1, zero = 0;
static const int columns = COLUMNS;
#define GIVES(form) is_product(m, form, x, y, 1, 1e-12)
#define SOLVES is_product(m, 'L', y, x, 1, 1e-12)
#define LAST(v) (v + (size_t)(COLUMNS - 1) * n)
#define GIVES_COLUMNS is_product(m, 'N', LAST(x), LAST(y), 1, 1e-12)
#define ARRAYS(m) m.a, m.ja, m.ia, m.ia + 1
#define BYTES(m) (12. * m.ia[n] + 20. * n)

static void compressed(void) {
    if (IS("csr.mv")) RACE(BYTES(m), mkl_dcsrmv("N", &n, &n, &one, "G  F", ARRAYS(m), x, &zero, y), GIVES('N'));
    if (IS("csr.mv-t")) RACE(BYTES(m), mkl_dcsrmv("T", &n, &n, &one, "G  F", ARRAYS(m), x, &zero, y), GIVES('T'));
    if (IS("csr.mv-s")) RACE(BYTES(upper), mkl_dcsrmv("N", &n, &n, &one, "SUNF", ARRAYS(upper), x, &zero, y), GIVES('S'));
    if (IS("csr.sv")) RACE(BYTES(lower), mkl_dcsrsv("N", &n, &one, "TLNF", ARRAYS(lower), x, y), SOLVES);
    if (IS("csr.mm-col"))
        RACE(0, mkl_dcsrmm("N", &n, &columns, &n, &one, "G  F", ARRAYS(m), x, &n, &zero, y, &n), GIVES_COLUMNS);
    if (IS("csr.mm-row")) {
        int *ja = NEW(int, nnz), *ia = NEW(int, n);
        for (int p = 0; p < nnz; p++) ja[p] = m.ja[p] - 1;
        for (int i = 0; i <= n; i++) ia[i] = m.ia[i] - 1;
        RACE(0, mkl_dcsrmm("N", &n, &columns, &n, &one, "G  C", m.a, ja, ia, ia + 1, x, &columns, &zero, y, &columns),
             is_product(m, 'N', x + COLUMNS - 1, y + COLUMNS - 1, COLUMNS, 1e-12));
    }
    if (IS("csc.mv")) RACE(BYTES(m), mkl_dcscmv("N", &n, &n, &one, "G  F", ARRAYS(m), x, &zero, y), GIVES('T'));
    if (IS("csc.mv-t")) RACE(BYTES(m), mkl_dcscmv("T", &n, &n, &one, "G  F", ARRAYS(m), x, &zero, y), GIVES('N'));
    if (IS("csc.sv")) RACE(BYTES(lower), mkl_dcscsv("T", &n, &one, "TUNF", ARRAYS(lower), x, y), SOLVES);
    if (IS("csc.mm"))
        RACE(0, mkl_dcscmm("N", &n, &columns, &n, &one, "G  F", ARRAYS(m), x, &n, &zero, y, &n), is_product(m, 'T', LAST(x), LAST(y), 1, 1e-12));
}

static void coordinates(void) {
#define COO m.a, rows, m.ja, &nnz
    if (IS("coo.mv")) RACE(16. * (nnz + n), mkl_dcoomv("N", &n, &n, &one, "G  F", COO, x, &zero, y), GIVES('N'));
    if (IS("coo.mv-t")) RACE(16. * (nnz + n), mkl_dcoomv("T", &n, &n, &one, "G  F", COO, x, &zero, y), GIVES('T'));
    if (IS("coo.sv")) RACE(0, mkl_dcoosv("N", &n, &one, "TLNF", COO, x, y), SOLVES);
    if (IS("coo.mm")) RACE(0, mkl_dcoomm("N", &n, &columns, &n, &one, "G  F", COO, x, &n, &zero, y, &n), GIVES_COLUMNS);
}

/* Diagonals, skylines and blocks run only on matrices that they store with at most a few times the entries. */
static void diagonals(void) {
    int *seen = NEW(int, 2 * n), *distance = NEW(int, 2 * n), count = 0, job[8] = {0, 1, 1};
    for (int p = 0; p < nnz; p++) seen[m.ja[p] - rows[p] + n] = 1;
    for (int d = 0; d < 2 * n; d++)
        if (seen[d]) distance[count++] = d - n;
    if ((double)count * n > 3. * nnz) return;
    double *a = NEW(double, (size_t)count * n), bytes = 8. * n * (count + 2);
#define TO_DIA mkl_dcsrdia(job, &n, m.a, m.ja, m.ia, a, &n, distance, &count, a, seen, seen, &info)
#define DIA a, &n, distance, &count
    TO_DIA;
    if (IS("convert.dia")) RACE(0, TO_DIA, (mkl_ddiagemv("N", &n, DIA, x, y), GIVES('N')));
    if (IS("dia.mv")) RACE(bytes, mkl_ddiamv("N", &n, &n, &one, "G  F", DIA, x, &zero, y), GIVES('N'));
    if (IS("dia.mv-t")) RACE(bytes, mkl_ddiamv("T", &n, &n, &one, "G  F", DIA, x, &zero, y), GIVES('T'));
    if (IS("dia.sv")) RACE(0, mkl_ddiasv("N", &n, &one, "TLNF", DIA, x, y), SOLVES);
    if (IS("dia.mm")) RACE(0, mkl_ddiamm("N", &n, &columns, &n, &one, "G  F", DIA, x, &n, &zero, y, &n), GIVES_COLUMNS);
    free(a);
}

static void skyline(void) {
    double len = 0;
    for (int i = 0; i < n; i++) len += i + 2 - lower.ja[lower.ia[i] - 1];
    if (len > 20. * nnz || len > 1e7) return;
    int *pointers = NEW(int, n), job[8] = {0, 1, 1, 0, (int)len};
    double *a = NEW(double, len);
#define TO_SKY mkl_dcsrsky(job, &n, lower.a, lower.ja, lower.ia, a, pointers, &info)
#define SKY_MV mkl_dskymv("N", &n, &n, &one, "TLNF", a, pointers, x, &zero, y)
    TO_SKY;
    if (IS("convert.sky")) RACE(0, TO_SKY, (SKY_MV, GIVES('L')));
    if (IS("sky.mv")) RACE(8 * len, SKY_MV, GIVES('L'));
    if (IS("sky.sv")) RACE(8 * len, mkl_dskysv("N", &n, &one, "TLNF", a, pointers, x, y), SOLVES);
    if (IS("sky.mm"))
        RACE(0, mkl_dskymm("N", &n, &columns, &n, &one, "TLNF", a, pointers, x, &n, &zero, y, &n), is_product(m, 'L', LAST(x), LAST(y), 1, 1e-12));
    free(a);
}

static void blocks(void) {
    int size = BLOCK, area = BLOCK * BLOCK, nb = n / BLOCK, *ia = NEW(int, n), job[8] = {0, 1, 1, 0, 0, -1};
    mkl_dcsrbsr(job, &n, &size, &area, m.a, m.ja, m.ia, y, ia, ia, &info);
    if (n % BLOCK || (double)ia[0] * area > 2. * nnz) return;
    int *ja = NEW(int, ia[0]);
    double *a = NEW(double, (size_t)ia[0] * area), bytes = ia[0] * (8. * area + 4) + 16. * n;
    job[5] = 1;
#define TO_BSR mkl_dcsrbsr(job, &n, &size, &area, m.a, m.ja, m.ia, a, ja, ia, &info)
#define BSR_MV(op) mkl_dbsrmv(op, &nb, &nb, &size, &one, "G  F", a, ja, ia, ia + 1, x, &zero, y)
    TO_BSR;
    if (IS("convert.bsr")) RACE(0, TO_BSR, (BSR_MV("N"), GIVES('N')));
    if (IS("bsr.mv")) RACE(bytes, BSR_MV("N"), GIVES('N'));
    if (IS("bsr.mv-t")) RACE(bytes, BSR_MV("T"), GIVES('T'));
    if (IS("bsr.sv")) RACE(0, mkl_dbsrsv("N", &nb, &size, &one, "TLNF", a, ja, ia, ia + 1, x, y), SOLVES);
    if (IS("bsr.mm"))
        RACE(0, mkl_dbsrmm("N", &nb, &columns, &nb, &size, &one, "G  F", a, ja, ia, ia + 1, x, &n, &zero, y, &n), GIVES_COLUMNS);
    free(a);
}

static int multiplies_as(Csr c, char form) {
    mkl_dcsrgemv("N", &n, c.a, c.ia, c.ja, x, y);
    return GIVES(form);
}

static int is_square(Csr c) {
    mkl_dcsrgemv("N", &n, m.a, m.ia, m.ja, x, y);
    mkl_dcsrgemv("N", &n, m.a, m.ia, m.ja, y, y + n);
    return is_product(c, 'N', x, y + n, 1, 1e-9);
}

static void structures(void) {
    Csr c = {n, NEW(int, n), NEW(int, nnz), NEW(double, nnz)};
    int job[8] = {0, 1, 1, 0, nnz, 1}, back[8] = {2, 1, 1, 0, nnz, 0}, count = 1, whole = 0, terms = 0;
    if (IS("convert.csc")) RACE(0, mkl_dcsrcsc(job, &n, m.a, m.ja, m.ia, c.a, c.ja, c.ia, &info), multiplies_as(c, 'T'));
    if (IS("convert.coo")) RACE(0, mkl_dcsrcoo(back, &n, c.a, c.ja, c.ia, &nnz, m.a, m.ja, rows, &info), multiplies_as(c, 'T'));
    if (IS("convert.dense") && n < 4000) {
        double *dense = NEW(double, n * n);
        int to_csr[8] = {0, 1, 1, 2, nnz, 1};
        for (int p = 0; p < nnz; p++) dense[(m.ja[p] - 1) * n + rows[p] - 1] = m.a[p];
        RACE(0, mkl_ddnscsr(to_csr, &n, &n, dense, &n, c.a, c.ja, c.ia, &info), multiplies_as(c, 'N'));
    }
    for (int p = 0; p < nnz && terms < 2e7; p++) terms += m.ia[m.ja[p]] - m.ia[m.ja[p] - 1];
    if (IS("multcsr.square") && terms < 2e7) {
#define SQUARE(request) mkl_dcsrmultcsr("N", &request, &whole, &n, &n, &n, m.a, m.ja, m.ia, m.a, m.ja, m.ia, c.a, c.ja, c.ia, &terms, &info)
        SQUARE(count);
        terms = c.ia[n], c.ja = NEW(int, terms), c.a = NEW(double, terms);
        RACE(0, SQUARE(whole), is_square(c));
    }
}

int main(int argc, char **argv) {
    m = load(argv[1]), n = m.n, nnz = m.ia[n] - 1, rows = NEW(int, nnz);
    upper = triangle(m, 1), lower = triangle(m, 0);
    x = NEW(double, (size_t)n * COLUMNS), y = NEW(double, (size_t)n * COLUMNS);
    for (size_t k = 0; k < (size_t)n * COLUMNS; k++) x[k] = 1 + (double)(k % 13) / 16, y[k] = -1;
    for (int i = 0; i < n; i++)
        for (int p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++) rows[p] = i + 1;
    for (int k = 2; k < argc; k++) {
        what = argv[k];
        if (strstr(what, "dia")) diagonals();
        else if (strstr(what, "sky")) skyline();
        else if (strstr(what, "bsr")) blocks();
        else if (strstr(what, "convert") || strstr(what, "multcsr")) structures();
        else compressed(), coordinates();
    }
    return 0;
}

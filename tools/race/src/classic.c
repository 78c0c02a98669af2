/* The classic Sparse BLAS. */
#include "worker.h"
#include <mkl.h>

enum { BLOCK = 3 };
static Csr m, upper, lower;
static int n, nnz, info, *rows;
static Scalar *x, *y;
static const Scalar one = 1, zero = 0;
static const int columns = COLUMNS;
#define GIVES(form) is_product(m, form, x, y, 1, TOLERANCE)
#define SOLVES is_product(m, 'L', y, x, 1, TOLERANCE)
#define LAST(v) (v + (size_t)(COLUMNS - 1) * n)
#define GIVES_COLUMNS is_product(m, 'N', LAST(x), LAST(y), 1, TOLERANCE)
#define ARRAYS(m) m.a, m.ja, m.ia, m.ia + 1
#define UNKNOWN 0, 0
#define MOVES(bytes) bytes, OPERATIONS(m, 1)

static void compressed(void) {
    if (IS("csr.mv")) RACE(WORK(m, 1), MKL(csrmv)("N", &n, &n, &one, "G  F", ARRAYS(m), x, &zero, y), GIVES('N'));
    if (IS("csr.mv-t")) RACE(WORK(m, 1), MKL(csrmv)("T", &n, &n, &one, "G  F", ARRAYS(m), x, &zero, y), GIVES('T'));
    if (IS("csr.mv-s")) RACE(WORK(upper, 1), MKL(csrmv)("N", &n, &n, &one, "SUNF", ARRAYS(upper), x, &zero, y), GIVES('S'));
    if (IS("csr.sv")) RACE(WORK(lower, 1), MKL(csrsv)("N", &n, &one, "TLNF", ARRAYS(lower), x, y), SOLVES);
    if (IS("csr.sv-t")) RACE(WORK(upper, 1), MKL(csrsv)("T", &n, &one, "TUNF", ARRAYS(upper), x, y), is_product(m, 'R', y, x, 1, TOLERANCE));
    if (IS("csr.sv-whole")) RACE(WORK(m, 1), MKL(csrsv)("N", &n, &one, "TLNF", ARRAYS(m), x, y), SOLVES);
    if (IS("csr.mm-col"))
        RACE(WORK(m, COLUMNS), MKL(csrmm)("N", &n, &columns, &n, &one, "G  F", ARRAYS(m), x, &n, &zero, y, &n), GIVES_COLUMNS);
    if (IS("csr.mm-row")) {
        int *ja = NEW(int, nnz), *ia = NEW(int, n);
        for (int p = 0; p < nnz; p++) ja[p] = m.ja[p] - 1;
        for (int i = 0; i <= n; i++) ia[i] = m.ia[i] - 1;
        RACE(WORK(m, COLUMNS), MKL(csrmm)("N", &n, &columns, &n, &one, "G  C", m.a, ja, ia, ia + 1, x, &columns, &zero, y, &columns),
             is_product(m, 'N', x + COLUMNS - 1, y + COLUMNS - 1, COLUMNS, TOLERANCE));
    }
    if (IS("csc.mv")) RACE(WORK(m, 1), MKL(cscmv)("N", &n, &n, &one, "G  F", ARRAYS(m), x, &zero, y), GIVES('T'));
    if (IS("csc.mv-t")) RACE(WORK(m, 1), MKL(cscmv)("T", &n, &n, &one, "G  F", ARRAYS(m), x, &zero, y), GIVES('N'));
    if (IS("csc.sv")) RACE(WORK(lower, 1), MKL(cscsv)("T", &n, &one, "TUNF", ARRAYS(lower), x, y), SOLVES);
    if (IS("csc.mm"))
        RACE(WORK(m, COLUMNS), MKL(cscmm)("N", &n, &columns, &n, &one, "G  F", ARRAYS(m), x, &n, &zero, y, &n), is_product(m, 'T', LAST(x), LAST(y), 1, TOLERANCE));
}

/* Fewer columns than fill a panel, such as the components of a field. */
static void three_columns(void) {
    const int three = 3;
    const Scalar *from = x + 2 * (size_t)n, *to = y + 2 * (size_t)n;
#define PRODUCT(op, kind, a) MKL(csrmm)(op, &n, &three, &n, &one, kind, ARRAYS(a), x, &n, &zero, y, &n)
#define SOLVE(op, kind, a) MKL(csrsm)(op, &n, &three, &one, kind, ARRAYS(a), x, &n, y, &n)
    if (IS("csr.mm3")) RACE(WORK(m, 3), PRODUCT("N", "G  F", m), is_product(m, 'N', from, to, 1, TOLERANCE));
    if (IS("csr.mm3-t")) RACE(WORK(m, 3), PRODUCT("T", "G  F", m), is_product(m, 'T', from, to, 1, TOLERANCE));
    if (IS("csr.mm3-s")) RACE(WORK(upper, 3), PRODUCT("N", "SUNF", upper), is_product(m, 'S', from, to, 1, TOLERANCE));
    if (IS("csr.sm3")) RACE(WORK(lower, 3), SOLVE("N", "TLNF", lower), is_product(m, 'L', to, from, 1, TOLERANCE));
    if (IS("csr.sm3-t")) RACE(WORK(upper, 3), SOLVE("T", "TUNF", upper), is_product(m, 'R', to, from, 1, TOLERANCE));
}

static void coordinates(void) {
#define COO m.a, rows, m.ja, &nnz
    if (IS("coo.mv")) RACE(MOVES((SIZE + 8) * nnz + 2 * SIZE * n), MKL(coomv)("N", &n, &n, &one, "G  F", COO, x, &zero, y), GIVES('N'));
    if (IS("coo.mv-t")) RACE(MOVES((SIZE + 8) * nnz + 2 * SIZE * n), MKL(coomv)("T", &n, &n, &one, "G  F", COO, x, &zero, y), GIVES('T'));
    if (IS("coo.mv-s")) RACE(UNKNOWN, MKL(coomv)("N", &n, &n, &one, "SUNF", COO, x, &zero, y), GIVES('S'));
    if (IS("coo.sv")) RACE(UNKNOWN, MKL(coosv)("N", &n, &one, "TLNF", COO, x, y), SOLVES);
    if (IS("coo.mm")) RACE(UNKNOWN, MKL(coomm)("N", &n, &columns, &n, &one, "G  F", COO, x, &n, &zero, y, &n), GIVES_COLUMNS);
}

/* Diagonals, skylines and blocks run only on matrices that they store with at most a few times the entries. */
static void diagonals(void) {
    int *seen = NEW(int, 2 * n), *distance = NEW(int, 2 * n), count = 0, job[8] = {0, 1, 1};
    for (int p = 0; p < nnz; p++) seen[m.ja[p] - rows[p] + n] = 1;
    for (int d = 0; d < 2 * n; d++)
        if (seen[d]) distance[count++] = d - n;
    if ((double)count * n > 3. * nnz) return;
    Scalar *a = NEW(Scalar, (size_t)count * n);
    double bytes = SIZE * n * (count + 2);
#define TO_DIA MKL(csrdia)(job, &n, m.a, m.ja, m.ia, a, &n, distance, &count, a, seen, seen, &info)
#define DIA a, &n, distance, &count
    TO_DIA;
    if (IS("convert.dia")) RACE(UNKNOWN, TO_DIA, (MKL(diagemv)("N", &n, DIA, x, y), GIVES('N')));
    if (IS("dia.mv")) RACE(MOVES(bytes), MKL(diamv)("N", &n, &n, &one, "G  F", DIA, x, &zero, y), GIVES('N'));
    if (IS("dia.mv-t")) RACE(MOVES(bytes), MKL(diamv)("T", &n, &n, &one, "G  F", DIA, x, &zero, y), GIVES('T'));
    if (IS("dia.sv")) RACE(UNKNOWN, MKL(diasv)("N", &n, &one, "TLNF", DIA, x, y), SOLVES);
    if (IS("dia.mm")) RACE(UNKNOWN, MKL(diamm)("N", &n, &columns, &n, &one, "G  F", DIA, x, &n, &zero, y, &n), GIVES_COLUMNS);
    free(a);
}

static void skyline(void) {
    double len = 0;
    for (int i = 0; i < n; i++) len += i + 2 - lower.ja[lower.ia[i] - 1];
    if (len > 20. * nnz || len > 1e7) return;
    int *pointers = NEW(int, n), job[8] = {0, 1, 1, 0, (int)len};
    Scalar *a = NEW(Scalar, len);
#define TO_SKY MKL(csrsky)(job, &n, lower.a, lower.ja, lower.ia, a, pointers, &info)
#define SKY_MV MKL(skymv)("N", &n, &n, &one, "TLNF", a, pointers, x, &zero, y)
    TO_SKY;
    if (IS("convert.sky")) RACE(UNKNOWN, TO_SKY, (SKY_MV, GIVES('L')));
    if (IS("sky.mv")) RACE(MOVES(SIZE * len), SKY_MV, GIVES('L'));
    if (IS("sky.sv")) RACE(MOVES(SIZE * len), MKL(skysv)("N", &n, &one, "TLNF", a, pointers, x, y), SOLVES);
    if (IS("sky.mm"))
        RACE(UNKNOWN, MKL(skymm)("N", &n, &columns, &n, &one, "TLNF", a, pointers, x, &n, &zero, y, &n), is_product(m, 'L', LAST(x), LAST(y), 1, TOLERANCE));
    free(a);
}

static void blocks(void) {
    int size = BLOCK, area = BLOCK * BLOCK, nb = n / BLOCK, *ia = NEW(int, n), job[8] = {0, 1, 1, 0, 0, -1};
    MKL(csrbsr)(job, &n, &size, &area, m.a, m.ja, m.ia, y, ia, ia, &info);
    if (n % BLOCK || (double)ia[0] * area > 2. * nnz) return;
    int *ja = NEW(int, ia[0]);
    Scalar *a = NEW(Scalar, (size_t)ia[0] * area);
    double bytes = ia[0] * (SIZE * area + 4) + 2 * SIZE * n;
    job[5] = 1;
#define TO_BSR MKL(csrbsr)(job, &n, &size, &area, m.a, m.ja, m.ia, a, ja, ia, &info)
#define BSR_MV(op) MKL(bsrmv)(op, &nb, &nb, &size, &one, "G  F", a, ja, ia, ia + 1, x, &zero, y)
    TO_BSR;
    if (IS("convert.bsr")) RACE(UNKNOWN, TO_BSR, (BSR_MV("N"), GIVES('N')));
    if (IS("bsr.mv")) RACE(MOVES(bytes), BSR_MV("N"), GIVES('N'));
    if (IS("bsr.mv-t")) RACE(MOVES(bytes), BSR_MV("T"), GIVES('T'));
    if (IS("bsr.sv")) RACE(UNKNOWN, MKL(bsrsv)("N", &nb, &size, &one, "TLNF", a, ja, ia, ia + 1, x, y), SOLVES);
    if (IS("bsr.sv-t")) RACE(UNKNOWN, MKL(bsrsv)("T", &nb, &size, &one, "TUNF", a, ja, ia, ia + 1, x, y), is_product(m, 'R', y, x, 1, TOLERANCE));
    if (IS("bsr.mm"))
        RACE(UNKNOWN, MKL(bsrmm)("N", &nb, &columns, &nb, &size, &one, "G  F", a, ja, ia, ia + 1, x, &n, &zero, y, &n), GIVES_COLUMNS);
    if (IS("bsr.mv-row")) {
        job[2] = 0, TO_BSR;
        RACE(MOVES(bytes), MKL(bsrmv)("N", &nb, &nb, &size, &one, "G  C", a, ja, ia, ia + 1, x, &zero, y), GIVES('N'));
    }
    free(a);
}

static int multiplies_as(Csr c, char form) {
    MKL(csrgemv)("N", &n, c.a, c.ia, c.ja, x, y);
    return GIVES(form);
}

static int is_square(Csr c) {
    MKL(csrgemv)("N", &n, m.a, m.ia, m.ja, x, y);
    MKL(csrgemv)("N", &n, m.a, m.ia, m.ja, y, y + n);
    return is_product(c, 'N', x, y + n, 1, 1e3 * TOLERANCE);
}

static void structures(void) {
    Csr c = {n, NEW(int, n), NEW(int, nnz), NEW(Scalar, nnz)};
    int job[8] = {0, 1, 1, 0, nnz, 1}, back[8] = {2, 1, 1, 0, nnz, 0}, count = 1, whole = 0, terms = 0;
    if (IS("convert.csc")) RACE(UNKNOWN, MKL(csrcsc)(job, &n, m.a, m.ja, m.ia, c.a, c.ja, c.ia, &info), multiplies_as(c, 'T'));
    if (IS("convert.coo")) RACE(UNKNOWN, MKL(csrcoo)(back, &n, c.a, c.ja, c.ia, &nnz, m.a, m.ja, rows, &info), multiplies_as(c, 'T'));
    if (IS("convert.dense") && n < 4000) {
        Scalar *dense = NEW(Scalar, n * n);
        int to_csr[8] = {0, 1, 1, 2, nnz, 1};
        for (int p = 0; p < nnz; p++) dense[(m.ja[p] - 1) * n + rows[p] - 1] = m.a[p];
        RACE(UNKNOWN, MKL(dnscsr)(to_csr, &n, &n, dense, &n, c.a, c.ja, c.ia, &info), multiplies_as(c, 'N'));
    }
    if (IS("multcsr.square") && terms_of_square(m)) {
#define SQUARE(request) MKL(csrmultcsr)("N", &request, &whole, &n, &n, &n, m.a, m.ja, m.ia, m.a, m.ja, m.ia, c.a, c.ja, c.ia, &terms, &info)
        SQUARE(count);
        terms = c.ia[n], c.ja = NEW(int, terms), c.a = NEW(Scalar, terms);
        RACE(MOVES((SIZE + 4) * (nnz + terms)), SQUARE(whole), is_square(c));
    }
}

int main(int argc, char **argv) {
    m = load(argv[1]), n = m.n, nnz = m.ia[n] - 1, rows = NEW(int, nnz);
    upper = triangle(m, 1), lower = triangle(m, 0);
    x = operand(n), y = operand(n);
    for (int i = 0; i < n; i++)
        for (int p = m.ia[i] - 1; p < m.ia[i + 1] - 1; p++) rows[p] = i + 1;
    for (int k = 2; k < argc; k++) {
        what = argv[k];
        if (strstr(what, "dia")) diagonals();
        else if (strstr(what, "sky")) skyline();
        else if (strstr(what, "bsr")) blocks();
        else if (strstr(what, "convert") || strstr(what, "multcsr")) structures();
        else compressed(), three_columns(), coordinates();
    }
    return 0;
}

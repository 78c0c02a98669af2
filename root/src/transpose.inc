/* The routines of transpose.c for the type T. */
#define OWN(name) NAMED(name, _, LETTER)
#define NAME_OF(routine) TEXT_OF(NAMED(mkl_, LETTER, routine))

/* A factor of 1 copies, so that an infinite part of a complex number leaves the other part alone. */
static T OWN(scaled)(T alpha, struct operation operation, T x) {
    if (operation.conjugates) x = CONJUGATE(x);
    return alpha == 1 ? x : alpha * x;
}

/* b := alpha op(a), where b has the shape `out`. */
static void OWN(copy)(struct shape out, T alpha, struct operation op, const T *a, struct steps from, T *b, struct steps to) {
    FOR_EACH(out) b[i * to.line + j * to.element] = OWN(scaled)(alpha, op, a[i * from.line + j * from.element]);
}

static void OWN(omatcopy)(char ordering, char trans, size_t rows, size_t cols, T alpha, const T *a, size_t lda, T *b, size_t ldb) {
    const char *name = NAME_OF(omatcopy);
    struct operation op = operation_of(trans);
    struct shape in = shape_of(ordering, rows, cols), out = after(op, in);
    if (!ACCEPTS(in, !in.known, !op.known, is_negative(rows), is_negative(cols), false, !a, is_short(lda, in), !b, is_short(ldb, out))) return;
    OWN(copy)(out, alpha, op, a, steps_of(op, lda, 1), b, (struct steps){ldb, 1});
}

/* The lines of a and b may interleave, so their distances have no lower bound. */
static void OWN(omatcopy2)(char ordering, char trans, size_t rows, size_t cols, T alpha, const T *a, size_t lda, size_t stridea,
                           T *b, size_t ldb, size_t strideb) {
    const char *name = NAME_OF(omatcopy2);
    struct operation op = operation_of(trans);
    struct shape in = shape_of(ordering, rows, cols);
    if (!ACCEPTS(in, !in.known, !op.known, is_negative(rows), is_negative(cols), false, !a, false, false, !b)) return;
    OWN(copy)(after(op, in), alpha, op, a, steps_of(op, lda, stridea), b, (struct steps){ldb, strideb});
}

/* Moves the lines of a matrix from one leading dimension to another, in the order that overwrites nothing unread. */
static void OWN(move)(struct shape shape, T alpha, struct operation op, T *ab, size_t from, size_t to) {
    for (size_t line = 0; line < shape.lines; line++) {
        for (size_t element = 0; element < shape.length; element++) {
            size_t i = to > from ? shape.lines - 1 - line : line, j = to > from ? shape.length - 1 - element : element;
            ab[i * to + j] = OWN(scaled)(alpha, op, ab[i * from + j]);
        }
    }
}

/* Transposes a matrix without gaps by turning each cycle of the permutation once, from its lowest position. */
static void OWN(turn_cycles)(struct shape in, T *ab) {
#define SOURCE(at) ((at) % in.lines * in.length + (at) / in.lines)
    for (size_t start = 0; start < in.lines * in.length; start++) {
        size_t at = SOURCE(start);
        while (at > start) at = SOURCE(at);
        if (at < start) continue;
        T first = ab[start];
        for (; SOURCE(at) != start; at = SOURCE(at)) ab[at] = ab[SOURCE(at)];
        ab[at] = first;
    }
#undef SOURCE
}

static void OWN(imatcopy)(char ordering, char trans, size_t rows, size_t cols, T alpha, T *ab, size_t lda, size_t ldb) {
    const char *name = NAME_OF(imatcopy);
    struct operation op = operation_of(trans), plain = operation_of('N');
    struct shape in = shape_of(ordering, rows, cols), out = after(op, in);
    if (!ACCEPTS(in, !in.known, !op.known, is_negative(rows), is_negative(cols), false, !ab, is_short(lda, in), is_short(ldb, out))) return;
    T *work;
    if (!op.transposes) {
        OWN(move)(in, alpha, op, ab, lda, ldb);
    } else if (rows == cols && lda == ldb) {
        FOR_EACH(in) {
            if (j < i) continue;
            T upper = ab[i * lda + j];
            ab[i * lda + j] = OWN(scaled)(alpha, op, ab[j * lda + i]);
            ab[j * lda + i] = OWN(scaled)(alpha, op, upper);
        }
    } else if ((work = malloc(rows * cols * sizeof(T)))) {
        struct steps packed = {out.length, 1};
        OWN(copy)(out, alpha, op, ab, steps_of(op, lda, 1), work, packed);
        OWN(copy)(out, 1, plain, work, packed, ab, (struct steps){ldb, 1});
        free(work);
    } else {
        /* Far slower, and it overwrites the gaps between the lines, but the routine has no way to fail. */
        OWN(move)(in, alpha, op, ab, lda, in.length);
        OWN(turn_cycles)(in, ab);
        OWN(move)(out, 1, plain, ab, out.length, ldb);
    }
}

/* c := alpha op(a) + beta op(b). Here `rows` and `cols` are those of the result. */
static void OWN(omatadd)(char ordering, char transa, char transb, size_t rows, size_t cols, T alpha, const T *a, size_t lda, T beta,
                         const T *b, size_t ldb, T *c, size_t ldc) {
    const char *name = NAME_OF(omatadd);
    struct operation opa = operation_of(transa), opb = operation_of(transb);
    struct shape out = shape_of(ordering, rows, cols);
    if (!ACCEPTS(out, !out.known, !opa.known, !opb.known, is_negative(rows), is_negative(cols), false, !a && alpha != 0,
                 a && is_short(lda, after(opa, out)), false, !b && beta != 0, b && is_short(ldb, after(opb, out)), !c, is_short(ldc, out))) return;
    struct steps in_a = steps_of(opa, lda, 1), in_b = steps_of(opb, ldb, 1);
    FOR_EACH(out) {
        T first = a ? OWN(scaled)(alpha, opa, a[i * in_a.line + j * in_a.element]) : 0;
        c[i * ldc + j] = first + (b ? OWN(scaled)(beta, opb, b[i * in_b.line + j * in_b.element]) : 0);
    }
}

/* Fortran passes addresses, and default integers. */
#define SIZE(address) ((size_t)by_address(address))
static void OWN(fortran_omatcopy)(char *ordering, char *trans, void *rows, void *cols, T *alpha, T *a, void *lda, T *b, void *ldb) {
    OWN(omatcopy)(*ordering, *trans, SIZE(rows), SIZE(cols), *alpha, a, SIZE(lda), b, SIZE(ldb));
}

static void OWN(fortran_omatcopy2)(char *ordering, char *trans, void *rows, void *cols, T *alpha, T *a, void *lda, void *stridea, T *b,
                                   void *ldb, void *strideb) {
    OWN(omatcopy2)(*ordering, *trans, SIZE(rows), SIZE(cols), *alpha, a, SIZE(lda), SIZE(stridea), b, SIZE(ldb), SIZE(strideb));
}

static void OWN(fortran_imatcopy)(char *ordering, char *trans, void *rows, void *cols, T *alpha, T *ab, void *lda, void *ldb) {
    OWN(imatcopy)(*ordering, *trans, SIZE(rows), SIZE(cols), *alpha, ab, SIZE(lda), SIZE(ldb));
}

static void OWN(fortran_omatadd)(char *ordering, char *transa, char *transb, void *rows, void *cols, T *alpha, T *a, void *lda, T *beta,
                                 T *b, void *ldb, T *c, void *ldc) {
    OWN(omatadd)(*ordering, *transa, *transb, SIZE(rows), SIZE(cols), *alpha, a, SIZE(lda), *beta, b, SIZE(ldb), c, SIZE(ldc));
}

#define ALIAS(name, target) extern __typeof__(target) name EXPORTED __attribute__((alias(TEXT_OF(target))));
#define SPELLINGS(name, NAME)                                 \
    ALIAS(NAMED(MKL_, CAPITAL, name), OWN(name))              \
    ALIAS(NAMED(mkl_, LETTER, name), OWN(fortran_##name))     \
    ALIAS(NAMED(mkl_, LETTER, name##_), OWN(fortran_##name))  \
    ALIAS(NAMED(MKL_, CAPITAL, NAME), OWN(fortran_##name))
SPELLINGS(omatcopy, OMATCOPY)
SPELLINGS(omatcopy2, OMATCOPY2)
SPELLINGS(imatcopy, IMATCOPY)
SPELLINGS(omatadd, OMATADD)

#undef T
#undef CONJUGATE
#undef LETTER
#undef CAPITAL

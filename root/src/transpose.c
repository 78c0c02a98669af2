/* mkl_?omatcopy, mkl_?omatcopy2, mkl_?imatcopy and mkl_?omatadd; transpose.inc has what depends on the precision.
 * Everything works on lines: the rows of a row-major matrix, or the columns of a column-major one. */
#include "root.h"
#include <stdlib.h>

struct operation {
    bool known, transposes, conjugates;
};

static struct operation operation_of(char flag) {
    flag |= 'a' - 'A';
    bool transposes = flag == 't' || flag == 'c', conjugates = flag == 'r' || flag == 'c';
    return (struct operation){transposes || conjugates || flag == 'n', transposes, conjugates};
}

struct shape {
    bool known;
    size_t lines, length;
};

static struct shape shape_of(char ordering, size_t rows, size_t cols) {
    ordering |= 'a' - 'A';
    return ordering == 'r' ? (struct shape){true, rows, cols} : (struct shape){ordering == 'c', cols, rows};
}

static struct shape after(struct operation operation, struct shape shape) {
    return operation.transposes ? (struct shape){shape.known, shape.length, shape.lines} : shape;
}

/* The distances in an operand from one line of the result to the next, and from one element of a line to the next. */
struct steps {
    size_t line, element;
};

static struct steps steps_of(struct operation operation, size_t leading, size_t stride) {
    return operation.transposes ? (struct steps){stride, leading} : (struct steps){leading, stride};
}

/* A negative integer arrives as a huge size. */
static bool is_negative(size_t size) { return size > PTRDIFF_MAX; }
static bool is_short(size_t leading, struct shape shape) { return is_negative(leading) || leading < shape.length; }

/* Whether a call has work to do, given for each argument in turn whether it is bad. */
static bool accepts(const char *name, struct shape shape, const bool *is_bad, int count) {
    bool empty = shape.lines == 0 || shape.length == 0;
    for (int k = 0; !empty && k < count; k++) {
        if (!is_bad[k]) continue;
        spkl_root_refuse(name, k + 1);
        return false;
    }
    return !empty;
}
#define ACCEPTS(shape, ...) accepts(name, shape, (bool[]){__VA_ARGS__}, sizeof((bool[]){__VA_ARGS__}))

/* Visits each element (i, j) of `shape`, in square tiles that fit the cache in either order. */
enum { TILE = 32 };
#define FOR_EACH(shape)                                                 \
    for (size_t top = 0; top < shape.lines; top += TILE)                \
        for (size_t left = 0; left < shape.length; left += TILE)        \
            for (size_t i = top; i < top + TILE && i < shape.lines; i++) \
                for (size_t j = left; j < left + TILE && j < shape.length; j++)

#define JOIN(a, b, c) a##b##c
#define NAMED(a, b, c) JOIN(a, b, c)
#define TEXT(name) #name
#define TEXT_OF(name) TEXT(name)

#define T float
#define CONJUGATE(x) (x)
#define LETTER s
#define CAPITAL S
#include "transpose.inc"
#define T double
#define CONJUGATE(x) (x)
#define LETTER d
#define CAPITAL D
#include "transpose.inc"
#define T float _Complex
#define CONJUGATE __builtin_conjf
#define LETTER c
#define CAPITAL C
#include "transpose.inc"
#define T double _Complex
#define CONJUGATE __builtin_conj
#define LETTER z
#define CAPITAL Z
#include "transpose.inc"

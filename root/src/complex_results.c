/* The functions with a complex result. gfortran's convention returns it; Intel's stores it through an added first
 * argument. Every argument is an address in a register, so that one definition serves both. The system's LAPACK keeps
 * to gfortran's convention when it calls these names, whatever the layer. */
#include "root.h"

#define TO_SPARSE(...)
#define TO_DENSE(...)
#define REPLACEABLE(...)
#define COMPLEX(source, real, target, name)                                                        \
    EXPORTED real _Complex name(void *a, void *b, void *c, void *d, void *e, void *f) {            \
        real _Complex (*function)(void *, void *, void *, void *, void *) = source##_ADDRESS(target); \
        if (spkl_root_interface() & GNU || spkl_root_is_system(__builtin_return_address(0))) {     \
            return function(a, b, c, d, e);                                                        \
        }                                                                                          \
        return *(real _Complex *)a = function(b, c, d, e, f);                                      \
    }
#include ROUTINES

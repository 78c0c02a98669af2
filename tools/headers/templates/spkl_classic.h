#ifndef SPKL_SPKL_CLASSIC_H
#define SPKL_SPKL_CLASSIC_H

/* The classic Sparse BLAS. Beside oneMKL, include Intel's mkl.h first. */
#ifndef MKL_INT
#include "spkl/mkl/mkl_types.h"
#endif

@c classic

#endif

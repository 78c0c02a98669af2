#ifndef SPKL_MKL_BLAS_H
#define SPKL_MKL_BLAS_H

/* Sparse level 1 only; SPKL has no dense BLAS. */
#include "mkl_types.h"

@replace int64_t => MKL_INT64
@c level1

#endif

#ifndef SPKL_MKL_BLAS_H
#define SPKL_MKL_BLAS_H

@released /* Sparse level 1 only; SPKL has no dense BLAS. */
#include "mkl_types.h"

@root @select -cblas_* -*_
@replace int64_t => MKL_INT64
@c level1
@root
@root SPKL_BEGIN_C
@root void xerbla(const char *srname, const int *info, int lsrname);
@root void XERBLA(const char *srname, const int *info, int lsrname);
@root int lsame(const char *ca, const char *cb, MKL_INT lca, MKL_INT lcb);
@root int LSAME(const char *ca, const char *cb, MKL_INT lca, MKL_INT lcb);
@root %blas.h
@root SPKL_END_C

#endif

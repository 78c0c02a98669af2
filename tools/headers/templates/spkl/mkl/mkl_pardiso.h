#ifndef SPKL_MKL_PARDISO_H
#define SPKL_MKL_PARDISO_H

#include "mkl_dss.h"

#define PARDISO_NO_ERROR 0
#define PARDISO_UNIMPLEMENTED -101
#define PARDISO_NULL_HANDLE -102
#define PARDISO_MEMORY_ERROR -103

@root @select -*_
@replace int64_t => long long
@c direct::pardiso

#ifdef __cplusplus
extern "C" {
#endif
/* A program may define one of these. Under iparm(56) = 1 it is then called as a PardisopivotEntry is. */
int mkl_pardiso_pivot(const double *aii, double *bii, const double *eps);
int mkl_pardiso_pivot_(const double *aii, double *bii, const double *eps);
int MKL_PARDISO_PIVOT(const double *aii, double *bii, const double *eps);
int MKL_PARDISO_PIVOT_(const double *aii, double *bii, const double *eps);
#ifdef __cplusplus
}
#endif

#endif

/* mkl.h for programs that use the stand-in for libmkl_rt: SPKL's routines, and the system's dense ones. */
#ifndef SPKL_COMPAT_MKL_H
#define SPKL_COMPAT_MKL_H

#include "../../../../include/spkl/mkl/mkl.h"

#if __has_include(<cblas.h>)
#include <cblas.h>
#endif
#if __has_include(<lapacke.h>)
#include <lapacke.h>
#endif

#define MKL_INTERFACE_LP64 0
#define MKL_INTERFACE_ILP64 1
#define MKL_INTERFACE_GNU 2
#define MKL_THREADING_INTEL 0
#define MKL_THREADING_SEQUENTIAL 1
#define MKL_THREADING_GNU 3
#define MKL_THREADING_TBB 4

#ifdef __cplusplus
extern "C" {
#endif
/* Each returns the layer in force, which never changes. */
int MKL_Set_Interface_Layer(int code);
int MKL_Set_Threading_Layer(int code);
#ifdef __cplusplus
}
#endif
#define mkl_set_interface_layer MKL_Set_Interface_Layer
#define mkl_set_threading_layer MKL_Set_Threading_Layer

#endif

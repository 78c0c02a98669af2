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

/* BLAS and LAPACK under their Fortran names, except for the functions with a complex result. */
%stand-in.h
#ifdef __cplusplus
}
#endif

/* The stand-in's zdotc and its kin return their value. A call with six arguments has the result first, as in MKL. */
#if __has_include(<cblas.h>)
#define SPKL_DOT(name, T) \
    static __inline__ void spkl_##name(T *result, const int *n, const T *x, const int *incx, const T *y, const int *incy) { \
        cblas_##name##_sub(*n, x, *incx, y, *incy, result); \
    }
SPKL_DOT(cdotc, MKL_Complex8)
SPKL_DOT(cdotu, MKL_Complex8)
SPKL_DOT(zdotc, MKL_Complex16)
SPKL_DOT(zdotu, MKL_Complex16)
#define SPKL_SEVENTH(a, b, c, d, e, f, seventh, ...) seventh
#define SPKL_BY_COUNT(six, other, ...) SPKL_SEVENTH(__VA_ARGS__, six, other, other, other, other, other, other)(__VA_ARGS__)
#define cdotc(...) SPKL_BY_COUNT(spkl_cdotc, cdotc, __VA_ARGS__)
#define CDOTC(...) SPKL_BY_COUNT(spkl_cdotc, CDOTC, __VA_ARGS__)
#define cdotu(...) SPKL_BY_COUNT(spkl_cdotu, cdotu, __VA_ARGS__)
#define CDOTU(...) SPKL_BY_COUNT(spkl_cdotu, CDOTU, __VA_ARGS__)
#define zdotc(...) SPKL_BY_COUNT(spkl_zdotc, zdotc, __VA_ARGS__)
#define ZDOTC(...) SPKL_BY_COUNT(spkl_zdotc, ZDOTC, __VA_ARGS__)
#define zdotu(...) SPKL_BY_COUNT(spkl_zdotu, zdotu, __VA_ARGS__)
#define ZDOTU(...) SPKL_BY_COUNT(spkl_zdotu, ZDOTU, __VA_ARGS__)
#endif

#define mkl_set_interface_layer MKL_Set_Interface_Layer
#define mkl_set_threading_layer MKL_Set_Threading_Layer

#endif

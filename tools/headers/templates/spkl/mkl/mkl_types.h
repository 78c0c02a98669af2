#ifndef SPKL_MKL_TYPES_H
#define SPKL_MKL_TYPES_H

#include <stddef.h>

/* A program may define any of these itself first. */
#ifndef MKL_INT64
#define MKL_INT64 long long
#endif
#ifndef MKL_UINT64
#define MKL_UINT64 unsigned long long
#endif
#ifndef MKL_INT
#ifdef MKL_ILP64
#define MKL_INT MKL_INT64
#else
#define MKL_INT int
#endif
#endif
#ifndef MKL_UINT
#ifdef MKL_ILP64
#define MKL_UINT MKL_UINT64
#else
#define MKL_UINT unsigned
#endif
#endif
#ifndef MKL_Complex8
typedef struct _MKL_Complex8 { float real, imag; } MKL_Complex8;
#endif
#ifndef MKL_Complex16
typedef struct _MKL_Complex16 { double real, imag; } MKL_Complex16;
#endif

#define MKL_DOMAIN_ALL 0
#define MKL_DOMAIN_BLAS 1
#define MKL_DOMAIN_FFT 2
#define MKL_DOMAIN_VML 3
#define MKL_DOMAIN_PARDISO 4
#define MKL_DOMAIN_LAPACK 5

#endif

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
#ifndef MKL_LONG
#ifdef MKL_ILP64
#define MKL_LONG MKL_INT64
#else
#define MKL_LONG long
#endif
#endif
#ifndef MKL_INT8
#define MKL_INT8 char
#endif
#ifndef MKL_UINT8
#define MKL_UINT8 unsigned char
#endif
#ifndef MKL_INT16
#define MKL_INT16 short
#endif
#ifndef MKL_INT32
#define MKL_INT32 int
#endif
#ifndef MKL_F16
#define MKL_F16 unsigned short
#endif
#ifndef MKL_BF16
#define MKL_BF16 unsigned short
#endif
#ifndef MKL_E4M3
#define MKL_E4M3 unsigned char
#endif
#ifndef MKL_E5M2
#define MKL_E5M2 unsigned char
#endif
#ifndef MKL_Complex8
typedef struct _MKL_Complex8 { float real, imag; } MKL_Complex8;
#endif
#ifndef MKL_Complex16
typedef struct _MKL_Complex16 { double real, imag; } MKL_Complex16;
#endif

@select MKLVersion
@c service

typedef enum { MKL_ROW_MAJOR = 101, MKL_COL_MAJOR = 102 } MKL_LAYOUT;
typedef enum { MKL_NOTRANS = 111, MKL_TRANS = 112, MKL_CONJTRANS = 113, MKL_CONJ = 114 } MKL_TRANSPOSE;
typedef enum { MKL_UPPER = 121, MKL_LOWER = 122 } MKL_UPLO;
typedef enum { MKL_NONUNIT = 131, MKL_UNIT = 132 } MKL_DIAG;
typedef enum { MKL_LEFT = 141, MKL_RIGHT = 142 } MKL_SIDE;
@root
@root /* No routine here takes these. */
@root typedef enum { MKL_COMPACT_SSE = 181, MKL_COMPACT_AVX = 182, MKL_COMPACT_AVX512 = 183 } MKL_COMPACT_PACK;
@root typedef enum { MKL_JIT_SUCCESS = 0, MKL_NO_JIT = 1, MKL_JIT_ERROR = 2 } mkl_jit_status_t;
@root typedef void (*sgemm_jit_kernel_t)(void *, float *, float *, float *);
@root typedef void (*dgemm_jit_kernel_t)(void *, double *, double *, double *);
@root typedef void (*cgemm_jit_kernel_t)(void *, MKL_Complex8 *, MKL_Complex8 *, MKL_Complex8 *);
@root typedef void (*zgemm_jit_kernel_t)(void *, MKL_Complex16 *, MKL_Complex16 *, MKL_Complex16 *);

@select MKL_CBWR_* -MKL_CBWR_{Get,Set,GET,SET}*
@c service
#define MKL_DOMAIN_ALL 0
#define MKL_DOMAIN_BLAS 1
#define MKL_DOMAIN_FFT 2
#define MKL_DOMAIN_VML 3
#define MKL_DOMAIN_PARDISO 4
#define MKL_DOMAIN_LAPACK 5

/* For the other headers. */
#ifdef __cplusplus
#define SPKL_BEGIN_C extern "C" {
#define SPKL_END_C }
#else
#define SPKL_BEGIN_C
#define SPKL_END_C
#endif
#if !defined __cplusplus
#define SPKL_NOTHROW
#elif __cplusplus >= 201103L
#define SPKL_NOTHROW noexcept
#else
#define SPKL_NOTHROW throw()
#endif

#endif

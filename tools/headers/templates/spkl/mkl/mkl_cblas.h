#ifndef SPKL_MKL_CBLAS_H
#define SPKL_MKL_CBLAS_H

@released #include "mkl_blas.h"
@released
@released /* For a program that links a CBLAS. C would take these without a declaration, and compute nonsense; the other dense
@released  * routines need constants from <cblas.h>, or take only integers and addresses. */
@released #if !defined __cplusplus && !defined MKL_ILP64
@released #define SPKL_LEVEL_1(T, t, c) \
@released   T cblas_##t##dot(int n, const T *x, int incx, const T *y, int incy); \
@released   T cblas_##t##nrm2(int n, const T *x, int incx); \
@released   T cblas_##t##asum(int n, const T *x, int incx); \
@released   T cblas_##t##c##nrm2(int n, const void *x, int incx); \
@released   T cblas_##t##c##asum(int n, const void *x, int incx); \
@released   void cblas_##t##axpy(int n, T alpha, const T *x, int incx, T *y, int incy); \
@released   void cblas_##t##axpby(int n, T alpha, const T *x, int incx, T beta, T *y, int incy); \
@released   void cblas_##t##scal(int n, T alpha, T *x, int incx); \
@released   void cblas_##c##t##scal(int n, T alpha, void *x, int incx); \
@released   void cblas_##t##rot(int n, T *x, int incx, T *y, int incy, T cosine, T sine)
@released SPKL_LEVEL_1(float, s, c);
@released SPKL_LEVEL_1(double, d, z);
@released #undef SPKL_LEVEL_1
@released double cblas_dsdot(int n, const float *x, int incx, const float *y, int incy);
@released float cblas_sdsdot(int n, float alpha, const float *x, int incx, const float *y, int incy);
@released #endif
@root #include "mkl_types.h"
@root
@root #define CBLAS_INDEX size_t
@root typedef enum CBLAS_LAYOUT { CblasRowMajor = 101, CblasColMajor = 102 } CBLAS_LAYOUT;
@root typedef enum CBLAS_TRANSPOSE { CblasNoTrans = 111, CblasTrans = 112, CblasConjTrans = 113 } CBLAS_TRANSPOSE;
@root typedef enum CBLAS_UPLO { CblasUpper = 121, CblasLower = 122 } CBLAS_UPLO;
@root typedef enum CBLAS_DIAG { CblasNonUnit = 131, CblasUnit = 132 } CBLAS_DIAG;
@root typedef enum CBLAS_SIDE { CblasLeft = 141, CblasRight = 142 } CBLAS_SIDE;
@root typedef CBLAS_LAYOUT CBLAS_ORDER;
@root
@root @select cblas_*
@root @replace int64_t => MKL_INT64
@root @c level1
@root
@root SPKL_BEGIN_C
@root %cblas.h
@root SPKL_END_C

#endif

#ifndef SPKL_MKL_TRANS_H
#define SPKL_MKL_TRANS_H

#include "mkl_types.h"

/* `ordering` is 'R' for row-major or 'C' for column-major. `trans` is 'N', 'T', 'C' for the conjugate transpose, or
 * 'R' for the conjugate. omatcopy gives b := alpha op(a), omatcopy2 does so with strides within the rows or columns,
 * and imatcopy in place; `rows` and `cols` are those of a. omatadd gives c := alpha op(a) + beta op(b). */
#define SPKL_TRANSPOSITIONS(P, T) \
  void MKL_##P##omatcopy(char ordering, char trans, size_t rows, size_t cols, T alpha, const T *a, size_t lda, T *b, size_t ldb); \
  void MKL_##P##omatcopy2(char ordering, char trans, size_t rows, size_t cols, T alpha, const T *a, size_t lda, size_t stridea, \
                          T *b, size_t ldb, size_t strideb); \
  void MKL_##P##imatcopy(char ordering, char trans, size_t rows, size_t cols, T alpha, T *ab, size_t lda, size_t ldb); \
  void MKL_##P##omatadd(char ordering, char transa, char transb, size_t rows, size_t cols, T alpha, const T *a, size_t lda, \
                        T beta, const T *b, size_t ldb, T *c, size_t ldc)
SPKL_BEGIN_C
SPKL_TRANSPOSITIONS(S, float);
SPKL_TRANSPOSITIONS(D, double);
SPKL_TRANSPOSITIONS(C, MKL_Complex8);
SPKL_TRANSPOSITIONS(Z, MKL_Complex16);
SPKL_END_C

#define mkl_somatcopy MKL_Somatcopy
#define mkl_domatcopy MKL_Domatcopy
#define mkl_comatcopy MKL_Comatcopy
#define mkl_zomatcopy MKL_Zomatcopy
#define mkl_somatcopy2 MKL_Somatcopy2
#define mkl_domatcopy2 MKL_Domatcopy2
#define mkl_comatcopy2 MKL_Comatcopy2
#define mkl_zomatcopy2 MKL_Zomatcopy2
#define mkl_simatcopy MKL_Simatcopy
#define mkl_dimatcopy MKL_Dimatcopy
#define mkl_cimatcopy MKL_Cimatcopy
#define mkl_zimatcopy MKL_Zimatcopy
#define mkl_somatadd MKL_Somatadd
#define mkl_domatadd MKL_Domatadd
#define mkl_comatadd MKL_Comatadd
#define mkl_zomatadd MKL_Zomatadd

#endif

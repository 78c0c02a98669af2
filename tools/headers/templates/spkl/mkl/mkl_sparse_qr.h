#ifndef SPKL_MKL_SPARSE_QR_H
#define SPKL_MKL_SPARSE_QR_H

#include "mkl_spblas.h"

typedef enum { SPARSE_QR_WITH_PIVOTS } sparse_qr_hint_t;

@replace matrix_descr descr => struct matrix_descr descr
@c handles::qr

#endif

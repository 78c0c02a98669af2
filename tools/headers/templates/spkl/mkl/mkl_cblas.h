#ifndef SPKL_MKL_CBLAS_H
#define SPKL_MKL_CBLAS_H

#include "mkl_blas.h"

#endif

#ifndef SPKL_MKL_SPBLAS_H
#define SPKL_MKL_SPBLAS_H

#include "mkl_types.h"
#include "../../spkl_classic.h"

#endif

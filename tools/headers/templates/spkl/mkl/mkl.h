#ifndef SPKL_MKL_H
#define SPKL_MKL_H

#include "mkl_version.h"
#include "mkl_types.h"
#include "mkl_blas.h"
#include "mkl_cblas.h"
#include "mkl_spblas.h"
#include "mkl_sparse_handle.h"
#include "mkl_pardiso.h"
#include "mkl_dss.h"
#include "mkl_sparse_qr.h"
#include "mkl_rci.h"
#include "mkl_service.h"

#endif

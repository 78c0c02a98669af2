#ifndef SPKL_MKL_VML_FUNCTIONS_H
#define SPKL_MKL_VML_FUNCTIONS_H

#include "mkl_types.h"

SPKL_BEGIN_C
unsigned vmlGetMode(void) SPKL_NOTHROW;
unsigned vmlgetmode_(void) SPKL_NOTHROW;
unsigned VMLGETMODE_(void) SPKL_NOTHROW;
unsigned vmlSetMode(MKL_UINT mode) SPKL_NOTHROW;
unsigned vmlsetmode_(const MKL_UINT *mode) SPKL_NOTHROW;
unsigned VMLSETMODE_(const MKL_UINT *mode) SPKL_NOTHROW;
%vml.h
SPKL_END_C

#endif

#ifndef SPKL_MKL_VML_H
#define SPKL_MKL_VML_H

#include <stdint.h>
#include "mkl_vml_defines.h"
#include "mkl_vml_functions.h"

#endif

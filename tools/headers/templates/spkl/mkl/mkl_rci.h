#ifndef SPKL_MKL_RCI_H
#define SPKL_MKL_RCI_H

#include "mkl_types.h"
#include "mkl_service.h"

@root @select -*_
@c iterative

#endif

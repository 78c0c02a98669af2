#ifndef SPKL_MKL_LAPACK_H
#define SPKL_MKL_LAPACK_H

#include "mkl_types.h"

@select {second,dsecnd}{,_} {SECOND,DSECND} {mkl_progress,MKL_PROGRESS}{,_}
@c service callbacks

SPKL_BEGIN_C
%lapack.h
void chla_transtype(char *result, int length, const MKL_INT *trans) SPKL_NOTHROW;
void CHLA_TRANSTYPE(char *result, int length, const MKL_INT *trans) SPKL_NOTHROW;
void chla_transtype_(char *result, int length, const MKL_INT *trans) SPKL_NOTHROW;
SPKL_END_C

#endif

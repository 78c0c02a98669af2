#ifndef SPKL_MKL_SPARSE_HANDLE_H
#define SPKL_MKL_SPARSE_HANDLE_H

#include "mkl_types.h"

typedef enum { MKL_ZERO_BASED, MKL_ONE_BASED } sparse_matrix_indexing;
typedef enum { MKL_GENERAL_STRUCTURE, MKL_UPPER_TRIANGULAR, MKL_LOWER_TRIANGULAR, MKL_STRUCTURAL_SYMMETRIC } sparse_matrix_structures;
typedef enum { MKL_CSR } sparse_matrix_formats;
typedef enum { MKL_NO_PRINT, MKL_PRINT } sparse_matrix_message_levels;
typedef enum { MKL_C_STYLE, MKL_FORTRAN_STYLE } sparse_matrix_print_styles;

@root @select -*_ -SPARSE_*
@c checker

#endif

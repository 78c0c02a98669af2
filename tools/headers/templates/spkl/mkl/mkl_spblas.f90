module mkl_spblas
  use, intrinsic :: iso_c_binding, only: c_int, c_intptr_t, c_ptr
  implicit none
@root   private :: c_ptr
  integer(c_int), parameter :: SPARSE_STATUS_SUCCESS = 0
  integer(c_int), parameter :: SPARSE_STATUS_NOT_INITIALIZED = 1
  integer(c_int), parameter :: SPARSE_STATUS_ALLOC_FAILED = 2
  integer(c_int), parameter :: SPARSE_STATUS_INVALID_VALUE = 3
  integer(c_int), parameter :: SPARSE_STATUS_EXECUTION_FAILED = 4
  integer(c_int), parameter :: SPARSE_STATUS_INTERNAL_ERROR = 5
  integer(c_int), parameter :: SPARSE_STATUS_NOT_SUPPORTED = 6
  integer(c_int), parameter :: SPARSE_OPERATION_NON_TRANSPOSE = 10
  integer(c_int), parameter :: SPARSE_OPERATION_TRANSPOSE = 11
  integer(c_int), parameter :: SPARSE_OPERATION_CONJUGATE_TRANSPOSE = 12
  integer(c_int), parameter :: SPARSE_MATRIX_TYPE_GENERAL = 20
  integer(c_int), parameter :: SPARSE_MATRIX_TYPE_SYMMETRIC = 21
  integer(c_int), parameter :: SPARSE_MATRIX_TYPE_HERMITIAN = 22
  integer(c_int), parameter :: SPARSE_MATRIX_TYPE_TRIANGULAR = 23
  integer(c_int), parameter :: SPARSE_MATRIX_TYPE_DIAGONAL = 24
@released   integer(c_int), parameter :: SPARSE_MATRIX_TYPE_BLOCK_TRIANGULAR = 25
@released   integer(c_int), parameter :: SPARSE_MATRIX_TYPE_BLOCK_DIAGONAL = 26
  integer(c_int), parameter :: SPARSE_INDEX_BASE_ZERO = 0
  integer(c_int), parameter :: SPARSE_INDEX_BASE_ONE = 1
  integer(c_int), parameter :: SPARSE_FILL_MODE_LOWER = 40
  integer(c_int), parameter :: SPARSE_FILL_MODE_UPPER = 41
  integer(c_int), parameter :: SPARSE_FILL_MODE_FULL = 42
  integer(c_int), parameter :: SPARSE_DIAG_NON_UNIT = 50
  integer(c_int), parameter :: SPARSE_DIAG_UNIT = 51
  integer(c_int), parameter :: SPARSE_LAYOUT_ROW_MAJOR = 101
  integer(c_int), parameter :: SPARSE_LAYOUT_COLUMN_MAJOR = 102
  integer(c_int), parameter :: SPARSE_VERBOSE_OFF = 70
  integer(c_int), parameter :: SPARSE_VERBOSE_BASIC = 71
  integer(c_int), parameter :: SPARSE_VERBOSE_EXTENDED = 72
  integer(c_int), parameter :: SPARSE_MEMORY_NONE = 80
  integer(c_int), parameter :: SPARSE_MEMORY_AGGRESSIVE = 81
  integer(c_int), parameter :: SPARSE_STAGE_FULL_MULT = 90
  integer(c_int), parameter :: SPARSE_STAGE_NNZ_COUNT = 91
  integer(c_int), parameter :: SPARSE_STAGE_FINALIZE_MULT = 92
  integer(c_int), parameter :: SPARSE_STAGE_FULL_MULT_NO_VAL = 93
  integer(c_int), parameter :: SPARSE_STAGE_FINALIZE_MULT_NO_VAL = 94
  integer(c_int), parameter :: SPARSE_SOR_FORWARD = 110
  integer(c_int), parameter :: SPARSE_SOR_BACKWARD = 111
  integer(c_int), parameter :: SPARSE_SOR_SYMMETRIC = 112
  type, bind(C) :: sparse_matrix_t
    integer(c_intptr_t) :: ptr
  end type
  type, bind(C) :: matrix_descr
    integer(c_int) :: type, mode, diag
  end type
@root @select -*_64_
@root @bind
@root @edit *_{create,export}_csr starts=rows_start ends=rows_end indices=col_indx
@root @edit *_{create,export}_csc starts=cols_start ends=cols_end indices=row_indx
@root @edit *_export_coo rows_indx=row_indx cols_indx=col_indx
@root @edit *_{s,d,c,z}_{lu_smoother,symgs,symgs_mv} op=operation
@root @edit *_sp2m* transa=opA transb=opB request=req
@root @edit *_sypr transa=operation request=req
@root @edit *_sorv* kind=type
@root @replace integer info => integer info(*)
@interfaces handles::creation handles::export handles::values handles::hints handles::algebra handles::vectors handles::products
end module

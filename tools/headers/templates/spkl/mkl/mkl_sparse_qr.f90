module mkl_sparse_qr
  use, intrinsic :: iso_c_binding, only: c_int
  use mkl_spblas, only: sparse_matrix_t, matrix_descr
  implicit none
  integer(c_int), parameter :: SPARSE_QR_WITH_PIVOTS = 0
@root @bind
@interfaces handles::qr
end module

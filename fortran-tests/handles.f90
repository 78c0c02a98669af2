! The specification's A through the modules of the handles, sparse QR and the iterative solvers.
include 'mkl_spblas.f90'
include 'mkl_sparse_qr.f90'
include 'mkl_rci.f90'

program handles
  use, intrinsic :: iso_c_binding
  use mkl_spblas
  use mkl_sparse_qr
  use mkl_rci
  implicit none
  integer :: ia(6) = [1, 4, 5, 8, 9, 10], ja(9) = [1, 2, 4, 2, 3, 4, 5, 4, 5], m, n, request, ipar(128), count
  real(8) :: values(9) = [1, -1, -3, 5, 4, 6, 4, 7, -5], x(5) = [1, 2, 3, 4, 5], b(5), y(5), dpar(128), tmp(91)
  complex(8) :: wide(9), z(5)
  integer, pointer :: columns(:)
  integer(c_int) :: base
  type(c_ptr) :: starts, ends, indices, entries
  type(sparse_matrix_t) :: a, c
  type(matrix_descr) :: descr

  descr = matrix_descr(SPARSE_MATRIX_TYPE_SYMMETRIC, SPARSE_FILL_MODE_UPPER, SPARSE_DIAG_NON_UNIT)
  call ok(mkl_sparse_d_create_csr(a, SPARSE_INDEX_BASE_ONE, 5, 5, ia, ia(2), ja, values))
  call ok(mkl_sparse_set_mv_hint(a, SPARSE_OPERATION_NON_TRANSPOSE, descr, 1000))
  call ok(mkl_sparse_optimize(a))
  call ok(mkl_sparse_d_mv(SPARSE_OPERATION_NON_TRANSPOSE, 1d0, a, descr, x, 0d0, b))
  if (any(b /= [-13, 9, 56, 43, -13])) error stop 'mv'

  call ok(mkl_sparse_convert_csr(a, SPARSE_OPERATION_TRANSPOSE, c))
  call ok(mkl_sparse_d_export_csr(c, base, m, n, starts, ends, indices, entries))
  call c_f_pointer(indices, columns, [9])
  if (base /= 1 .or. m /= 5 .or. any(columns /= [1, 1, 2, 3, 1, 3, 4, 3, 5])) error stop 'export'
  call ok(mkl_sparse_destroy(c))

  wide = values
  call ok(mkl_sparse_z_create_csr(c, SPARSE_INDEX_BASE_ONE, 5, 5, ia, ia(2), ja, wide))
  call ok(mkl_sparse_z_mv(SPARSE_OPERATION_TRANSPOSE, (0d0, 2d0), c, descr, cmplx(x, 0, 8), (0d0, 0d0), z))
  if (any(z /= cmplx(0, 2 * b, 8))) error stop 'complex mv'
  call ok(mkl_sparse_destroy(c))

  call ok(mkl_sparse_qr_reorder(a, descr))
  call ok(mkl_sparse_d_qr_factorize(a, values))
  call ok(mkl_sparse_d_qr_solve(SPARSE_OPERATION_NON_TRANSPOSE, a, values, SPARSE_LAYOUT_COLUMN_MAJOR, 1, y, 5, b, 5))
  if (.not. all(abs(y - x) < 1d-12)) error stop 'qr'

  y = 0
  call dfgmres_init(5, y, b, request, ipar, dpar, tmp)
  ipar(9:12) = [1, 0, 0, 1]
  call dfgmres_check(5, y, b, request, ipar, dpar, tmp)
  do
    call dfgmres(5, y, b, request, ipar, dpar, tmp)
    if (request /= 1) exit
    call ok(mkl_sparse_d_mv(SPARSE_OPERATION_NON_TRANSPOSE, 1d0, a, descr, tmp(ipar(22)), 0d0, tmp(ipar(23))))
  end do
  call dfgmres_get(5, y, b, request, ipar, dpar, tmp, count)
  if (count /= 5 .or. .not. all(abs(y - x) < 1d-10)) error stop 'fgmres'
  call ok(mkl_sparse_destroy(a))

contains

  subroutine ok(status)
    integer(c_int) :: status
    if (status /= SPARSE_STATUS_SUCCESS) error stop 'a status'
  end subroutine
end program

! A program for MKL's gf layers, with its include file and one of its modules. The expected values are worked by hand.
program mixed
  use mkl_spblas
  implicit none
  include 'mkl.fi'
  type(sparse_matrix_t) :: handle
  integer :: ia(3) = [1, 3, 4], ja(3) = [1, 2, 2], pivots(2), info
  real(8) :: values(3) = [1, 2, 4], x(2) = [1, 2], y(2), a(2, 2), b(4)
  complex(8) :: u(2) = [(1, 2), (3, 4)], v(2) = [(0, 1), (1, 0)]
  if (mkl_sparse_d_create_csr(handle, SPARSE_INDEX_BASE_ONE, 2, 2, ia, ia(2), ja, values) /= 0) stop 1
  if (mkl_sparse_d_mv(SPARSE_OPERATION_NON_TRANSPOSE, 1d0, handle, matrix_descr(SPARSE_MATRIX_TYPE_GENERAL, 0, 0), &
                      x, 0d0, y) /= 0) stop 2
  if (ddot(n=2, dx=x, incx=1, dy=y, incy=1) /= 21 .or. idamax(2, y, 1) /= 2) stop 3
  if (zdotc(2, u, 1, v, 1) /= (5, -3) .or. zdotci(2, u, [2, 1], v) /= (5, 1)) stop 4
  call mkl_domatcopy('C', 'T', 2, 2, 1d0, [1d0, 2d0, 0d0, 4d0], 2, b, 2)
  a = reshape(b, [2, 2])
  if (dlange('I', 2, 2, a, 2, b) /= 4) stop 5
  call dgesv(2, 1, a, 2, pivots, y, 2, info)
  call vdmul(2, x, y, b)
  call vdpowxi(1, b(2), 1, 2d0, b, 1)
  if (info /= 0 .or. any(b(:2) /= [16, 4])) stop 6
end program

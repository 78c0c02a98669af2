! Writes a Matrix Market file, reads it as one-based CSR, and multiplies with it.
program multiply
  use spkl
  implicit none
  include 'mkl_spblas.fi'
  type(spkl_matrix) :: a
  integer, pointer :: ia(:), ja(:)
  real(8), pointer :: values(:)
  real(8) :: y(2)

  open (10, file='example.mtx')
  write (10, '(a)') '%%MatrixMarket matrix coordinate real symmetric', '2 2 3', '1 1 4', '2 1 -1', '2 2 3'
  close (10)
  if (spkl_read('example.mtx', SPKL_CSR, SPKL_DOUBLE, 1_c_int, 0, 0_c_int, a) /= SPKL_SUCCESS) then
    print *, spkl_last_error()
    stop 1
  end if
  call c_f_pointer(a%pointers, ia, [a%rows + 1])
  call c_f_pointer(a%col_indices, ja, [a%count])
  call c_f_pointer(a%values, values, [a%count])
  call mkl_dcsrgemv('N', a%rows, values, ia, ja, [1d0, 2d0], y)
  call spkl_free(a)
  print *, y
  if (any(y /= [2, 5])) stop 1
end program

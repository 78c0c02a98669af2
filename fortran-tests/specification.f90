! The examples of "Sparse Matrix Storage Formats": converted from the dense matrices, compared, and multiplied.
program specification
  use spkl
  implicit none
  include 'mkl_spblas.fi'
  real(8), target :: a(36)
  integer, target :: ia(7), ja(36)
  real(8) :: v(36), y(6), x(6) = [1, 2, 3, 4, 5, 6]
  integer :: base, p(36), q(36), info, count, distance(5) = [-3, -1, 0, 1, 2], checks = 0
  character :: flag

  do base = 0, 1
    flag = merge('F', 'C', base == 1)
    call to_csr([1, -1, 0, -3, 0, -1, 5, 0, 0, 0, 0, 0, 4, 6, 4, -3, 0, 6, 7, 0, 0, 0, 4, 0, -5], 5, 1)
    call arrays(a, [1, -1, -3, 5, 4, 6, 4, 7, -5], ja, [1, 2, 4, 2, 3, 4, 5, 4, 5], ia, [1, 4, 5, 8, 9, 10])
    if (base == 0) call mkl_cspblas_dcsrsymv('U', 5, a, ia, ja, x, y)
    if (base == 1) call mkl_dcsrsymv('U', 5, a, ia, ja, x, y)
    call gives([-13, 9, 56, 43, -13])
    call matrix_b
    call matrix_c
    call matrices_d_and_f
  end do
contains
  subroutine expect(holds)
    logical, intent(in) :: holds
    checks = checks + 1
    if (holds) return
    print *, 'check', checks, 'failed'
    stop 1
  end subroutine

  subroutine gives(expected)
    integer, intent(in) :: expected(:)
    call expect(all(y(:size(expected)) == expected))
    y = 0
  end subroutine

  ! Indices are written one-based.
  subroutine arrays(values, expected, first, first_expected, second, second_expected)
    real(8), intent(in) :: values(:)
    integer, intent(in) :: expected(:), first(:), first_expected(:), second(:), second_expected(:)
    call expect(all(values(:size(expected)) == expected))
    call expect(all(first(:size(first_expected)) + 1 - base == first_expected))
    call expect(all(second(:size(second_expected)) + 1 - base == second_expected))
  end subroutine

  subroutine to_csr(rows, n, part)
    integer, intent(in) :: rows(:), n, part
    call mkl_ddnscsr([0, 1, base, part, 36, 1], n, n, transpose(reshape(real(rows, 8), [n, n])), n, a, ja, ia, info)
    call expect(info == 0)
  end subroutine

  subroutine matrix_b
    type(spkl_matrix) :: b, padded
    real(8), pointer :: values(:)
    integer, pointer :: columns(:), starts(:)
    call to_csr([1, -1, 0, -3, 0, -2, 5, 0, 0, 0, 0, 0, 4, 6, 4, -4, 0, 2, 7, 0, 0, 8, 0, 0, -5], 5, 2)
    call arrays(a, [1, -1, -3, -2, 5, 4, 6, 4, -4, 2, 7, 8, -5], ja, [1, 2, 4, 1, 2, 3, 4, 5, 1, 3, 4, 2, 5], &
                ia, [1, 4, 6, 9, 12, 14])
    call mkl_dcsrmv('N', 5, 5, 1d0, 'G  '//flag, a, ja, ia, ia(2), x, 0d0, y)
    call gives([-13, 8, 56, 30, -9])
    call mkl_dcsrmv('N', 3, 5, 1d0, 'G  '//flag, a, ja, ia([1, 5, 3]), ia([2, 6, 4]), x, 0d0, y)
    call gives([-13, -9, 56])
    call mkl_dcsrcsc([0, base, base, 0, 0, 1], 5, a, ja, ia, v, q, p, info)
    call arrays(v, [1, -2, -4, -1, 5, 8, 4, 2, -3, 6, 7, 4, -5], q, [1, 2, 4, 1, 2, 5, 3, 4, 1, 3, 4, 3, 5], &
                p, [1, 4, 7, 9, 12, 14])
    call mkl_dcscmv('N', 5, 5, 1d0, 'G  '//flag, v, q, p, p(2), x, 0d0, y)
    call gives([-13, 8, 56, 30, -9])

    b = spkl_matrix(base=int(base, c_int), rows=5, cols=5, values=c_loc(a), pointers=c_loc(ia), col_indices=c_loc(ja))
    call expect(spkl_convert(b, SPKL_SOLVER, b%base, 0, SPKL_SYMMETRIC_PATTERN, padded) == SPKL_SUCCESS)
    call c_f_pointer(padded%values, values, [padded%count])
    call c_f_pointer(padded%col_indices, columns, [padded%count])
    call c_f_pointer(padded%pointers, starts, [6])
    call arrays(values, [1, -1, -3, -2, 5, 0, 4, 6, 4, -4, 2, 7, 8, 0, -5], &
                columns, [1, 2, 4, 1, 2, 5, 3, 4, 5, 1, 3, 4, 2, 3, 5], starts, [1, 4, 7, 10, 13, 16])
    call mkl_dcsrmv('N', 5, 5, 1d0, 'G  '//flag, values, columns, starts, starts(2:), x, 0d0, y)
    call gives([-13, 8, 56, 30, -9])
    call spkl_free(padded)
  end subroutine

  subroutine matrix_c
    call to_csr([1, -1, -3, 0, 0, -2, 5, 0, 0, 0, 0, 0, 4, 6, 4, -4, 0, 2, 7, 0, 0, 8, 0, 0, -5], 5, 2)
    call mkl_dcsrcoo([0, base, base, 0, 13, 3], 5, a, ja, ia, count, v, p, q, info)
    call arrays(v, [1, -1, -3, -2, 5, 4, 6, 4, -4, 2, 7, 8, -5], p, [1, 1, 1, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5], &
                q, [1, 2, 3, 1, 2, 3, 4, 5, 1, 3, 4, 2, 5])
    call mkl_dcoomv('N', 5, 5, 1d0, 'G  '//flag, v, p, q, count, x, 0d0, y)
    call gives([-10, 8, 56, 30, -9])
    count = 5
    call mkl_dcsrdia([0, base, base, 0, 0, 0], 5, a, ja, ia, v, 5, distance, count, y, p, q, info)
    call expect(all(v(:25) == [0, 0, 0, -4, 8, 0, -2, 0, 2, 0, 1, 5, 4, 7, -5, -1, 0, 6, 0, 0, -3, 0, 4, 0, 0]))
    call mkl_ddiagemv('N', 5, v, 5, distance, count, x, y)
    call gives([-10, 8, 56, 30, -9])
    call mkl_dcsrsky([0, base, base, 0, 36, 0], 5, a, ja, ia, v, p, info)
    call arrays(v, [1, -2, 5, 4, -4, 0, 2, 7, 8, 0, 0, -5], p, [1, 2, 4, 5, 9, 13], p, [1])
    call mkl_dskymv('N', 5, 5, 1d0, 'TLN'//flag, v, p, x, 0d0, y)
    call gives([1, 8, 12, 30, -9])
    call mkl_dcsrsky([0, base, base, 1, 36, 0], 5, a, ja, ia, v, p, info)
    call arrays(v, [1, -1, 5, -3, 0, 4, 6, 7, 4, 0, -5], p, [1, 2, 4, 7, 9, 12], p, [1])
    call mkl_dskymv('N', 5, 5, 1d0, 'TUN'//flag, v, p, x, 0d0, y)
    call gives([-10, 10, 56, 28, -25])
  end subroutine

  subroutine matrices_d_and_f
    call to_csr([1, 0, 6, 7, 0, 0, 2, 1, 8, 2, 0, 0, 0, 0, 1, 4, 0, 0, 0, 0, 5, 1, 0, 0, 0, 0, 4, 3, 7, 2, 0, 0, 0, 0, 0, 0], 6, 2)
    call mkl_dcsrbsr([0, base, base, 0, 0, 1], 6, 2, 4, a, ja, ia, v, q, p, info)
    call arrays(v, merge([1, 2, 0, 1, 6, 8, 7, 2, 1, 5, 4, 1, 4, 0, 3, 0, 7, 0, 2, 0], &
                         [1, 0, 2, 1, 6, 7, 8, 2, 1, 4, 5, 1, 4, 3, 0, 0, 7, 2, 0, 0], base == 1), &
                q, [1, 2, 2, 2, 3], p, [1, 3, 4, 6])
    call mkl_dbsrmv('N', 3, 3, 2, 1d0, 'G  '//flag, v, q, p, p(2), x, 0d0, y)
    call gives([47, 36, 19, 19, 71, 0])
    call to_csr([1, 0, 6, 7, 0, 0, 2, 1, 8, 2, 0, 0, 0, 0, 1, 4, 0, 0, 0, 0, 5, 2, 0, 0, 0, 0, 0, 0, 7, 2, 0, 0, 0, 0, 0, 0], 6, 2)
    call mkl_dcsrbsr([0, base, base, 0, 0, 1], 6, 2, 4, a, ja, ia, v, q, p, info)
    call arrays(v, merge([1, 2, 0, 1, 6, 8, 7, 2, 1, 5, 4, 2, 7, 0, 2, 0], &
                         [1, 0, 2, 1, 6, 7, 8, 2, 1, 4, 5, 2, 7, 2, 0, 0], base == 1), q, [1, 2, 2, 3], p, [1, 3, 4, 5])
    call mkl_dbsrmv('N', 3, 3, 2, 1d0, 'SUN'//flag, v, q, p, p(2), x, 0d0, y)
    call gives([47, 34, 41, 31, 47, 10])
  end subroutine
end program

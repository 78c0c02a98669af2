! The specification's A, B and padded B through the modules of PARDISO and DSS, in both bases.
include 'mkl_pardiso.f90'
include 'mkl_dss.f90'

program direct
  use mkl_pardiso
  use mkl_dss
  implicit none
  integer :: base

  do base = 0, 1
    call solve(-2, MKL_DSS_SYMMETRIC, [1, 4, 5, 8, 9, 10], [1, 2, 4, 2, 3, 4, 5, 4, 5], &
               [1, -1, -3, 5, 4, 6, 4, 7, -5], [-13, 9, 56, 43, -13])
    call solve(11, MKL_DSS_NON_SYMMETRIC, [1, 4, 6, 9, 12, 14], [1, 2, 4, 1, 2, 3, 4, 5, 1, 3, 4, 2, 5], &
               [1, -1, -3, -2, 5, 4, 6, 4, -4, 2, 7, 8, -5], [-13, 8, 56, 30, -9])
    call solve(1, MKL_DSS_SYMMETRIC_STRUCTURE, [1, 4, 7, 10, 13, 16], [1, 2, 4, 1, 2, 5, 3, 4, 5, 1, 3, 4, 2, 3, 5], &
               [1, -1, -3, -2, 5, 0, 4, 6, 4, -4, 2, 7, 8, 0, -5], [-13, 8, 56, 30, -9])
  end do

contains

  subroutine expect(status, x)
    integer :: status
    real(8) :: x(5)
    if (status /= 0 .or. .not. all(abs(x - [1, 2, 3, 4, 5]) < 1d-4)) error stop 'wrong answer'
    x = 0
  end subroutine

  subroutine solve(mtype, structure, rows, columns, values, rhs)
    integer :: mtype, structure, rows(:), columns(:), values(:), rhs(5)
    integer :: ia(6), ja(size(columns)), iparm(64), perm(5), error, names(8)
    real(8) :: a(size(values)), b(5), x(5), figures(2)
    real(4) :: b4(5, 1), x4(5, 1)
    type(MKL_PARDISO_HANDLE) :: pt(64)
    type(MKL_DSS_HANDLE) :: handle

    ia = rows - 1 + base
    ja = columns - 1 + base
    a = values
    b = rhs
    b4(:, 1) = rhs
    call pardisoinit(pt, mtype, iparm)
    iparm(35) = 1 - base
    call pardiso(pt, 1, 1, mtype, 13, 5, a, ia, ja, perm, 1, iparm, 0, b, x, error)
    call expect(error, x)
    call pardiso(pt, 1, 1, mtype, 13, 5, real(a, 4), ia, ja, perm, 1, iparm, 0, b4, x4, error)
    if (error /= -1) error stop 'single precision was not asked for'
    iparm(28) = 1
    call pardiso(pt, 1, 1, mtype, 13, 5, real(a, 4), ia, ja, perm, 1, iparm, 0, b4, x4, error)
    x = x4(:, 1)
    call expect(error, x)
    call pardiso(pt, 1, 1, mtype, -1, 5, a, ia, ja, perm, 1, iparm, 0, b, x, error)

    error = dss_create(handle, (1 - base) * MKL_DSS_ZERO_BASED_INDEXING + MKL_DSS_MSG_LVL_WARNING)
    error = error + dss_define_structure(handle, structure, ia, 5, 5, ja, size(ja))
    error = error + dss_reorder(handle, MKL_DSS_DEFAULTS, perm)
    error = error + dss_factor(handle, MKL_DSS_INDEFINITE, a)
    error = error + dss_solve_real(handle, MKL_DSS_DEFAULTS, b, 1, x)
    call mkl_cvt_to_null_terminated_str(names, 8, 'determinant  ')
    error = error + dss_statistics(handle, MKL_DSS_DEFAULTS, names, figures)
    if (abs(figures(2)) < 1 .or. abs(figures(2)) >= 10) error stop 'wrong determinant'
    error = error + dss_delete(handle, MKL_DSS_DEFAULTS)
    call expect(error, x)
  end subroutine
end program

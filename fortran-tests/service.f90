! The service calls in their Fortran spellings, a 64-bit form of level 1, and a program's own xerbla.
module heard
  character(32) :: routine = ''
  integer :: position = 0
end module

subroutine xerbla(srname, info)
  use heard
  character(*) :: srname
  integer :: info
  routine = srname
  position = info
end subroutine

program service
  use heard
  implicit none
  include 'mkl_service.fi'
  integer(4) :: buffers
  integer(8) :: block, before, after
  integer :: ia(2) = [1, 2]
  real(8) :: x(1) = 2, y(2) = [1, 5]
  character(200) :: line, name = 'service.log'

  if (mkl_cbwr_set(mkl_cbwr_get_auto_branch()) /= MKL_CBWR_SUCCESS) error stop 'cbwr_set'
  if (mkl_cbwr_get(MKL_CBWR_BRANCH) /= mkl_cbwr_get_auto_branch()) error stop 'cbwr_get'
  if (mkl_enable_instructions(MKL_ENABLE_AVX512_MIC) /= 0) error stop 'enable_instructions'
  if (mkl_peak_mem_usage(MKL_PEAK_MEM_ENABLE) /= 0) error stop 'peak_mem_usage'
  block = mkl_malloc(1000_8, 64_4)
  if (mkl_mem_stat(buffers) /= 1000) error stop 'mem_stat'
  call mkl_free(block)
  if (mkl_peak_mem_usage(MKL_PEAK_MEM) /= 1000 .or. buffers /= 1) error stop 'the peak'
  if (mkl_disable_fast_mm() /= 1) error stop 'disable_fast_mm'
  if (mkl_set_memory_limit(MKL_MEM_MCDRAM, 10_8) /= 0) error stop 'set_memory_limit'
  if (mkl_set_mpi(MKL_BLACS_CUSTOM, 'none') /= -3) error stop 'set_mpi'
  if (mkl_set_env_mode(0_4) /= 0) error stop 'set_env_mode'
  call mkl_set_num_stripes(3_4)
  if (mkl_get_num_stripes() /= 3) error stop 'stripes'
  call mkl_get_cpu_clocks(before)
  if (min(mkl_get_cpu_frequency(), mkl_get_max_cpu_frequency(), mkl_get_clocks_frequency()) <= 0) error stop 'frequency'
  call mkl_get_cpu_clocks(after)
  if (after <= before) error stop 'clocks'

  if (mkl_verbose_output_file(name) /= 0) error stop 'verbose_output_file'
  if (mkl_verbose(1_4) /= 1) error stop 'verbose'
  call daxpyi_64(1_8, 3d0, x, [2_8], y)
  if (mkl_verbose(0_4) /= 0 .or. any(y /= [1, 11])) error stop 'daxpyi_64'
  open (10, file=name, status='old')
  read (10, '(a)') line
  close (10, status='delete')
  if (index(line, 'daxpyi_64') == 0) error stop 'the log'

  call mkl_dcsrgemv('N', -1, x, ia, ia, x, y)
  if (routine /= 'MKL_DCSRGEMV' .or. position /= 2) error stop 'xerbla'
  call mkl_finalize()
end program

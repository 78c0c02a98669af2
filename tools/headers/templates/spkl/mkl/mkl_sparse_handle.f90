module mkl_sparse_handle
  implicit none
  include 'mkl_sparse_handle.fi'
end module

module mkl_service
  implicit none
  include 'mkl_service.fi'
end module

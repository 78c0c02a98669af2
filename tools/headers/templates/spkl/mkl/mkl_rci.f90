! Programs may use this module, which holds nothing that SPKL's routines need.
module mkl_rci_type
end module

module mkl_rci
  implicit none
  include 'mkl_rci.fi'
end module

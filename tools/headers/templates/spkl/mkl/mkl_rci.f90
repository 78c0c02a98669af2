! Programs may use this module, which holds nothing that SPKL's routines need.
module mkl_rci_type
end module

module mkl_rci
  implicit none
@released   include 'mkl_rci.fi'
@root @edit dcg* tmp(*)=tmp(n,*)
@root @edit dcgmrhs* x(*)=x(n,*) b(*)=b(n,*) itercount(*)=itercount
@root @interfaces iterative
end module

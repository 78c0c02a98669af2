module mkl_pardiso_private
  type MKL_PARDISO_HANDLE
    integer(8) dummy
  end type
end module

module mkl_pardiso
  use mkl_pardiso_private
  implicit none
@root @edit pardiso_* df=diag_fact da=diag_a dirname=store_name
@generic pardiso direct::pardiso pardiso_{s,d,sc,dc}{,_2d}
@generic pardiso_64 direct::pardiso pardiso_{s,d,sc,dc}_64{,_2d}
@released @generic pardiso_getdiag direct::pardiso pardiso_getdiag_{s,d,c,z}
@root @generic pardiso_getdiag direct::pardiso pardiso_getdiag_{d,z}
@generic pardiso_export direct::pardiso pardiso_export_{s,d,c,z}
@generic - direct::pardiso pardiso{init,_handle_store,_handle_restore,_handle_delete}
@generic - direct::pardiso pardiso_handle_{store,restore,delete}_64
      interface pardiso_piv
      function mkl_pardiso_pivot(aii, bii, eps)
      real(8) aii, bii, eps
      integer mkl_pardiso_pivot
      end function
      end interface
end module

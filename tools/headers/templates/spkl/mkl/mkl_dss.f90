module mkl_dss_private
  type MKL_DSS_HANDLE
    integer(8) dummy
  end type
end module

module mkl_dss
  use mkl_dss_private
  implicit none
@root @select -MKL_DSS_{DIAG,I32BIT,OOC_MEM,OOC_OC,OOC_RW,PREORDER,REORDER1}_ERR
@root @edit dss_* ncols=rcols values=rvalues rhs=rrhsvalues solution=rsolvalues
@root @edit mkl_cvt_* dest=deststr src=srcstr
@types direct::dss_codes
@generic - direct::dss dss_{create,define_structure,reorder,statistics,delete}
@generic - direct::dss mkl_cvt_to_null_terminated_str
@released @generic dss_factor_real direct::dss dss_factor_real_{s,d}
@root @generic dss_factor_real direct::dss dss_factor_real_{s,d}_
@root @generic - direct::dss dss_factor_real_{s,d}
@released @generic dss_factor_complex direct::dss dss_factor_complex_{s,d}
@root @generic dss_factor_complex direct::dss dss_factor_complex_{s,d}_
@root @generic - direct::dss dss_factor_complex_{s,d}
@released @generic dss_solve_real direct::dss dss_solve_real_{s,d}
@root @generic dss_solve_real direct::dss dss_solve_real_{s,d}_
@root @generic - direct::dss dss_solve_real_{s,d}
@released @generic dss_solve_complex direct::dss dss_solve_complex_{s,d}
@root @generic dss_solve_complex direct::dss dss_solve_complex_{s,d}_
@root @generic - direct::dss dss_solve_complex_{s,d}
      interface dss_factor
      procedure dss_factor_real_s, dss_factor_real_d
      procedure dss_factor_complex_s, dss_factor_complex_d
      end interface
      interface dss_solve
      procedure dss_solve_real_s, dss_solve_real_d
      procedure dss_solve_complex_s, dss_solve_complex_d
      end interface
end module

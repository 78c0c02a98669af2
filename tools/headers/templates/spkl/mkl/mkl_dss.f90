module mkl_dss_private
  type MKL_DSS_HANDLE
    integer(8) dummy
  end type
end module

module mkl_dss
  use mkl_dss_private
  implicit none
@types direct::dss_codes
@generic - direct::dss dss_{create,define_structure,reorder,statistics,delete}
@generic - direct::dss mkl_cvt_to_null_terminated_str
@generic dss_factor_real direct::dss dss_factor_real_{s,d}
@generic dss_factor_complex direct::dss dss_factor_complex_{s,d}
@generic dss_solve_real direct::dss dss_solve_real_{s,d}
@generic dss_solve_complex direct::dss dss_solve_complex_{s,d}
      interface dss_factor
      procedure dss_factor_real_s, dss_factor_real_d
      procedure dss_factor_complex_s, dss_factor_complex_d
      end interface
      interface dss_solve
      procedure dss_solve_real_s, dss_solve_real_d
      procedure dss_solve_complex_s, dss_solve_complex_d
      end interface
end module

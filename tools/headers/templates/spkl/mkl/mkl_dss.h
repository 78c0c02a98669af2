#ifndef SPKL_MKL_DSS_H
#define SPKL_MKL_DSS_H

#include "mkl_types.h"

#define _INTEGER_t MKL_INT
typedef void *_MKL_DSS_HANDLE_t;
typedef char _CHARACTER_t, _CHARACTER_STR_t;
typedef long _LONG_t;
typedef float _REAL_t;
typedef double _DOUBLE_PRECISION_t;
typedef struct { double r, i; } _DOUBLE_COMPLEX_t;

@root @select MKL_DSS_* dss_*_
@root @replace dss_delete_(void **handle => dss_delete_(void *const *handle
@c direct::dss_codes direct::dss

/* C programs pass variables, whose addresses these take. */
#define dss_create(handle, opt) dss_create_(&(handle), &(opt))
#define dss_define_structure(handle, opt, rows, m, n, columns, count) dss_define_structure_(&(handle), &(opt), (rows), &(m), &(n), (columns), &(count))
#define dss_reorder(handle, opt, perm) dss_reorder_(&(handle), &(opt), (perm))
#define dss_factor_real(handle, opt, values) dss_factor_real_(&(handle), &(opt), (values))
#define dss_factor_complex(handle, opt, values) dss_factor_complex_(&(handle), &(opt), (values))
#define dss_solve_real(handle, opt, b, count, x) dss_solve_real_(&(handle), &(opt), (b), &(count), (x))
#define dss_solve_complex(handle, opt, b, count, x) dss_solve_complex_(&(handle), &(opt), (b), &(count), (x))
#define dss_statistics(handle, opt, names, figures) dss_statistics_(&(handle), &(opt), (names), (figures))
#define dss_delete(handle, opt) dss_delete_((void **)&(handle), &(opt))
#define DSS_CREATE dss_create
#define DSS_DEFINE_STRUCTURE dss_define_structure
#define DSS_REORDER dss_reorder
#define DSS_FACTOR_REAL dss_factor_real
#define DSS_FACTOR_COMPLEX dss_factor_complex
#define DSS_SOLVE_REAL dss_solve_real
#define DSS_SOLVE_COMPLEX dss_solve_complex
#define DSS_STATISTICS dss_statistics
#define DSS_DELETE dss_delete

#endif

//! Products and triangular solves with compressed rows.

use super::matrices;
use super::operation::{Dense, Formula, Operation};
use crate::capi::boundary::Call;
use crate::capi::types::In;
use spkl_core::error::Result;
use spkl_core::index::Index;
use spkl_core::scalar::Scalar;
use spkl_export::export;
use std::ffi::c_char;

/// y := alpha op(A) x + beta y, where A is m by k.
#[export(fortran = "mkl_{sdcz}csrmv")]
unsafe fn mv<T: Scalar, I: Index>(
    call: Call,
    transa: In<c_char>,
    m: In<I>,
    k: In<I>,
    alpha: In<T>,
    matdescra: *const c_char,
    val: *const T,
    indx: *const I,
    pntrb: *const I,
    pntre: *const I,
    x: *const T,
    beta: In<T>,
    y: *mut T,
) -> Result<()> {
    unsafe {
        let operation = Operation::described(transa, matdescra)?;
        let matrix = matrices::csr(operation, m, k, val, indx, pntrb, pntre)?;
        operation.run(call, matrix, Formula::Product { alpha, beta }, Dense::Vectors(x, y))
    }
}

/// C := alpha op(A) B + beta C, where A is m by k and C has n columns.
#[export(fortran = "mkl_{sdcz}csrmm")]
unsafe fn mm<T: Scalar, I: Index>(
    call: Call,
    transa: In<c_char>,
    m: In<I>,
    n: In<I>,
    k: In<I>,
    alpha: In<T>,
    matdescra: *const c_char,
    val: *const T,
    indx: *const I,
    pntrb: *const I,
    pntre: *const I,
    b: *const T,
    ldb: In<I>,
    beta: In<T>,
    c: *mut T,
    ldc: In<I>,
) -> Result<()> {
    unsafe {
        let operation = Operation::described(transa, matdescra)?;
        let matrix = matrices::csr(operation, m, k, val, indx, pntrb, pntre)?;
        operation.run(call, matrix, Formula::Product { alpha, beta }, Dense::Matrices { n, b, ldb, c, ldc })
    }
}

/// y := alpha inverse(op(A)) x, for a triangular or diagonal A. y may be x.
#[export(fortran = "mkl_{sdcz}csrsv")]
unsafe fn sv<T: Scalar, I: Index>(
    call: Call,
    transa: In<c_char>,
    m: In<I>,
    alpha: In<T>,
    matdescra: *const c_char,
    val: *const T,
    indx: *const I,
    pntrb: *const I,
    pntre: *const I,
    x: *const T,
    y: *mut T,
) -> Result<()> {
    unsafe {
        let operation = Operation::described(transa, matdescra)?;
        let matrix = matrices::csr(operation, m, m, val, indx, pntrb, pntre)?;
        operation.run(call, matrix, Formula::Solve { alpha }, Dense::Vectors(x, y))
    }
}

/// C := alpha inverse(op(A)) B, for a triangular or diagonal A and n columns. C may be B.
#[export(fortran = "mkl_{sdcz}csrsm")]
unsafe fn sm<T: Scalar, I: Index>(
    call: Call,
    transa: In<c_char>,
    m: In<I>,
    n: In<I>,
    alpha: In<T>,
    matdescra: *const c_char,
    val: *const T,
    indx: *const I,
    pntrb: *const I,
    pntre: *const I,
    b: *const T,
    ldb: In<I>,
    c: *mut T,
    ldc: In<I>,
) -> Result<()> {
    unsafe {
        let operation = Operation::described(transa, matdescra)?;
        let matrix = matrices::csr(operation, m, m, val, indx, pntrb, pntre)?;
        operation.run(call, matrix, Formula::Solve { alpha }, Dense::Matrices { n, b, ldb, c, ldc })
    }
}

/// y := op(A) x.
/// Indices count from 1, or from 0 in the `mkl_cspblas_` form.
#[export(fortran = "mkl_{sdcz}csrgemv", BASE = 1)]
#[export(fortran = "mkl_cspblas_{sdcz}csrgemv", BASE = 0)]
unsafe fn gemv<T: Scalar, I: Index, const BASE: usize>(
    call: Call,
    transa: In<c_char>,
    m: In<I>,
    a: *const T,
    ia: *const I,
    ja: *const I,
    x: *const T,
    y: *mut T,
) -> Result<()> {
    unsafe {
        let operation = Operation::general(transa, BASE)?;
        let matrix = matrices::csr3(operation, m, a, ia, ja)?;
        operation.run(call, matrix, Formula::PlainProduct, Dense::Vectors(x, y))
    }
}

/// y := A x, for a symmetric A given by one triangle.
/// Indices count from 1, or from 0 in the `mkl_cspblas_` form.
#[export(fortran = "mkl_{sdcz}csrsymv", BASE = 1)]
#[export(fortran = "mkl_cspblas_{sdcz}csrsymv", BASE = 0)]
unsafe fn symv<T: Scalar, I: Index, const BASE: usize>(
    call: Call,
    uplo: In<c_char>,
    m: In<I>,
    a: *const T,
    ia: *const I,
    ja: *const I,
    x: *const T,
    y: *mut T,
) -> Result<()> {
    unsafe {
        let operation = Operation::symmetric(uplo, BASE)?;
        let matrix = matrices::csr3(operation, m, a, ia, ja)?;
        operation.run(call, matrix, Formula::PlainProduct, Dense::Vectors(x, y))
    }
}

/// y := inverse(op(A)) x, for a triangular A. y may be x.
/// Indices count from 1, or from 0 in the `mkl_cspblas_` form.
#[export(fortran = "mkl_{sdcz}csrtrsv", BASE = 1)]
#[export(fortran = "mkl_cspblas_{sdcz}csrtrsv", BASE = 0)]
unsafe fn trsv<T: Scalar, I: Index, const BASE: usize>(
    call: Call,
    uplo: In<c_char>,
    transa: In<c_char>,
    diag: In<c_char>,
    m: In<I>,
    a: *const T,
    ia: *const I,
    ja: *const I,
    x: *const T,
    y: *mut T,
) -> Result<()> {
    unsafe {
        let operation = Operation::triangular(uplo, transa, diag, BASE)?;
        let matrix = matrices::csr3(operation, m, a, ia, ja)?;
        operation.run(call, matrix, Formula::PlainSolve, Dense::Vectors(x, y))
    }
}

//! Products and triangular solves with skyline storage.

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
#[export(fortran = "mkl_{sdcz}skymv")]
unsafe fn mv<T: Scalar, I: Index>(
    call: Call,
    transa: In<c_char>,
    m: In<I>,
    k: In<I>,
    alpha: In<T>,
    matdescra: *const c_char,
    val: *const T,
    pntr: *const I,
    x: *const T,
    beta: In<T>,
    y: *mut T,
) -> Result<()> {
    unsafe {
        let operation = Operation::described(transa, matdescra)?;
        let matrix = matrices::sky(operation, matdescra, m, k, val, pntr)?;
        operation.run(call, matrix, Formula::Product { alpha, beta }, Dense::Vectors(x, y))
    }
}

/// C := alpha op(A) B + beta C, where A is m by k and C has n columns.
#[export(fortran = "mkl_{sdcz}skymm")]
unsafe fn mm<T: Scalar, I: Index>(
    call: Call,
    transa: In<c_char>,
    m: In<I>,
    n: In<I>,
    k: In<I>,
    alpha: In<T>,
    matdescra: *const c_char,
    val: *const T,
    pntr: *const I,
    b: *const T,
    ldb: In<I>,
    beta: In<T>,
    c: *mut T,
    ldc: In<I>,
) -> Result<()> {
    unsafe {
        let operation = Operation::described(transa, matdescra)?;
        let matrix = matrices::sky(operation, matdescra, m, k, val, pntr)?;
        operation.run(call, matrix, Formula::Product { alpha, beta }, Dense::Matrices { n, b, ldb, c, ldc })
    }
}

/// y := alpha inverse(op(A)) x, for a triangular or diagonal A. y may be x.
#[export(fortran = "mkl_{sdcz}skysv")]
unsafe fn sv<T: Scalar, I: Index>(
    call: Call,
    transa: In<c_char>,
    m: In<I>,
    alpha: In<T>,
    matdescra: *const c_char,
    val: *const T,
    pntr: *const I,
    x: *const T,
    y: *mut T,
) -> Result<()> {
    unsafe {
        let operation = Operation::described(transa, matdescra)?;
        let matrix = matrices::sky(operation, matdescra, m, m, val, pntr)?;
        operation.run(call, matrix, Formula::Solve { alpha }, Dense::Vectors(x, y))
    }
}

/// C := alpha inverse(op(A)) B, for a triangular or diagonal A and n columns. C may be B.
#[export(fortran = "mkl_{sdcz}skysm")]
unsafe fn sm<T: Scalar, I: Index>(
    call: Call,
    transa: In<c_char>,
    m: In<I>,
    n: In<I>,
    alpha: In<T>,
    matdescra: *const c_char,
    val: *const T,
    pntr: *const I,
    b: *const T,
    ldb: In<I>,
    c: *mut T,
    ldc: In<I>,
) -> Result<()> {
    unsafe {
        let operation = Operation::described(transa, matdescra)?;
        let matrix = matrices::sky(operation, matdescra, m, m, val, pntr)?;
        operation.run(call, matrix, Formula::Solve { alpha }, Dense::Matrices { n, b, ldb, c, ldc })
    }
}

//! MKL's `sparse_matrix_checker`.
#![allow(non_camel_case_types)]

use super::boundary::Outcome;
use super::decode;
use super::types::{MklInt, Out};
use spkl_core::error::{Error, Result};
use spkl_core::index::Index;
use spkl_core::runtime::settings;
use spkl_export::export;

const MKL_ZERO_BASED: i32 = 0;
const MKL_UPPER_TRIANGULAR: i32 = 1;
const MKL_LOWER_TRIANGULAR: i32 = 2;
const MKL_CSR: i32 = 0;
const MKL_PRINT: i32 = 1;

#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub enum sparse_checker_error_values {
    MKL_SPARSE_CHECKER_SUCCESS = 0,
    MKL_SPARSE_CHECKER_NON_MONOTONIC = 21,
    MKL_SPARSE_CHECKER_OUT_OF_RANGE = 22,
    MKL_SPARSE_CHECKER_NONTRIANGULAR = 23,
    MKL_SPARSE_CHECKER_NONORDERED = 24,
}
use sparse_checker_error_values::*;

impl Outcome for sparse_checker_error_values {
    fn failure(_: &Error) -> Self {
        MKL_SPARSE_CHECKER_OUT_OF_RANGE
    }
}

#[repr(C)]
pub struct sparse_struct {
    pub n: MklInt,
    pub csr_ia: *mut MklInt,
    pub csr_ja: *mut MklInt,
    pub check_result: [MklInt; 3],
    pub indexing: i32,
    pub matrix_structure: i32,
    pub matrix_format: i32,
    pub message_level: i32,
    pub print_style: i32,
}

/// Sets the format of a handle; the caller sets the rest, before or after.
#[export(fortran = "sparse_matrix_checker_init")]
unsafe fn init(handle: Out<sparse_struct>) -> Result<()> {
    unsafe { decode::output("handle", handle) }?.matrix_format = MKL_CSR;
    Ok(())
}

/// Checks a square CSR pattern, and describes its first fault in check_result.
#[export(fortran = "sparse_matrix_checker")]
unsafe fn check(handle: Out<sparse_struct>) -> Result<sparse_checker_error_values> {
    let handle = unsafe { decode::output("handle", handle) }?;
    let (verdict, details) = unsafe { first_fault(handle) }?;
    handle.check_result = details;
    if handle.message_level == MKL_PRINT {
        settings::print_line(format_args!("sparse_matrix_checker: {verdict:?}, check_result {details:?}"));
    }
    Ok(verdict)
}

unsafe fn first_fault(handle: &sparse_struct) -> Result<(sparse_checker_error_values, [MklInt; 3])> {
    let (n, base) = (decode::size("n", handle.n)?, usize::from(handle.indexing != MKL_ZERO_BASED));
    let (ia, number) = (unsafe { decode::slice("csr_ia", handle.csr_ia, n + 1) }?, |at: usize| MklInt::cast(at + base));
    if ia[0] != number(0) {
        return Ok((MKL_SPARSE_CHECKER_NON_MONOTONIC, [1, ia[0], ia[n.min(1)]]));
    }
    if let Some(i) = (0..n).find(|&i| ia[i] > ia[i + 1]) {
        return Ok((MKL_SPARSE_CHECKER_NON_MONOTONIC, [number(i), ia[i], ia[i + 1]]));
    }
    let ja = unsafe { decode::slice("csr_ja", handle.csr_ja, ia[n].offset(base)) }?;
    if let Some(at) = ja.iter().position(|j| j.offset(base) >= n) {
        return Ok((MKL_SPARSE_CHECKER_OUT_OF_RANGE, [number(at), ja[at], handle.n]));
    }
    for i in 0..n {
        for at in ia[i].offset(base)..ia[i + 1].offset(base) {
            let (j, structure) = (ja[at], handle.matrix_structure);
            if number(at + 1) < ia[i + 1] && j >= ja[at + 1] {
                return Ok((MKL_SPARSE_CHECKER_NONORDERED, [number(at), j, ja[at + 1]]));
            } else if (structure == MKL_UPPER_TRIANGULAR && j < number(i))
                || (structure == MKL_LOWER_TRIANGULAR && j > number(i))
            {
                return Ok((MKL_SPARSE_CHECKER_NONTRIANGULAR, [number(i), number(at), j]));
            }
        }
    }
    Ok((MKL_SPARSE_CHECKER_SUCCESS, [0; 3]))
}

//! Validating and repairing a caller's arrays.

use super::errors::spkl_status;
use super::matrix::{Gift, in_precision, spkl_matrix, symmetry_of, target_of};
use crate::capi::decode;
use crate::capi::types::{In, MklInt, Out};
use spkl_core::error::Result;
use spkl_core::io;
use spkl_core::scalar::Scalar;
use spkl_export::export;

/// Checks the pointers and indices of a matrix in any format. spkl_last_error names the first entry at fault.
#[export(c = "spkl_validate")]
unsafe fn validate(matrix: In<spkl_matrix>) -> Result<spkl_status> {
    unsafe fn check<T: Scalar>(matrix: &spkl_matrix) -> Result<spkl_status> {
        unsafe { matrix.view::<T>() }.map(|_| spkl_status::SPKL_SUCCESS)
    }
    unsafe {
        let matrix = decode::value("matrix", matrix)?;
        in_precision!(matrix.precision, check(&matrix))
    }
}

/// Makes a copy in any format and base, sorted and with duplicates summed; free it with spkl_free.
/// For the solver form ask for SPKL_SOLVER, with SPKL_UPPER or SPKL_SYMMETRIC_PATTERN as needed.
#[export(c = "spkl_convert")]
unsafe fn convert(
    matrix: In<spkl_matrix>,
    format: i32,
    base: i32,
    block_size: MklInt,
    flags: i32,
    copy: Out<spkl_matrix>,
) -> Result<spkl_status> {
    unsafe fn assemble<T: Scalar>(
        matrix: &spkl_matrix,
        format: i32,
        base: i32,
        block_size: MklInt,
        flags: i32,
    ) -> Result<spkl_matrix> {
        let (symmetry, mut gift) = (symmetry_of(matrix.symmetry)?, Gift::empty(matrix.precision, base));
        let (target, a) = (target_of(format, base, block_size, flags, symmetry)?, unsafe { matrix.view::<T>() }?);
        gift.hold(io::converted(a, symmetry, &target)?, symmetry, &target)?;
        gift.give()
    }
    unsafe {
        let (matrix, copy) = (decode::value("matrix", matrix)?, decode::output("copy", copy)?);
        *copy = in_precision!(matrix.precision, assemble(&matrix, format, base, block_size, flags))?;
    }
    Ok(spkl_status::SPKL_SUCCESS)
}

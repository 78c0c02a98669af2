//! Triangular solves with coordinate storage, through compressed rows.

use super::System;
use crate::error::Result;
use crate::format::compress;
use crate::format::view::{CooRef, CsrRef, MatrixRef, Pattern};
use crate::index::Index;
use crate::scalar::Scalar;

pub unsafe fn solve<T: Scalar, I: Index>(system: System<T>, a: CooRef<'_, T, I>) -> Result<()> {
    // Entries that are sorted either way need only pointers, not a copy.
    let (system, lines, others) = if a.row_idx.is_sorted() {
        (system, a.row_idx, a.col_idx)
    } else if a.col_idx.is_sorted() {
        (system.for_transposed_storage(), a.col_idx, a.row_idx)
    } else {
        // SAFETY: the copy has the indices of the original.
        unsafe { system.compressed(compress::to_csr(MatrixRef::Coo(a), 0)?.view()) };
        return Ok(());
    };
    let ends = compress::pointers_of_sorted(lines, a.base, system.order, 0)?;
    // SAFETY: the pointers count the entries of both arrays.
    unsafe {
        let pattern = Pattern::from_raw(system.order, a.base, 0, &ends[..system.order], &ends[1..], others.as_ptr());
        system.compressed(CsrRef::from_raw(pattern, a.values.as_ptr()));
    }
    Ok(())
}

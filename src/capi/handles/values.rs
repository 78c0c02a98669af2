//! Changing the values of a handle.

use super::flags::*;
use super::handle::{Handle, sparse_matrix_t};
use crate::capi::decode::{present, size, slice};
use spkl_core::error::{Result, ensure};
use spkl_core::index::Index;
use spkl_core::scalar::Scalar;
use spkl_export::export;

/// Changes a stored entry, counted from the index base, in the array that the handle uses.
#[export(both = "mkl_sparse_{sdcz}_set_value{_64}")]
unsafe fn set_value<T: Scalar, I: Index>(a: sparse_matrix_t, row: I, col: I, value: T) -> Result<sparse_status_t> {
    let handle = unsafe { Handle::<T, I>::get_mut("A", a) }?;
    handle.exposed()?;
    handle.matrix.set(row, col, value).and(DONE)
}

/// Changes the nvalues stored entries (indx, indy). With null indices, values takes the place of all the values, and
/// nvalues is 0 or their number: a handle that borrows its arrays borrows this one, and any other copies it.
#[export(both = "mkl_sparse_{sdcz}_update_values{_64}")]
unsafe fn update_values<T: Scalar, I: Index>(
    a: sparse_matrix_t,
    nvalues: I,
    indx: *const I,
    indy: *const I,
    values: *mut T,
) -> Result<sparse_status_t> {
    let (handle, count) = (unsafe { Handle::<T, I>::get_mut("A", a) }?, size("nvalues", nvalues)?);
    if indx.is_null() && indy.is_null() {
        let all = handle.storage().count_values()?;
        ensure!(
            count == 0 || count == all,
            InvalidArgument,
            "argument nvalues is {count}, but the matrix has {all} values"
        );
        present("values", values, all)?;
        // A copy no longer has to do with the arrays that it was taken from.
        handle.lender = None;
        return unsafe { handle.matrix.replace_values(values) }.and(DONE);
    }
    // Fortran programs that mean all the values pass dummy indices, and must not be told that they have changed.
    ensure!(count > 0, Unsupported, "argument nvalues is 0, which stands for all values only with null indices");
    let (rows, columns, values) =
        unsafe { (slice("indx", indx, count)?, slice("indy", indy, count)?, slice("values", values, count)?) };
    // Nothing changes unless every entry is stored.
    rows.iter().zip(columns).try_for_each(|(&i, &j)| handle.matrix.storage.visit(i, j, |_| {}))?;
    handle.exposed()?;
    rows.iter().zip(columns).zip(values).try_for_each(|((&i, &j), &value)| handle.matrix.set(i, j, value)).and(DONE)
}

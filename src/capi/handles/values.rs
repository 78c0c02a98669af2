//! Changing the values of a handle.

use super::flags::*;
use super::handle::{Handle, sparse_matrix_t};
use crate::capi::decode::{size, slice};
use crate::error::{Result, ensure};
use crate::index::Index;
use crate::runtime::memory;
use crate::scalar::Scalar;
use spkl_export::export;

/// Changes a stored entry, counted from the index base, in the array that the handle uses.
#[export(both = "mkl_sparse_{sdcz}_set_value{_64}")]
unsafe fn set_value<T: Scalar, I: Index>(a: sparse_matrix_t, row: I, col: I, value: T) -> Result<sparse_status_t> {
    unsafe { Handle::<T, I>::get_mut("A", a) }?.changing().set(row, col, value).and(DONE)
}

/// Changes the nvalues stored entries (indx, indy). With null indices the handle takes a copy of values in place
/// of all of its own, and nvalues is 0 or their number.
#[export(both = "mkl_sparse_{sdcz}_update_values{_64}")]
unsafe fn update_values<T: Scalar, I: Index>(
    a: sparse_matrix_t,
    nvalues: I,
    indx: *const I,
    indy: *const I,
    values: *mut T,
) -> Result<sparse_status_t> {
    let (storage, count) = (unsafe { Handle::<T, I>::get_mut("A", a) }?.changing(), size("nvalues", nvalues)?);
    if indx.is_null() && indy.is_null() {
        let all = storage.validated().map(|_| storage.extent() * storage.block_size().pow(2))?;
        ensure!(
            count == 0 || count == all,
            InvalidArgument,
            "argument nvalues is {count}, but the matrix has {all} values"
        );
        unsafe { slice("values", values, all) }?;
        if storage.owned.2.len() != all {
            storage.owned.2 = memory::zeroed(all)?;
            storage.values = storage.owned.2.as_mut_ptr();
        }
        // The new values may be the handle's own, changed through an export.
        unsafe { storage.values.copy_from(values, all) };
        return DONE;
    }
    let (rows, columns, values) =
        unsafe { (slice("indx", indx, count)?, slice("indy", indy, count)?, slice("values", values, count)?) };
    // Nothing changes unless every entry is stored.
    rows.iter().zip(columns).try_for_each(|(&i, &j)| storage.visit(i, j, |_| {}))?;
    rows.iter().zip(columns).zip(values).try_for_each(|((&i, &j), &value)| storage.set(i, j, value)).and(DONE)
}

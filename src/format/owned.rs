//! Matrices that own their arrays.

use super::view::{CsrRef, Pattern};
use crate::index::Index;

/// Compressed sparse rows in the three-array form.
#[derive(Clone, Debug, PartialEq)]
pub struct Csr<T, I> {
    pub(crate) ncols: usize,
    /// What `row_ptr` and `col_idx` count from.
    pub(crate) base: usize,
    /// Rises from `base` to `base + values.len()`.
    pub(crate) row_ptr: Vec<I>,
    pub(crate) col_idx: Vec<I>,
    pub(crate) values: Vec<T>,
}

impl<T: Copy, I: Index> Csr<T, I> {
    pub(crate) fn view(&self) -> CsrRef<'_, T, I> {
        let (starts, ends) = (&self.row_ptr[..self.row_ptr.len() - 1], &self.row_ptr[1..]);
        // SAFETY: the row pointers stay within both arrays, by the invariant of the type.
        unsafe {
            let pattern =
                Pattern::from_raw(self.ncols, self.base, self.base as isize, starts, ends, self.col_idx.as_ptr());
            CsrRef::from_raw(pattern, self.values.as_ptr())
        }
    }
}

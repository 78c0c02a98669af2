//! Changing a matrix in the arrays that it has.

use super::{Kind, Storage};
use crate::error::{Result, ensure};
use crate::format::compress::{RowSorter, sort_rows};
use crate::format::view::MatrixRef;
use crate::index::Index;
use crate::runtime::memory;
use crate::scalar::Scalar;
use std::slice;

impl<T: Scalar, I: Index> Storage<T, I> {
    /// Borrows `values` if the other arrays are borrowed, and else copies them.
    ///
    /// # Safety
    /// There are [`Self::count_values`] of them, and they last as the other arrays do.
    pub unsafe fn replace_values(&mut self, values: *mut T) {
        if self.is_borrowed() {
            self.values = values;
            return;
        }
        self.mark_values(true);
        let len = self.owned.2.len().min(self.extent() * self.block_size().pow(2));
        if len > 0 {
            // The new values may be our own, changed through an export.
            unsafe { self.values.copy_from(values, len) };
        }
    }

    /// The values of a row, a column or a row of blocks.
    #[expect(clippy::mut_from_ref)]
    fn line_values(&self, i: usize) -> &mut [T] {
        // SAFETY: the values are behind a pointer, and go with the indices.
        unsafe { &mut *self.place_of(self.pattern().span(i)) }
    }

    /// Sorts the entries where they are.
    #[inline(never)]
    pub fn sort(&mut self) -> Result<()> {
        self.validated()?;
        if self.kind == Kind::Coo { self.sort_coordinates() } else { self.sort_lines() }
    }

    fn sort_coordinates(&mut self) -> Result<()> {
        // SAFETY: the arrays have so many entries.
        let (rows, columns, values) = unsafe {
            (
                slice::from_raw_parts_mut(self.indices[0], self.coordinates),
                slice::from_raw_parts_mut(self.indices[2], self.coordinates),
                slice::from_raw_parts_mut(self.first_value(), self.coordinates),
            )
        };
        let mut all = memory::collect((0..values.len()).map(|at| (rows[at], columns[at], at)))?;
        all.sort_unstable();
        let old = memory::copied(values)?;
        for (at, (i, j, from)) in all.into_iter().enumerate() {
            (rows[at], columns[at], values[at]) = (i, j, old[from]);
        }
        Ok(())
    }

    fn sort_lines(&mut self) -> Result<()> {
        let (area, columns) = (self.block_size().pow(2), self.indices[2]);
        let (pattern, starts) = (self.pattern(), self.indices[0]);
        if area == 1 && starts.wrapping_add(1) == self.indices[1] && pattern.count_entries() > 0 {
            let all = pattern.span(0).start..pattern.span(pattern.nrows() - 1).end;
            // SAFETY: the pointers are one array, and the span is that of all the validated rows.
            return unsafe {
                let columns = slice::from_raw_parts_mut(columns.wrapping_offset(all.start), all.len());
                sort_rows(slice::from_raw_parts(starts, pattern.nrows() + 1), columns, &mut *self.place_of(all))
            };
        }
        let (mut entries, mut blocks) = (RowSorter::default(), RowSorter::default());
        for i in (0..self.pattern().nrows()).filter(|&i| !self.pattern().columns(i).is_sorted()) {
            let (span, values) = (self.pattern().span(i), self.line_values(i));
            // SAFETY: the span is that of a validated row.
            let columns = unsafe { slice::from_raw_parts_mut(columns.offset(span.start), span.len()) };
            if area == 1 {
                entries.sort(columns, values)?;
            } else {
                let (old, mut places) = (memory::copied(values)?, memory::collect(0..span.len())?);
                blocks.sort(columns, &mut places)?;
                values
                    .chunks_mut(area)
                    .zip(places)
                    .for_each(|(block, from)| block.copy_from_slice(&old[from * area..][..area]));
            }
        }
        Ok(())
    }

    /// Makes `value` that of the stored entry (i, j), counted from the base. Duplicates of it become zero.
    pub fn set(&mut self, i: I, j: I, mut value: T) -> Result<()> {
        self.visit(i, j, |entry| *entry = std::mem::take(&mut value))
    }

    /// Visits the values that are stored for entry (i, j). It is an error if there is none.
    pub fn visit(&mut self, i: I, j: I, mut visit: impl FnMut(&mut T)) -> Result<()> {
        self.check_values()?;
        let ((nrows, ncols), size, (row, column)) =
            (self.view().shape(), self.block_size(), (i.offset(self.base), j.offset(self.base)));
        ensure!(row < nrows && column < ncols, InvalidArgument, "entry ({i}, {j}) is outside the matrix");
        let mut found = false;
        let mut put = |entry: &mut T| {
            found = true;
            visit(entry)
        };
        if let MatrixRef::Coo(a) = self.view() {
            // SAFETY: there is a value for each coordinate.
            (0..a.values.len())
                .filter(|&at| (a.row_idx[at], a.col_idx[at]) == (i, j))
                .for_each(|at| put(unsafe { &mut *self.values.add(at) }));
        } else {
            let (line, across, within) = match self.kind {
                Kind::Bsr(size, layout) => {
                    let (down, right) = layout.strides(size);
                    (row / size, column / size, row % size * down + column % size * right)
                }
                Kind::Csc => (column, row, 0),
                _ => (row, column, 0),
            };
            let (wanted, values) = (I::cast(across + self.base), self.line_values(line));
            let places = self.pattern().columns(line).iter().enumerate().filter(|entry| *entry.1 == wanted);
            places.for_each(|(at, _)| put(&mut values[at * size * size + within]));
        }
        ensure!(found, InvalidArgument, "entry ({i}, {j}) is not stored");
        Ok(())
    }
}

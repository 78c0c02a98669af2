//! Sorting entries into compressed rows.

use super::owned::{Coo, Csr};
use super::view::MatrixRef;
use crate::error::Result;
use crate::index::Index;
use crate::runtime::memory::{self, Grow};
use crate::scalar::Scalar;

/// Turns the count of each row `i`, held in `row_ptr[i + 1]`, into its start. Placing the entries
/// of the row with [`take_place`] then moves it on to its end, and the pointers are finished.
pub fn starts_from_counts<I: Index>(row_ptr: &mut [I], base: usize) -> usize {
    let mut next = base;
    row_ptr[0] = I::cast(base);
    for pointer in &mut row_ptr[1..] {
        next += std::mem::replace(pointer, I::cast(next)).offset(0);
    }
    next - base
}

/// The position of the next entry of row `i`; before [`starts_from_counts`], this counts the entry.
#[inline(always)]
pub fn take_place<I: Index>(row_ptr: &mut [I], i: usize, base: usize) -> usize {
    let next = row_ptr[i + 1].offset(0);
    row_ptr[i + 1] = I::cast(next + 1);
    next - base
}

/// Prepares `row_ptr` for [`place`] with the entries that `keep` accepts, and returns their number,
/// which must be known to fit.
pub fn count<T: Copy, I: Index>(
    a: MatrixRef<'_, T, I>,
    keep: impl Fn(T) -> bool,
    row_ptr: &mut [I],
    base: usize,
) -> usize {
    row_ptr.fill(I::default());
    a.for_each_entry(
        #[inline(always)]
        |i, _, value| {
            if keep(value) {
                take_place(row_ptr, i, 0);
            }
        },
    );
    starts_from_counts(row_ptr, base)
}

/// The second half of a counting sort: within a row, entries keep the order in which `a` holds them.
pub fn place<T: Copy, I: Index>(
    a: MatrixRef<'_, T, I>,
    keep: impl Fn(T) -> bool,
    row_ptr: &mut [I],
    base: usize,
    col_idx: &mut [I],
    values: &mut [T],
) {
    a.for_each_entry(
        #[inline(always)]
        |i, j, value| {
            if keep(value) {
                let at = take_place(row_ptr, i, base);
                (col_idx[at], values[at]) = (I::cast(j + base), value);
            }
        },
    );
}

/// The row pointers, counted from `base`, of entries whose `rows` do not fall and count from `row_base`.
pub fn pointers_of_sorted<I: Index>(rows: &[I], row_base: usize, nrows: usize, base: usize) -> Result<Vec<I>> {
    let (mut row_ptr, mut end) = (memory::zeroed::<I>(nrows + 1)?, I::cast(base));
    (base + 1..).zip(rows).for_each(|(end, i)| row_ptr[i.offset(row_base) + 1] = I::cast(end));
    for pointer in &mut row_ptr {
        end = end.max(*pointer);
        *pointer = end;
    }
    Ok(row_ptr)
}

/// The compressed rows of a matrix whose entries the index type can count.
pub fn to_csr<T: Scalar, I: Index>(a: MatrixRef<'_, T, I>, base: usize) -> Result<Csr<T, I>> {
    let (nrows, ncols) = a.shape();
    let mut row_ptr = memory::zeroed(nrows + 1)?;
    let entries = count(a, |_| true, &mut row_ptr, base);
    let (mut col_idx, mut values) = (memory::zeroed(entries)?, memory::zeroed(entries)?);
    place(a, |_| true, &mut row_ptr, base, &mut col_idx, &mut values);
    Ok(Csr { ncols, base, row_ptr, col_idx, values })
}

/// Sorts rows by column, keeping entries of one column in their order.
#[derive(Default)]
pub struct RowSorter<T, I>(Vec<(I, usize, T)>);

impl<T: Copy, I: Index> RowSorter<T, I> {
    /// Up to this length insertion beats copying the row out.
    const SHORT: usize = 24;

    #[inline]
    pub fn sort(&mut self, columns: &mut [I], values: &mut [T]) -> Result<()> {
        if columns.len() <= Self::SHORT {
            for next in 1..columns.len() {
                let (column, value, mut at) = (columns[next], values[next], next);
                while at > 0 && columns[at - 1] > column {
                    (columns[at], values[at]) = (columns[at - 1], values[at - 1]);
                    at -= 1;
                }
                (columns[at], values[at]) = (column, value);
            }
        } else if !columns.is_sorted() {
            self.0.clear();
            self.0.try_grow(columns.len())?;
            self.0.extend((0..columns.len()).map(|at| (columns[at], at, values[at])));
            self.0.sort_unstable_by_key(|entry| (entry.0, entry.1));
            for (at, entry) in self.0.iter().enumerate() {
                (columns[at], values[at]) = (entry.0, entry.2);
            }
        }
        Ok(())
    }
}

/// Sorts each row of three-array storage whose pointers count from the first.
pub fn sort_rows<T: Copy + Default, I: Index>(row_ptr: &[I], col_idx: &mut [I], values: &mut [T]) -> Result<()> {
    let (mut sorter, origin) = (RowSorter::default(), row_ptr[0].offset(0));
    row_ptr.windows(2).try_for_each(|row| {
        let span = row[0].offset(origin)..row[1].offset(origin);
        sorter.sort(&mut col_idx[span.clone()], &mut values[span])
    })
}

impl<T: Scalar, I: Index> Csr<T, I> {
    /// Sorts the rows and adds up entries in the same place.
    pub(crate) fn sum_duplicates(&mut self) -> Result<()> {
        sort_rows(&self.row_ptr, &mut self.col_idx, &mut self.values)?;
        let (mut kept, mut start) = (0, 0);
        for pointer in &mut self.row_ptr[1..] {
            let (first, end) = (kept, pointer.offset(self.base));
            for at in start..end {
                if kept > first && self.col_idx[kept - 1] == self.col_idx[at] {
                    let value = self.values[at];
                    self.values[kept - 1] += value;
                } else {
                    (self.col_idx[kept], self.values[kept]) = (self.col_idx[at], self.values[at]);
                    kept += 1;
                }
            }
            (*pointer, start) = (I::cast(kept + self.base), end);
        }
        self.col_idx.truncate(kept);
        self.values.truncate(kept);
        Ok(())
    }
}

impl<T: Scalar, I: Index> Coo<T, I> {
    /// Compressed rows with sorted, distinct columns. The entries move a quarter at a time while the
    /// old arrays shrink, so that memory never holds both matrices whole.
    pub(crate) fn into_csr(self, base: usize) -> Result<Csr<T, I>> {
        let Self { nrows, ncols, base: old_base, row_idx: mut places, mut col_idx, mut values } = self;
        let entries = values.len();
        I::checked(entries + base, "the number of entries")?;
        // One pass without branches finds whether the rows, and then the columns, are in order already.
        let (mut in_order, mut finished) = (true, true);
        for (i, j) in places.windows(2).zip(col_idx.windows(2)) {
            (in_order, finished) = (in_order & (i[0] <= i[1]), finished & ((i[0] < i[1]) | (j[0] < j[1])));
        }
        if base != old_base {
            col_idx.iter_mut().for_each(|j| *j = I::cast(j.offset(old_base) + base));
        }
        let row_ptr = if in_order {
            pointers_of_sorted(&places, old_base, nrows, base)?
        } else {
            let mut row_ptr = memory::zeroed(nrows + 1)?;
            places.iter().for_each(|i| _ = take_place(&mut row_ptr, i.offset(old_base), 0));
            starts_from_counts(&mut row_ptr, base);
            places.iter_mut().for_each(|i| *i = I::cast(take_place(&mut row_ptr, i.offset(old_base), base)));
            let (mut new_idx, mut new_values) = (Vec::new(), Vec::new());
            for round in 1..=4 {
                let end = if round == 4 { entries } else { entries / 4 * round };
                memory::resize(&mut new_idx, end, I::default())?;
                memory::resize(&mut new_values, end, T::ZERO)?;
                let mut left = 0;
                for at in 0..places.len() {
                    let (place, j, value) = (places[at], col_idx[at], values[at]);
                    if place.offset(0) < end {
                        (new_idx[place.offset(0)], new_values[place.offset(0)]) = (j, value);
                    } else {
                        (places[left], col_idx[left], values[left]) = (place, j, value);
                        left += 1;
                    }
                }
                memory::resize(&mut places, left, I::default())?;
                memory::resize(&mut col_idx, left, I::default())?;
                memory::resize(&mut values, left, T::ZERO)?;
            }
            (col_idx, values) = (new_idx, new_values);
            row_ptr
        };
        drop(places);
        let mut matrix = Csr { ncols, base, row_ptr, col_idx, values };
        if !(in_order && finished) {
            matrix.sum_duplicates()?;
        }
        Ok(matrix)
    }
}

//! Summing sparse rows in a dense vector, and reading the result back in order.

use crate::error::Result;
use crate::index::Index;
use crate::runtime::memory;
use crate::scalar::Scalar;

/// Which columns the current row has. Moving to the next row clears nothing.
pub struct Marks {
    last_row: Vec<u32>,
    row: u32,
}

impl Marks {
    pub fn new(columns: usize) -> Result<Self> {
        Ok(Self { last_row: memory::zeroed(columns)?, row: 1 })
    }

    #[inline]
    pub fn next_row(&mut self) {
        if self.row == u32::MAX {
            self.last_row.fill(0);
            self.row = 0;
        }
        self.row += 1;
    }

    /// Marks `column`, which is in range, and returns 1 if it is new to this row.
    #[inline(always)]
    pub unsafe fn mark(&mut self, column: usize) -> usize {
        usize::from(std::mem::replace(unsafe { self.last_row.get_unchecked_mut(column) }, self.row) != self.row)
    }
}

/// A sum of rows. Between rows `sums` and `bits` are all zero.
pub struct Accumulator<T, I> {
    marks: Marks,
    sums: Vec<T>,
    /// The first `len` are the columns of the row, as they appeared.
    found: Vec<I>,
    len: usize,
    /// The first `previous_len` are the sorted columns of the row before.
    previous: Vec<I>,
    previous_len: usize,
    /// The first column that appeared in the row before.
    previous_first: isize,
    bits: Vec<u64>,
}

impl<T: Scalar, I: Index> Accumulator<T, I> {
    pub fn new(columns: usize) -> Result<Self> {
        let (found, previous) = (memory::zeroed(columns + 1)?, memory::zeroed(columns + 1)?);
        let (marks, sums, bits) =
            (Marks::new(columns)?, memory::zeroed(columns)?, memory::zeroed(columns.div_ceil(64))?);
        Ok(Self { marks, sums, found, len: 0, previous, previous_len: 0, previous_first: 0, bits })
    }

    /// Adds `factor` times a row whose columns are in range. No branch depends on the data.
    #[inline(always)]
    pub unsafe fn add(&mut self, factor: T, columns: &[I], values: &[T]) {
        let (sums, found, marks, row) =
            (self.sums.as_mut_ptr(), self.found.as_mut_ptr(), self.marks.last_row.as_mut_ptr(), self.marks.row);
        let mut len = self.len;
        for (&j, &value) in columns.iter().zip(values) {
            // SAFETY: `found` has room for every column and one more.
            unsafe {
                *sums.add(j.offset(0)) += factor * value;
                *found.add(len) = j;
                len += usize::from(marks.add(j.offset(0)).replace(row) != row);
            }
        }
        self.len = len;
    }

    /// Moves the sorted row out and returns its length. If it does not fit, the accumulator is spoilt.
    pub fn drain(&mut self, columns: &mut [I], values: &mut [T]) -> Option<usize> {
        let len = std::mem::take(&mut self.len);
        let (columns, values) = (columns.get_mut(..len)?, values.get_mut(..len)?);
        if len > 0 {
            let first = self.found[0].get();
            if !(len == self.previous_len && self.shift_previous(first - self.previous_first)) {
                self.sort(len);
            }
            (self.previous_len, self.previous_first) = (len, first);
        }
        for ((column, value), &j) in columns.iter_mut().zip(values).zip(&self.previous) {
            (*column, *value) = (j, std::mem::take(&mut self.sums[j.offset(0)]));
        }
        self.marks.next_row();
        Some(len)
    }

    /// On grids and in blocks a row is mostly the one before it, shifted; then it needs no sorting.
    fn shift_previous(&mut self, by: isize) -> bool {
        self.previous[..self.previous_len].iter_mut().all(|j| {
            let shifted = (j.get() + by) as usize;
            self.marks.last_row.get(shifted) == Some(&self.marks.row) && {
                *j = I::cast(shifted);
                true
            }
        })
    }

    /// Leaves the sorted columns in `previous`: through a bitmap if they are dense enough in their range.
    fn sort(&mut self, len: usize) {
        let found = &mut self.found[..len];
        let (least, most) =
            found.iter().fold((usize::MAX, 0), |(least, most), j| (least.min(j.offset(0)), most.max(j.offset(0))));
        if (most - least) / 64 > 6 * len {
            found.sort_unstable();
            return std::mem::swap(&mut self.found, &mut self.previous);
        }
        found.iter().for_each(|j| self.bits[j.offset(0) / 64] |= 1 << (j.offset(0) % 64));
        let mut next = 0;
        for (word, bits) in (least / 64..).zip(&mut self.bits[least / 64..=most / 64]) {
            while *bits != 0 {
                self.previous[next] = I::cast(word * 64 + bits.trailing_zeros() as usize);
                (*bits, next) = (*bits & (*bits - 1), next + 1);
            }
        }
    }
}

//! Summing sparse rows in a dense vector, and reading the result back in order.

use crate::error::Result;
use crate::index::Index;
use crate::kernel::rows::{RawRows, Rows};
use crate::runtime::memory;
use crate::scalar::Scalar;

/// The columns that are ranked at once, and the most for which ranking beats a general sort.
const RANKED: usize = 32;
const FEW: usize = 384;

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

    /// Marks the columns of a row, which are in range, and tells `visit` of each, and 1 if it is new to this row.
    #[inline(always)]
    pub unsafe fn mark<T: Scalar, I: Index>(
        &mut self,
        a: &RawRows<T, I>,
        i: usize,
        mut visit: impl FnMut(isize, usize, usize),
    ) {
        let (marks, row) = (self.last_row.as_mut_ptr(), self.row);
        unsafe {
            for position in a.span(i) {
                let j = a.column(position);
                visit(position, j, usize::from(marks.add(j).replace(row) != row));
            }
        }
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
        let (found, previous) = (memory::zeroed(columns + RANKED)?, memory::zeroed(columns + RANKED)?);
        let (marks, sums, bits) =
            (Marks::new(columns)?, memory::zeroed(columns)?, memory::zeroed(columns.div_ceil(64))?);
        Ok(Self { marks, sums, found, len: 0, previous, previous_len: 0, previous_first: 0, bits })
    }

    /// Adds `factor` times a row whose columns are in range. No branch depends on the data.
    #[inline(always)]
    pub unsafe fn add(&mut self, factor: T, a: &RawRows<T, I>, i: usize) {
        let (sums, found, mut len) = (self.sums.as_mut_ptr(), self.found.as_mut_ptr(), self.len);
        // SAFETY: `found` has room for every column and one more.
        unsafe {
            self.marks.mark(
                a,
                i,
                #[inline(always)]
                |position, j, new| {
                    *sums.add(j) += factor * a.value(position);
                    (*found.add(len), len) = (I::cast(j), len + new);
                },
            );
        }
        self.len = len;
    }

    /// As [`Self::add`], for a row that is to have the columns of the one before it, moved.
    #[inline(always)]
    pub unsafe fn add_to_known(&mut self, factor: T, a: &RawRows<T, I>, i: usize) {
        let sums = self.sums.as_mut_ptr();
        unsafe {
            a.each_unrolled::<false>(
                i,
                #[inline(always)]
                |j, value| *sums.add(j) += factor * value,
            )
        }
    }

    /// Moves the sorted row out and returns its length. If it does not fit, the accumulator is spoilt.
    /// `moved` is how far right of the row before it lies, if it came from [`Self::add_to_known`].
    #[inline(always)]
    pub fn drain(&mut self, moved: Option<isize>, columns: &mut [I], values: &mut [T]) -> Option<usize> {
        let len = if moved.is_some() { self.previous_len } else { std::mem::take(&mut self.len) };
        let (columns, values, by) = (columns.get_mut(..len)?, values.get_mut(..len)?, moved.unwrap_or(0));
        if moved.is_none() && len > 0 {
            let first = self.found[0].get();
            if !(len == self.previous_len && self.shift_previous(first - self.previous_first)) {
                self.sort(len);
            }
            self.previous_first = first;
        }
        let sums = self.sums.as_mut_ptr();
        for ((column, value), j) in columns.iter_mut().zip(values).zip(&mut self.previous) {
            *j = I::cast_signed(j.get() + by);
            // SAFETY: the columns of the row are in range.
            (*column, *value) = (*j, unsafe { sums.add(j.offset(0)).replace(T::ZERO) });
        }
        (self.previous_len, self.previous_first) = (len, self.previous_first + by);
        self.marks.next_row();
        Some(len)
    }

    /// On grids and in blocks a row is mostly the one before it, shifted; then it needs no sorting.
    #[inline(always)]
    fn shift_previous(&mut self, by: isize) -> bool {
        self.previous[..self.previous_len].iter_mut().all(|j| {
            let shifted = (j.get() + by) as usize;
            self.marks.last_row.get(shifted) == Some(&self.marks.row) && {
                *j = I::cast(shifted);
                true
            }
        })
    }

    /// Each column's place is the number of smaller ones. Counting them fills vectors and takes no branch.
    #[inline(always)]
    fn sort_by_rank(&mut self, len: usize) {
        for first in (0..len).step_by(RANKED) {
            let (block, mut ranks): ([I; RANKED], _) =
                (*self.found[first..].first_chunk().expect("there is room"), [0u32; RANKED]);
            for &other in &self.found[..len] {
                // Keeps the compiler from vectorizing the outer loop instead.
                std::hint::black_box(());
                for k in 0..RANKED {
                    ranks[k] += u32::from(other < block[k]);
                }
            }
            for k in 0..RANKED.min(len - first) {
                self.previous[ranks[k] as usize] = block[k];
            }
        }
    }

    /// Leaves the sorted columns in `previous`: by rank if they are few, through a bitmap if they are dense enough in their range.
    #[inline(always)]
    fn sort(&mut self, len: usize) {
        let found = &mut self.found[..len];
        let (least, most) =
            found.iter().fold((usize::MAX, 0), |(least, most), j| (least.min(j.offset(0)), most.max(j.offset(0))));
        if len <= FEW && len * len < 64 * len + most - least {
            return self.sort_by_rank(len);
        }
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

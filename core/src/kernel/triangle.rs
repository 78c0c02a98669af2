//! One triangle of compressed rows against one vector: the loop inside symmetric products and triangular solves.
//!
//! A sorted row takes a straight path. Any other is slower, but right.
//!
//! # Safety
//! Every `unsafe fn` here needs a CPU with the instructions of its vector type, a row that exists and whose columns
//! are in range, and vectors with an entry for each column. The vector that it adds to is the calling task's alone.

use super::line::{Dot, GROUP, Multiplier, each_of_group, scatter};
use super::load::Load;
use super::rows::RawRows;
use super::simd::{Products, Vector, cold_path, keep_order};
use crate::index::Index;
use crate::scalar::Scalar;
use std::ops::Range;

/// The least work of a long row; and of one that makes up for short ones, in a matrix that is worth the search for it.
const LONG_ROW: usize = 14;
const DENSE_ROW: usize = 64;
const SEARCHED: usize = 8192;

/// Whether most entries are in rows that are long enough to be taken in groups. A few dense rows can hold them.
pub fn has_long_rows(load: &impl Load) -> bool {
    let is_dense = |part: usize| {
        let after = load.part(2 * part + 1, 8).start.max(1);
        load.before(after).saturating_sub(load.before(after - 1)) >= DENSE_ROW
    };
    load.total() >= LONG_ROW * load.units()
        || (load.total() >= SEARCHED && (0..4).filter(|&part| is_dense(part)).count() >= 2)
}

/// What is left to do of a row of the upper triangle, or of the lower.
pub struct HalfRow<T, I, const UPPER: bool> {
    a: RawRows<T, I>,
    /// The column of the diagonal.
    own: usize,
    left: Range<isize>,
}

impl<T: Scalar, I: Index, const UPPER: bool> HalfRow<T, I, UPPER> {
    /// Row `i` without what a sorted row has beyond the strict triangle, and the diagonal entry among that.
    #[inline(always)]
    pub unsafe fn new(a: RawRows<T, I>, i: usize) -> (Self, Option<T>) {
        unsafe {
            let mut row = Self { a, own: i + a.base, left: a.span(i) };
            if let Some(diagonal) = row.take_nearest(row.own) {
                return (row, Some(diagonal));
            }
            cold_path();
            loop {
                if row.left.is_empty() || row.holds(a.column(row.end(UPPER, 1))) {
                    return (row, None);
                }
                row.skip(UPPER, 1);
                while row.left.end - row.left.start > GROUP as isize
                    && a.all_columns(row.end(UPPER, GROUP), |j| {
                        if UPPER { j < I::cast(row.own) } else { j > I::cast(row.own) }
                    })
                {
                    row.skip(UPPER, GROUP);
                }
                if let Some(diagonal) = row.take_nearest(row.own) {
                    return (row, Some(diagonal));
                }
            }
        }
    }

    /// Takes out the entry next to the diagonal, if that is where a sorted row has it.
    #[inline(always)]
    pub unsafe fn take_neighbour(&mut self) -> Option<T> {
        unsafe { self.take_nearest(if UPPER { self.own + 1 } else { self.own.wrapping_sub(1) }) }
    }

    #[inline(always)]
    unsafe fn take_nearest(&mut self, column: usize) -> Option<T> {
        let position = self.end(UPPER, 1);
        if self.left.is_empty() || unsafe { self.a.column(position) } != column {
            return None;
        }
        self.skip(UPPER, 1);
        Some(unsafe { self.a.value(position) })
    }

    #[inline(always)]
    fn holds(&self, j: usize) -> bool {
        if UPPER { j > self.own } else { j < self.own }
    }

    /// Where the `first` or else the last `count` entries start.
    #[inline(always)]
    fn end(&self, first: bool, count: usize) -> isize {
        if first { self.left.start } else { self.left.end - count as isize }
    }

    #[inline(always)]
    fn skip(&mut self, first: bool, count: usize) {
        if first { self.left.start += count as isize } else { self.left.end -= count as isize }
    }

    /// Over the strict triangle, sums aⱼ·xⱼ if there is an `x`, and adds aⱼ·s to yⱼ if there is an `(s, y)`. Both vectors
    /// count from the base. Entries on the diagonal go to `diagonal`, if they count.
    #[inline(always)]
    pub unsafe fn sweep<V: Vector<T>, const LONG: bool>(
        mut self,
        forward: bool,
        x: Option<*const T>,
        to: Option<(Multiplier<T>, *mut T)>,
        (diagonal_counts, mut diagonal): (bool, impl FnMut(T)),
    ) -> Dot<T, V> {
        let (a, own) = (self.a, I::cast(self.own));
        let prefetch =
            |at: isize| if x.is_some() && to.is_some() { a.prefetch_for_scan(at) } else { a.prefetch(forward, at) };
        unsafe {
            prefetch(self.left.start);
            let mut sum = Dot::zero();
            if LONG {
                let mut sums = Products::<V>::zero();
                while self.left.end - self.left.start >= GROUP as isize
                    && a.all_columns(self.end(forward, GROUP), |j| if UPPER { j > own } else { j < own })
                {
                    let first = self.end(forward, GROUP);
                    each_of_group(
                        a.values,
                        first,
                        #[inline(always)]
                        |at, values: V, count| {
                            let columns = a.col_idx.wrapping_offset(at);
                            if let Some(x) = x {
                                sums.add(values, V::gather_first(x, columns, count));
                            }
                            if let Some((s, y)) = to {
                                scatter(s.times(values), columns, count, y);
                            }
                        },
                    );
                    if a.residence.is_far {
                        prefetch(first);
                    }
                    self.skip(forward, GROUP);
                }
                sum = Dot::of(sums);
            }
            while !self.left.is_empty() {
                let (j, value) = (a.column(self.end(forward, 1)), a.value(self.end(forward, 1)));
                if self.holds(j) {
                    if let Some(x) = x {
                        sum.add(value, x.wrapping_add(j));
                    }
                    if let Some((s, y)) = to {
                        s.add_to::<V>(value, y.wrapping_add(j));
                    }
                } else {
                    cold_path();
                    if j == self.own && diagonal_counts {
                        diagonal(value);
                    }
                }
                self.skip(forward, 1);
                keep_order();
            }
            sum
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::load::RowLoad;

    #[test]
    fn a_few_dense_rows_count_if_they_hold_most_entries() {
        for (dense, expected) in [(0, false), (500, false), (20_000, true)] {
            let pointers = Vec::from_iter((0..=10_000i32).map(|i| 2 * i + dense * (i - 9996).max(0)));
            assert_eq!(has_long_rows(&RowLoad::new(&pointers[..10_000], &pointers[1..], 1)), expected);
        }
    }
}

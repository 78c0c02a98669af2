//! Rows whose columns follow from those of the row before: on a stencil they lie one further right, and among the unknowns
//! of one node they are the same. Only a row that is stored right after that one counts.

use crate::index::Index;
use crate::kernel::rows::RawRows;
use crate::kernel::simd::cold_path;
use crate::scalar::Scalar;

/// How far right of row `i - 1` row `i` lies, if it is not empty and that is 0 or 1.
#[inline(always)]
pub unsafe fn step<T: Scalar, I: Index>(a: RawRows<T, I>, i: usize) -> Option<usize> {
    unsafe {
        let (before, row) = (a.span(i - 1), a.span(i));
        if row.is_empty() || row.end - row.start != before.end - before.start || row.start != before.end {
            return None;
        }
        let by = a.column(row.start).wrapping_sub(a.column(before.start));
        if by > 1 {
            return None;
        }
        for at in 1..row.end - row.start {
            if a.column(row.start + at) != a.column(before.start + at).wrapping_add(by) {
                return None;
            }
        }
        Some(by)
    }
}

/// How many of the `most` rows from row `i` on each lie one further right than the row before.
#[inline(always)]
pub unsafe fn run<T: Scalar, I: Index>(a: RawRows<T, I>, i: usize, most: usize) -> usize {
    /// So many columns are compared with no branch.
    const TOGETHER: usize = 32;
    unsafe {
        let before = a.span(i - 1);
        let len = before.len();
        if len == 0 {
            return 0;
        }
        let (mut row, mut end) = (i, before.end);
        while row < i + most && a.span(row) == (end..end + len as isize) {
            (row, end) = (row + 1, end + len as isize);
        }
        let entries = (row - i) * len;
        let columns = std::slice::from_raw_parts(a.col_idx.wrapping_offset(before.start), len + entries);
        let is_moved = |(old, new): (&I, &I)| I::cast_signed(old.get().wrapping_add(1)) == *new;
        let (old, new, mut sure) = (&columns[..entries], &columns[len..], 0);
        for (old, new) in old.as_chunks::<TOGETHER>().0.iter().zip(new.as_chunks::<TOGETHER>().0) {
            if !old.iter().zip(new).fold(true, |all, pair| all & is_moved(pair)) {
                break;
            }
            sure += TOGETHER;
        }
        (sure + old[sure..].iter().zip(&new[sure..]).take_while(|&pair| is_moved(pair)).count()) / len
    }
}

/// What has been found about the rows of a matrix, a byte for each. It starts as zeros.
#[derive(Clone, Copy)]
pub struct Steps {
    pub found: *mut u8,
    pub rows: usize,
}

const UNKNOWN: u8 = 0;
const OTHER: u8 = 1;
const SAME: u8 = 2;
/// A byte above [`SAME`] says by its excess how many rows a [`run`] has, up to so many.
const LONGEST_RUN: usize = (u8::MAX - SAME) as usize;

impl Steps {
    /// Whether row `k` of `b`, which is not the first, has the columns of the row before it, and they rise. If one
    /// repeated, taking the rows together would change the order of its sum.
    #[inline(always)]
    pub unsafe fn is_same<T: Scalar, I: Index>(self, b: &RawRows<T, I>, k: usize) -> bool {
        unsafe { self.of(b, k) == SAME }
    }

    /// As [`run`], but it may stop short.
    #[inline(always)]
    pub unsafe fn run<T: Scalar, I: Index>(self, b: &RawRows<T, I>, k: usize) -> usize {
        unsafe { self.of(b, k).saturating_sub(SAME).into() }
    }

    #[inline(always)]
    unsafe fn of<T: Scalar, I: Index>(self, b: &RawRows<T, I>, k: usize) -> u8 {
        unsafe {
            if *self.found.add(k) == UNKNOWN {
                cold_path();
                self.find(*b, k);
            }
            *self.found.add(k)
        }
    }

    #[inline(never)]
    unsafe fn find<T: Scalar, I: Index>(self, b: RawRows<T, I>, k: usize) {
        unsafe {
            match step(b, k) {
                Some(0) if b.columns(k).is_sorted_by(|left, right| left < right) => *self.found.add(k) = SAME,
                None | Some(0) => *self.found.add(k) = OTHER,
                Some(_) => {
                    let len = run(b, k, LONGEST_RUN.min(self.rows - k));
                    (0..len).for_each(|at| *self.found.add(k + at) = SAME + (len - at) as u8);
                }
            }
        }
    }
}

//! From validated compressed rows to diagonals and skylines, written into the caller's slices.
//! Entries in the same place add up.

use super::counting::GRAIN;
use super::descriptor::Triangle;
use super::view::{CsrRef, MatrixRef, Pattern};
use crate::error::Result;
use crate::index::Index;
use crate::runtime::memory::{self, Grow};
use crate::runtime::shared::SharedSlice;
use crate::runtime::{pool, threads};
use crate::scalar::Scalar;
use std::ops::Range;

/// Adds `value` to a slot that started as zero. The first value keeps its bits, also a negative zero.
#[inline(always)]
pub fn accumulate<T: Scalar>(slot: &mut T, value: T) {
    #[cold]
    fn add<T: Scalar>(slot: &mut T, value: T) {
        *slot += value;
    }
    if *slot == T::ZERO { *slot = value } else { add(slot, value) }
}

/// Runs `work` on ranges of rows that together are all of `a`.
fn by_rows<T: Scalar, I: Index>(a: CsrRef<'_, T, I>, work: &(dyn Fn(Range<usize>) + Sync)) {
    let a = MatrixRef::Csr(a);
    let parts = threads::parts_for(a.stored_in(0..a.units()), GRAIN);
    pool::run(parts, |part| work(a.part(part, parts)));
}

/// The distance and the number of entries of each diagonal that has any, by increasing distance.
pub fn diagonals<I: Index>(a: Pattern<'_, I>) -> Result<Vec<(isize, usize)>> {
    let (nrows, mut used) = (a.nrows(), Vec::new());
    let mut counts = memory::zeroed_on_small_pages::<I>(nrows + a.ncols)?;
    for i in 0..nrows {
        let counts = &mut counts[nrows - i..];
        for j in a.columns(i).iter().map(|j| j.offset(a.base)) {
            let count = counts[j].offset(0);
            counts[j] = I::cast(count + 1);
            if count == 0 {
                note(&mut used, nrows - i + j)?;
            }
        }
    }
    #[cold]
    fn note(used: &mut Vec<usize>, at: usize) -> Result<()> {
        used.try_push(at)
    }
    used.sort_unstable();
    memory::collect(used.into_iter().map(|at| (at as isize - nrows as isize, counts[at].offset(0))))
}

/// Some diagonals of a matrix, each of which is to fill a column of an array.
pub struct Diagonals<I> {
    nrows: usize,
    count: usize,
    /// For each diagonal of the matrix, 1 + its column, or 0.
    column_of: Vec<I>,
}

impl<I: Index> Diagonals<I> {
    pub fn new(a: Pattern<'_, I>, distances: &[I]) -> Result<Self> {
        let mut column_of = memory::zeroed_on_small_pages::<I>(a.nrows() + a.ncols)?;
        for (d, distance) in distances.iter().enumerate().rev() {
            if let Some(slot) = a.nrows().checked_add_signed(distance.get()).and_then(|at| column_of.get_mut(at)) {
                *slot = I::cast(d + 1);
            }
        }
        Ok(Self { nrows: a.nrows(), count: distances.len(), column_of })
    }

    pub fn hold(&self, i: usize, j: usize) -> bool {
        self.column_of[j + self.nrows - i] != I::default()
    }

    /// Fills `values`, whose columns have `leading` items.
    pub fn fill<T: Scalar>(&self, a: CsrRef<'_, T, I>, leading: usize, values: &mut [T]) {
        /// The rows that are cleared at a time, so that they are in cache when their entries arrive.
        const ROWS_AT_ONCE: usize = 256;
        assert!(self.nrows == a.nrows() && self.nrows <= leading);
        let values = SharedSlice::new(&mut values[..self.count * leading]);
        // SAFETY: each task has the items of its own rows.
        let clear = |rows: Range<usize>| unsafe {
            (0..self.count).for_each(|d| values.part(d * leading + rows.start..d * leading + rows.end).fill(T::ZERO))
        };
        clear(self.nrows..leading);
        by_rows(a, &|rows| {
            let (a, leading, start) = (a, leading, values.start());
            for first in rows.clone().step_by(ROWS_AT_ONCE) {
                let rows = first..rows.end.min(first + ROWS_AT_ONCE);
                clear(rows.clone());
                for i in rows {
                    let column_of = &self.column_of[self.nrows - i..];
                    for (j, value) in a.row(i) {
                        if let Some(d) = column_of[j].offset(0).checked_sub(1) {
                            // SAFETY: as above, and the column exists.
                            accumulate(unsafe { &mut *start.add(d * leading + i) }, value);
                        }
                    }
                }
            }
        });
    }
}

/// The skyline pointers of one triangle of a square matrix. It is faster if the columns of each row are known to `rise`.
pub fn skyline_pointers<I: Index>(a: Pattern<'_, I>, rise: bool, triangle: Triangle, base: usize) -> Result<Vec<I>> {
    let mut pointers = memory::zeroed::<I>(a.nrows() + 1)?;
    let (reaches, mut end) = (&mut pointers[1..], base);
    let (lines, to_the_left) =
        (a.rows().enumerate(), |i: usize, first: Option<&I>| first.map_or(0, |j| i.saturating_sub(j.offset(a.base))));
    let mut add_line = |reach: usize| {
        end += 1 + reach;
        I::cast_signed(end as isize)
    };
    match triangle {
        Triangle::Upper => {
            for (i, j) in lines.flat_map(|(i, row)| row.iter().map(move |j| (i, j.offset(a.base)))) {
                reaches[j] = reaches[j].max(I::cast(j.saturating_sub(i)));
            }
            reaches.iter_mut().for_each(|reach| *reach = add_line(reach.offset(0)))
        }
        Triangle::Lower if rise => {
            lines.zip(reaches).for_each(|((i, row), to)| *to = add_line(to_the_left(i, row.first())))
        }
        Triangle::Lower => {
            lines.zip(reaches).for_each(|((i, row), to)| *to = add_line(to_the_left(i, row.iter().min())))
        }
    }
    pointers[0] = I::cast(base);
    I::checked(end, "the size of the skyline").map(|_| pointers)
}

/// Columns that `rise` have no duplicates to add up.
///
/// # Safety
/// The columns of `a` are in range, and do rise if they are said to. The `pointers` are those of [`skyline_pointers`].
pub unsafe fn fill_skyline<T: Scalar, I: Index>(
    a: CsrRef<'_, T, I>,
    rise: bool,
    triangle: Triangle,
    pointers: &[I],
    values: &mut [T],
) {
    /// So many bytes are cleared faster than line by line, and are still in cache when their entries arrive.
    const CLEARED_AT_ONCE: usize = 16 << 10;
    let origin = pointers[0].offset(0);
    if triangle == Triangle::Upper {
        values.fill(T::ZERO);
        return MatrixRef::Csr(a).for_each_entry(move |i, j, value| {
            if let Some(reach) = j.checked_sub(i) {
                accumulate(&mut values[pointers[j + 1].offset(origin) - 1 - reach], value);
            }
        });
    }
    let values = SharedSlice::new(values);
    by_rows(a, &|rows| {
        let start_of = |i: usize| pointers[i].offset(origin);
        let mean_line = (start_of(rows.end) - start_of(rows.start)) / rows.len().max(1);
        let at_once = 1 + CLEARED_AT_ONCE / size_of::<T>() / mean_line.max(1);
        for (first, end) in rows.clone().step_by(at_once).map(|first| (first, rows.end.min(first + at_once))) {
            // SAFETY: the pointers do not fall, so lines do not overlap; and each reaches the first column of its row.
            unsafe {
                values.part(start_of(first)..start_of(end)).fill(T::ZERO);
                let (to, ends) = (values.start().wrapping_sub(origin), &pointers[first + 1..=end]);
                if rise {
                    fill_lines::<T, I, true>(a, first, ends, to)
                } else {
                    fill_lines::<T, I, false>(a, first, ends, to)
                }
            }
        }
    });
}

/// Puts the lower triangle of the rows from `first` on into the lines of zeros that have these `ends` in `to`.
///
/// # Safety
/// Each line is the caller's alone, and has room from the least column of its row to the diagonal.
#[inline(never)]
unsafe fn fill_lines<T: Scalar, I: Index, const RISE: bool>(a: CsrRef<'_, T, I>, first: usize, ends: &[I], to: *mut T) {
    let (origin, row_starts, row_ends, columns) = a.pattern.raw_parts();
    let (columns, values) = (columns.wrapping_offset(-origin), a.raw_values().wrapping_offset(-origin));
    let spans = row_starts[first..].iter().zip(&row_ends[first..]);
    for (own, (line_end, (start, end))) in ((first + a.pattern.base) as isize..).zip(ends.iter().zip(spans)) {
        let (line, mut at, end) = (to.wrapping_offset(line_end.get() - 1 - own), start.get(), end.get());
        unsafe {
            let entry = |at: isize| ((*columns.wrapping_offset(at)).get(), *values.wrapping_offset(at));
            while RISE && end - at >= 4 && entry(at + 3).0 <= own {
                for (j, value) in [entry(at), entry(at + 1), entry(at + 2), entry(at + 3)] {
                    *line.wrapping_offset(j) = value;
                }
                at += 4;
            }
            for (j, value) in (at..end).map(entry).filter(|entry| entry.0 <= own) {
                let slot = &mut *line.wrapping_offset(j);
                if RISE { *slot = value } else { accumulate(slot, value) }
            }
        }
    }
}

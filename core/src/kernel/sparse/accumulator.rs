//! Summing sparse rows in a dense vector, and reading the result back in order.

use super::bitmap::{Bitmap, SLACK};
use super::marks::Marks;
use super::merge::merge;
use super::terms::{Factor, Terms};
use super::{nodes, stencil};
use crate::error::Result;
use crate::format::view::Pattern;
use crate::index::Index;
use crate::kernel::load::{Load, RowLoad};
use crate::runtime::memory;
use crate::scalar::Scalar;
use std::ops::Range;

/// Longer rows, on average, set one word of a bitmap so many times that marking their columns first is faster.
const LONG_ROW: usize = 32;
/// The groups of a bitmap that can be looked at in the time that a general sort takes for one column.
const GROUPS_PER_COLUMN: usize = 16;

/// A sum of rows. Between rows `sums` is zero and `bitmap` empty.
pub struct Accumulator<T, I> {
    marks: Marks,
    sums: Vec<T>,
    /// The first `len` are the columns of the row, as they appeared.
    found: Vec<I>,
    len: usize,
    /// The first `previous_len` are the sorted columns of an earlier row; the last row lay `previous_by` to its right.
    previous: Vec<I>,
    previous_len: usize,
    previous_by: isize,
    /// The first column that appeared in that earlier row.
    previous_first: isize,
    bitmap: Bitmap,
    /// Whether columns go straight to `bitmap`, and not to `marks` and `found`; and the regions that they went to.
    direct: bool,
    regions: u64,
    of_node: nodes::Sums<T>,
}

impl<T: Scalar, I: Index> Accumulator<T, I> {
    /// For sums of rows like those of `pattern`.
    pub fn new(pattern: Pattern<'_, I>, columns: usize) -> Result<Self> {
        let (found, previous) = (memory::zeroed(columns + SLACK)?, memory::zeroed(columns + SLACK)?);
        let (sums, bitmap) = (memory::zeroed(columns)?, Bitmap::new(columns)?);
        let short = RowLoad::of(pattern, 1).total() < LONG_ROW * pattern.nrows();
        let direct = short && bitmap.groups_in_region() <= GROUPS_PER_COLUMN;
        let marks = Marks::new(if direct { 0 } else { columns })?;
        Ok(Self {
            marks,
            sums,
            found,
            len: 0,
            previous,
            previous_len: 0,
            previous_by: 0,
            previous_first: 0,
            bitmap,
            direct,
            regions: 0,
            of_node: nodes::Sums::new(),
        })
    }

    /// Writes row `i`, whose columns are in range, and returns its length. If it does not fit, the accumulator is spoilt.
    /// `moved` is how far right of the row before it lies, if that is known.
    #[inline(always)]
    pub unsafe fn row(
        &mut self,
        terms: Terms<T, I>,
        i: usize,
        moved: Option<isize>,
        columns: &mut [I],
        values: &mut [T],
    ) -> Option<usize> {
        if let Some(beta) = terms.beta
            && let Some(len) = unsafe { merge(&terms.a, beta, &terms.b, i, columns, values) }
        {
            return Some(len);
        }
        unsafe { self.add(terms, i, moved.is_some()) };
        self.drain(moved, columns, values)
    }

    /// Sums the terms of row `i`, whose columns are in range. If `known`, it has those of the row before it, moved.
    /// No branch depends on a column.
    #[inline(always)]
    unsafe fn add(&mut self, terms: Terms<T, I>, i: usize, known: bool) {
        let sums = self.sums.as_mut_ptr();
        unsafe {
            if !known && self.direct {
                let (insert, mut regions) = (self.bitmap.inserter(), 0);
                terms.each(
                    i,
                    #[inline(always)]
                    |a, span, factor| {
                        let factor = Factor::new(factor());
                        for position in span {
                            let j = a.column(position);
                            factor.add(a.value(position), sums.add(j));
                            regions |= insert(j);
                        }
                    },
                );
                return self.regions = regions;
            }
            if !known {
                self.find(terms, i..i + 1);
            }
            terms.add_to(
                i,
                #[inline(always)]
                |j| sums.add(j),
            );
        }
    }

    /// Finds the columns of the rows of a `node`, or of one row.
    #[inline(always)]
    unsafe fn find(&mut self, terms: Terms<T, I>, node: Range<usize>) {
        let (found, insert, mut len, mut regions) = (self.found.as_mut_ptr(), unsafe { self.bitmap.inserter() }, 0, 0);
        // SAFETY: `found` has room for every column and one more.
        unsafe {
            terms.each_for_columns(
                node,
                #[inline(always)]
                |a, span| {
                    if self.direct {
                        span.for_each(|position| regions |= insert(a.column(position)));
                    } else {
                        self.marks.mark(
                            a,
                            span,
                            #[inline(always)]
                            |j, new| (*found.add(len), len) = (I::cast(j), len + new),
                        );
                    }
                },
            );
        }
        (self.len, self.regions) = (len, regions);
    }

    /// Moves the sorted row out, if it fits.
    #[inline(always)]
    fn drain(&mut self, moved: Option<isize>, columns: &mut [I], values: &mut [T]) -> Option<usize> {
        let (len, by) = self.order(moved);
        let (columns, values, sums) = (columns.get_mut(..len)?, values.get_mut(..len)?, self.sums.as_mut_ptr());
        for ((column, value), j) in columns.iter_mut().zip(values).zip(&self.previous) {
            let j = (j.get() + by) as usize;
            // SAFETY: the columns of the row are in range.
            (*column, *value) = (I::cast(j), unsafe { sums.add(j).replace(T::ZERO) });
        }
        Some(len)
    }

    /// Finishes the columns of a row. They are then so many of `previous`, moved so far right.
    #[inline(always)]
    fn order(&mut self, moved: Option<isize>) -> (usize, isize) {
        let len = match moved {
            Some(_) => self.previous_len,
            // SAFETY: the lists have room for every column.
            None if self.direct => unsafe {
                self.bitmap.drain(
                    std::mem::take(&mut self.regions),
                    self.found.as_mut_ptr(),
                    self.previous.as_mut_ptr(),
                )
            },
            None => std::mem::take(&mut self.len),
        };
        let by = match moved {
            Some(by) => self.previous_by + by,
            None if self.direct || len == 0 => 0,
            None => {
                let by = self.found[0].get() - self.previous_first;
                if len == self.previous_len && self.is_previous(by) {
                    by
                } else {
                    self.previous_first += by;
                    self.sort(len);
                    0
                }
            }
        };
        (self.previous_len, self.previous_by) = (len, by);
        self.marks.next_row();
        (len, by)
    }

    /// Writes as many rows of a `node` as fit, and returns their lengths.
    #[inline(always)]
    pub unsafe fn node(
        &mut self,
        terms: Terms<T, I>,
        node: Range<usize>,
        columns: &mut [I],
        values: &mut [T],
    ) -> [Option<usize>; nodes::LARGEST] {
        unsafe { self.find(terms, node.clone()) };
        let (len, by) = self.order(None);
        let all = &mut self.previous[..len];
        all.iter_mut().for_each(|j| *j = I::cast_signed(j.get() + by));
        (self.previous_first, self.previous_by) = (self.previous_first + by, 0);
        let (mut lens, mut used, mut written) = ([None; nodes::LARGEST], 0, node.start..node.start);
        for (len, i) in lens.iter_mut().zip(node) {
            let own = &all[terms.share(all, i)];
            let Some(columns) = columns.get_mut(used..used + own.len()) else { break };
            columns.copy_from_slice(own);
            (*len, used, written.end) = (Some(own.len()), used + own.len(), i + 1);
        }
        unsafe { self.of_node.fill(terms, written, all, &mut self.found, &mut values[..used]) };
        lens
    }

    /// Writes as many of `rows` as fit, each of which lies one right of the row before. Returns how many, and their length.
    #[inline(always)]
    pub unsafe fn stencil(
        &mut self,
        terms: Terms<T, I>,
        rows: Range<usize>,
        columns: &mut [I],
        values: &mut [T],
    ) -> (usize, usize) {
        let (len, previous) = (self.previous_len, &self.previous[..self.previous_len]);
        let count = rows.len().min(columns.len().min(values.len()).checked_div(len).unwrap_or(usize::MAX));
        if count * len > 0 {
            for row in columns[..count * len].chunks_exact_mut(len) {
                self.previous_by += 1;
                row.iter_mut()
                    .zip(previous)
                    .for_each(|(column, j)| *column = I::cast_signed(j.get() + self.previous_by));
            }
            unsafe { stencil::fill(terms, rows.start..rows.start + count, &columns[..len], &mut self.found, values) };
        }
        (count, len)
    }

    /// On grids and in blocks a row is mostly the one before it, shifted; then it needs no sorting.
    #[inline(always)]
    fn is_previous(&self, by: isize) -> bool {
        let is_marked = |j: &I| self.marks.has((j.get() + by) as usize);
        self.previous[..self.previous_len].iter().all(is_marked)
    }

    /// Leaves the sorted columns in `previous`.
    #[inline(always)]
    fn sort(&mut self, len: usize) {
        let found = &mut self.found[..len];
        let regions = found.iter().fold(0, |regions, j| regions | self.bitmap.region(j.offset(0)));
        if regions.count_ones() as usize * self.bitmap.groups_in_region() > GROUPS_PER_COLUMN * len {
            found.sort_unstable();
            return std::mem::swap(&mut self.found, &mut self.previous);
        }
        // SAFETY: the columns are in range, and the lists have room for them all.
        unsafe {
            found.iter().map(|j| j.offset(0)).map(self.bitmap.inserter()).for_each(drop);
            self.bitmap.drain(regions, self.found.as_mut_ptr(), self.previous.as_mut_ptr());
        }
    }
}

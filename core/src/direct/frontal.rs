//! Assembling a frontal matrix from entries of A and from its children.
//!
//! A front's rows are its own unknowns, then those that its children delayed, then the rows that it passes on.
//!
//! # Safety
//! Every `unsafe fn` here needs the trapezoids that it is given to have the shapes that the tree says, and those that it
//! writes to be the calling task's alone.

use super::dense::Columns;
use super::kind::Kind;
use super::values::Entries;
use crate::error::Result;
use crate::kernel::simd::stay_rolled;
use crate::runtime::memory::Grow;
use crate::runtime::pool;
use crate::scalar::Scalar;
use std::ops::Range;

/// The entries that are worth a thread when they are only moved.
pub const GRAIN: usize = 1 << 15;

/// A block of so many rows is added entry by entry: looking for runs in it would cost more than they save.
const SHORT: usize = 20;

/// The fully summed columns of a front.
pub struct Frontal<T> {
    pub kind: Kind,
    pub own: usize,
    pub summed: usize,
    pub sides: [Columns<T>; 2],
    pub threads: usize,
}

impl<T: Scalar> Frontal<T> {
    #[inline(always)]
    pub fn height(&self) -> usize {
        self.sides[0].height
    }

    /// Where a row of the analysis is, now that delayed ones come between.
    #[inline(always)]
    pub fn row(&self, planned: u32) -> usize {
        planned as usize + if planned as usize >= self.own { self.summed - self.own } else { 0 }
    }

    #[inline(always)]
    pub unsafe fn clear(&self, start: *mut T, len: usize) {
        if self.threads == 1 {
            return unsafe { start.write_bytes(0, len) };
        }
        let (all, each) = (Columns { start, height: len }, len.div_ceil(self.threads));
        // SAFETY: each part clears entries of its own.
        pool::run(self.threads, |part| unsafe {
            all.at(part * each, 0).write_bytes(0, len.saturating_sub(part * each).min(each))
        });
    }

    /// Adds the lists `positions` of one side of A, scaled `along` and `across` them.
    #[inline(always)]
    pub unsafe fn add_entries(
        &self,
        side: usize,
        (entries, in_front): (Entries<'_, T>, &[u32]),
        positions: Range<usize>,
        [along, across]: [&[T::Real]; 2],
    ) {
        for (column, j) in positions.enumerate() {
            let to = self.sides[side].at(0, column);
            for ((i, value), &row) in entries.of(j).zip(&in_front[entries.lists.span(j)]) {
                unsafe { *to.wrapping_add(self.row(row)) += value.scaled(along[j]).scaled(across[i]) };
            }
        }
    }

    /// Adds those columns of a child's contribution block that are fully summed here. `rows` are its rows in this front.
    #[inline]
    pub unsafe fn add_summed_part(&self, from: [Columns<T>; 2], rows: &[u32], map: &mut Vec<u32>) -> Result<()> {
        let columns = 0..self.summed_among(rows);
        if self.summed > self.own {
            map.clear();
            map.try_grow(rows.len())?;
            map.extend(rows.iter().map(|&row| self.row(row) as u32));
        }
        unsafe { self.extend_add(from, if self.summed > self.own { map } else { rows }, columns, self.sides, 0) };
        Ok(())
    }

    /// Adds its other columns to this front's contribution block.
    #[inline]
    pub unsafe fn add_passed_part(&self, from: [Columns<T>; 2], rows: &[u32], to: [Columns<T>; 2]) {
        let columns = self.summed_among(rows)..rows.len();
        unsafe { self.extend_add(from, rows, columns, to, self.own) }
    }

    /// How many of a child's rows are this front's own.
    #[inline(always)]
    fn summed_among(&self, rows: &[u32]) -> usize {
        let is_own = |row: &u32| (*row as usize) < self.own;
        if rows.len() <= SHORT {
            rows.iter().take_while(|row| is_own(row)).count()
        } else {
            rows.partition_point(is_own)
        }
    }

    /// `to` starts at row and column `shift` of `rows`.
    #[inline(always)]
    unsafe fn extend_add(
        &self,
        from: [Columns<T>; 2],
        rows: &[u32],
        columns: Range<usize>,
        to: [Columns<T>; 2],
        shift: usize,
    ) {
        if rows.len() > SHORT {
            return unsafe { self.extend_add_long(from, rows, columns, to, shift) };
        }
        for (from, to) in from.iter().zip(to).take(self.kind.sides()) {
            let mut next = from.at(columns.start, columns.start);
            for j in columns.clone() {
                let target = to.at(0, rows[j] as usize - shift).wrapping_sub(shift);
                for &row in &rows[j..] {
                    stay_rolled();
                    unsafe {
                        (*target.wrapping_add(row as usize), next) =
                            (*target.wrapping_add(row as usize) + *next, next.add(1))
                    };
                }
            }
        }
    }

    /// The same by runs of rows, and on several threads.
    unsafe fn extend_add_long(
        &self,
        from: [Columns<T>; 2],
        rows: &[u32],
        columns: Range<usize>,
        to: [Columns<T>; 2],
        shift: usize,
    ) {
        let parts = self.threads.min(columns.len() * (rows.len() - columns.start) / GRAIN).max(1);
        pool::run(parts, |part| {
            for (from, to) in from.iter().zip(to).take(self.kind.sides()) {
                for j in (columns.start + part..columns.end).step_by(parts) {
                    let target = to.at(0, rows[j] as usize - shift).wrapping_sub(shift);
                    // SAFETY: each column of the child has a column of its own here.
                    unsafe { scatter(from.at(j, j), &rows[j..], target) };
                }
            }
        });
    }

    /// Adds the columns that a child delayed, as `columns` of this front. `rows` are its other rows here.
    pub unsafe fn add_delayed(&self, from: [Columns<T>; 2], rows: &[u32], columns: Range<usize>) {
        for (side, from) in from.iter().enumerate().take(self.kind.sides()) {
            for (j, column) in columns.clone().enumerate() {
                for (i, row) in (j..).zip((column..columns.end).chain(rows.iter().map(|&row| self.row(row)))) {
                    unsafe {
                        let value = *from.at(i, j);
                        if row >= column {
                            *self.sides[side].at(row, column) += value;
                        } else {
                            *self.sides[1 - side].at(column, row) += value.conj_if(self.kind.conjugates());
                        }
                    }
                }
            }
        }
    }
}

/// `to[rows[k]] += from[k]`, where `rows` rise. Runs of consecutive rows go a vector at a time.
#[inline(always)]
pub unsafe fn scatter<T: Scalar>(from: *const T, rows: &[u32], to: *mut T) {
    const RUN: usize = 4;
    let (chunks, rest) = rows.as_chunks::<RUN>();
    unsafe {
        for (at, rows) in chunks.iter().enumerate() {
            let values = *from.add(at * RUN).cast::<[T; RUN]>();
            if rows[RUN - 1] - rows[0] == RUN as u32 - 1 {
                let to = &mut *to.wrapping_add(rows[0] as usize).cast::<[T; RUN]>();
                *to = std::array::from_fn(|k| to[k] + values[k]);
            } else {
                (0..RUN).for_each(|k| *to.wrapping_add(rows[k] as usize) += values[k]);
            }
        }
        (chunks.len() * RUN..).zip(rest).for_each(|(at, &row)| *to.wrapping_add(row as usize) += *from.add(at));
    }
}

//! Sums and products of two sparse matrices, row by row (Gustavson, ACM TOMS 4(3), 1978).
//! The operands are validated. Rows come out sorted, and entries that cancel are kept.
//!
//! # Safety
//! Every `unsafe fn` in this module and its files needs operands whose columns are in range and within the work space,
//! rows that exist, and room behind each pointer for all that it says it writes.

mod accumulator;
mod bitmap;
mod blocks;
mod dense;
mod known;
mod marks;
mod merge;
mod nodes;
mod repeats;
mod stencil;
mod steps;
mod terms;
#[cfg(test)]
mod tests;

use super::load::{Load, RowLoad};
use super::simd::stay_rolled;
use crate::error::Result;
use crate::format::descriptor::Triangle;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::runtime::cpu::vectorized;
use crate::runtime::shared::SharedSlice;
use crate::runtime::{memory, pool, threads};
use crate::scalar::Scalar;
use accumulator::Accumulator;
use marks::Marks;
use repeats::{Move, Moves, Repeats};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use terms::Walk;

/// The least work for a thread, in terms.
const GRAIN: usize = 10_000;

type WorkSpace<T, I> = (Walk<T, I>, Repeats, Accumulator<T, I>);

/// Rows of one length, which were written one after another from `start`.
struct Written {
    rows: Range<usize>,
    start: usize,
    len: usize,
}

/// A matrix whose rows are sums of scaled rows of other matrices.
#[derive(Clone, Copy)]
pub enum Expression<'a, T, I> {
    /// A·B
    Product(CsrRef<'a, T, I>, CsrRef<'a, T, I>),
    /// One triangle of A·B, where the rows of B are sorted.
    Triangle(CsrRef<'a, T, I>, CsrRef<'a, T, I>, Triangle),
    /// A + beta·B
    Sum(CsrRef<'a, T, I>, T, CsrRef<'a, T, I>),
}

impl<'a, T: Scalar, I: Index> Expression<'a, T, I> {
    pub fn operands(&self) -> (CsrRef<'a, T, I>, CsrRef<'a, T, I>) {
        let (Self::Product(a, b) | Self::Triangle(a, b, _) | Self::Sum(a, _, b)) = *self;
        assert_eq!(a.pattern.base, b.pattern.base);
        (a, b)
    }

    fn load(&self) -> RowLoad<'a, I> {
        let (a, b) = self.operands();
        let per_entry = match self {
            Self::Product(..) | Self::Triangle(..) => RowLoad::of(b.pattern, 1).total() / b.nrows().max(1),
            Self::Sum(..) => 2,
        };
        RowLoad::of(a.pattern, per_entry.max(1))
    }

    /// A bound on the entries of the result: the products that are summed, in both triangles.
    pub fn count_terms(&self) -> usize {
        let (a, b) = self.operands();
        match self {
            Self::Sum(..) => a.pattern.count_entries() + b.pattern.count_entries(),
            _ => a.pattern.rows().flatten().map(|k| b.pattern.span(k.offset(a.pattern.base)).len()).sum(),
        }
    }

    /// Whether more than one thread would work. One thread does better with [`Self::in_one_pass`].
    pub fn is_threaded(&self) -> bool {
        threads::parts_for(self.load().total(), GRAIN) > 1
    }

    /// Each thread makes a work space with `prepare`, and takes pieces as they come, in rising order: a row's work is only
    /// a guess. No result depends on who takes which.
    fn share_rows<S>(
        &self,
        prepare: impl Fn() -> Result<S> + Sync,
        task: impl Fn(&mut S, Range<usize>) -> Result<()> + Sync,
    ) -> Result<()> {
        let (load, next) = (self.load(), AtomicUsize::new(0));
        let parts = threads::parts_for(load.total(), GRAIN);
        let pieces = if parts == 1 { 1 } else { (load.total() / GRAIN).clamp(parts, 16 * parts) };
        pool::try_run(parts, |_| {
            let mut space = prepare()?;
            let taken = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            taken.take_while(|&piece| piece < pieces).try_for_each(|piece| task(&mut space, load.part(piece, pieces)))
        })
    }

    fn work_space(&self) -> Result<WorkSpace<T, I>> {
        let b = self.operands().1;
        Ok((Walk::new(self)?, Repeats::default(), Accumulator::new(b.pattern, b.ncols() + b.pattern.base)?))
    }

    /// The row pointers of the result. What it returns saves [`Self::fill`] some work.
    #[inline(never)]
    pub fn pointers(&self, row_ptr: &mut [I]) -> Result<Vec<u8>> {
        let mut moves = memory::zeroed(row_ptr.len())?;
        let found = SharedSlice::new(&mut moves);
        let (b, counts) = (self.operands().1, SharedSlice::new(&mut row_ptr[1..]));
        let prepare = || Ok((Walk::new(self)?, Repeats::default(), Marks::new(b.ncols() + b.pattern.base)?, 0));
        self.share_rows(prepare, |(walk, repeats, marks, last_count), mut left| {
            let (terms, mut count) = (walk.terms(), *last_count);
            while !left.is_empty() {
                // SAFETY: the columns are validated, and each row belongs to one task.
                unsafe {
                    let i = left.start;
                    if let Some(Move { by, rows }) = repeats.moved(terms, left.clone(), None) {
                        found
                            .part(i..i + rows)
                            .iter_mut()
                            .zip(counts.part(i..i + rows))
                            .for_each(|(found, own)| (*found, *own) = (by as u8 + 1, I::cast(count)));
                        left.start += rows;
                        continue;
                    }
                    marks.next_row();
                    count = 0;
                    terms.each_for_columns(
                        i..i + 1,
                        #[inline(always)]
                        |matrix, span| marks.mark(matrix, span, |_, new| count += new),
                    );
                    *counts.item(i) = I::cast(count);
                    left.start += 1;
                }
            }
            *last_count = count;
            Ok(())
        })?;
        row_ptr[0] = I::cast(b.pattern.base);
        for i in 1..row_ptr.len() {
            row_ptr[i] =
                I::checked(row_ptr[i - 1].offset(0) + row_ptr[i].offset(0), "the number of entries in the result")?;
        }
        Ok(moves)
    }

    /// Fills the rows that rising pointers, counted from the first, make room for.
    /// Returns the first row whose length they get wrong, if there is one.
    ///
    /// # Safety
    /// Any `moves` are from [`Self::pointers`], for operands that have not changed since.
    #[inline(never)]
    pub unsafe fn fill(
        &self,
        row_ptr: &[I],
        moves: Option<&Moves>,
        col_idx: &mut [I],
        values: &mut [T],
    ) -> Result<Option<usize>> {
        let (col_idx, values, origin) = (SharedSlice::new(col_idx), SharedSlice::new(values), row_ptr[0].offset(0));
        let misfit = AtomicUsize::new(usize::MAX);
        self.share_rows(
            || self.work_space(),
            |space, rows| {
                let span = row_ptr[rows.start].offset(origin)..row_ptr[rows.end].offset(origin);
                // SAFETY: the rows are disjoint, and each belongs to one task.
                let (columns, values) = unsafe { (col_idx.part(span.clone()), values.part(span.clone())) };
                let fits = &mut |Written { mut rows, start, len }| {
                    let first = rows.start;
                    Ok(rows.find(|&i| row_ptr[i + 1].offset(origin) != span.start + start + (i + 1 - first) * len))
                };
                if let Some(row) = self.write(space, rows, moves, columns, values, fits)? {
                    misfit.fetch_min(row, Relaxed);
                    *space = self.work_space()?;
                }
                Ok(())
            },
        )?;
        Ok(Some(misfit.into_inner()).filter(|&row| row != usize::MAX))
    }

    /// Pointers and entries together. Returns the first row that does not fit, if there is one.
    #[inline(never)]
    pub fn in_one_pass(&self, row_ptr: &mut [I], col_idx: &mut [I], values: &mut [T]) -> Result<Option<usize>> {
        let base = self.operands().0.pattern.base;
        row_ptr[0] = I::cast(base);
        self.write(
            &mut self.work_space()?,
            0..row_ptr.len() - 1,
            None,
            col_idx,
            values,
            &mut |Written { rows, start, len }| {
                I::checked(base + start + rows.len() * len, "the number of entries in the result")?;
                let mut end = base + start;
                for i in rows {
                    stay_rolled();
                    end += len;
                    row_ptr[i + 1] = I::cast(end);
                }
                Ok(None)
            },
        )
    }

    /// Writes `rows` one after another, and asks which of them is `refused`. Returns the first that is, or that does not
    /// fit, which spoils the work space.
    fn write(
        &self,
        (walk, repeats, sums): &mut WorkSpace<T, I>,
        rows: Range<usize>,
        moves: Option<&Moves>,
        columns: &mut [I],
        values: &mut [T],
        refused: &mut dyn FnMut(Written) -> Result<Option<usize>>,
    ) -> Result<Option<usize>> {
        let terms = walk.terms();
        vectorized(
            #[inline(always)]
            move || {
                let (mut used, mut left) = (0, rows);
                // Takes rows of one length, or a row that does not fit. Returns the first that is not taken.
                let mut take = |used: &mut usize, rows: Range<usize>, len: Option<usize>| {
                    let Some(len) = len else { return Ok(Some(rows.start)) };
                    let start = std::mem::replace(used, *used + rows.len() * len);
                    refused(Written { rows, start, len })
                };
                while !left.is_empty() {
                    // SAFETY: the rows exist, and the columns are validated.
                    unsafe {
                        if terms.has_nodes
                            && let node = nodes::first(terms.a, left.clone())
                            && node.len() > 1
                        {
                            left.start = node.end;
                            for (i, len) in
                                node.clone().zip(sums.node(terms, node, &mut columns[used..], &mut values[used..]))
                            {
                                if let misfit @ Some(_) = take(&mut used, i..i + 1, len)? {
                                    return Ok(misfit);
                                }
                            }
                            continue;
                        }
                        let moved = repeats.moved(terms, left.clone(), moves);
                        // No row of a sum repeats another, so all go through the last loop.
                        let unknown = if terms.beta.is_some() { left.len() } else { 1 };
                        let mut rows = left.start..left.start + moved.map_or(unknown, |moved| moved.rows);
                        left.start = rows.end;
                        if moved.is_some() && rows.len() >= stencil::FEWEST_ROWS {
                            let (count, len) =
                                sums.stencil(terms, rows.clone(), &mut columns[used..], &mut values[used..]);
                            if let misfit @ Some(_) = take(&mut used, rows.start..rows.start + count, Some(len))? {
                                return Ok(misfit);
                            }
                            rows.start += count;
                        }
                        for i in rows {
                            let len = sums.row(
                                terms,
                                i,
                                moved.map(|moved| moved.by as isize),
                                &mut columns[used..],
                                &mut values[used..],
                            );
                            if let misfit @ Some(_) = take(&mut used, i..i + 1, len)? {
                                return Ok(misfit);
                            }
                        }
                    }
                }
                Ok(None)
            },
        )
    }
}

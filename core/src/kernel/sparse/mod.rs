//! Sums and products of two sparse matrices, row by row (Gustavson, ACM TOMS 4(3), 1978).
//! The operands are validated. Rows come out sorted, and entries that cancel are kept.
//!
//! # Safety
//! Every `unsafe fn` in this module and its files needs operands whose columns are in range and within the work space,
//! rows that exist, and room behind each pointer for all that it says it writes.

mod accumulator;
mod bitmap;
mod repeats;

use super::load::{Load, RowLoad};
use super::rows::{RawRows, Rows};
use crate::error::Result;
use crate::format::dense::DenseMut;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::runtime::cpu::vectorized;
use crate::runtime::shared::SharedSlice;
use crate::runtime::{memory, pool, threads};
use crate::scalar::Scalar;
use accumulator::{Accumulator, Marks};
use repeats::{Moves, Repeats};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The least work for a thread, in terms.
const GRAIN: usize = 10_000;

/// A matrix whose rows are sums of scaled rows of other matrices.
#[derive(Clone, Copy)]
pub enum Expression<'a, T, I> {
    /// A·B
    Product(CsrRef<'a, T, I>, CsrRef<'a, T, I>),
    /// A + beta·B
    Sum(CsrRef<'a, T, I>, T, CsrRef<'a, T, I>),
}

/// An expression's operands, without checks.
#[derive(Clone, Copy)]
struct Terms<T, I> {
    a: RawRows<T, I>,
    b: RawRows<T, I>,
    /// Of a sum.
    beta: Option<T>,
}

impl<T: Scalar, I: Index> Terms<T, I> {
    /// Calls `visit(matrix, row, factor)` for each term of row `i`, which exists. Only `factor` reads values.
    #[inline(always)]
    unsafe fn each(self, i: usize, mut visit: impl FnMut(&RawRows<T, I>, usize, &dyn Fn() -> T)) {
        let Self { a, b, beta } = self;
        if let Some(beta) = beta {
            for (matrix, factor) in [(a, T::ONE), (b, beta)] {
                visit(&matrix, i, &|| factor);
            }
            return;
        }
        unsafe {
            for position in a.span(i) {
                visit(&b, a.column(position) - a.base, &|| a.value(position));
            }
        }
    }
}

impl<'a, T: Scalar, I: Index> Expression<'a, T, I> {
    fn operands(&self) -> (CsrRef<'a, T, I>, CsrRef<'a, T, I>) {
        let (Self::Product(a, b) | Self::Sum(a, _, b)) = *self;
        assert_eq!(a.pattern.base, b.pattern.base);
        (a, b)
    }

    fn terms(&self) -> Terms<T, I> {
        let (a, b) = self.operands();
        Terms {
            a: RawRows::of(a),
            b: RawRows::of(b),
            beta: if let Self::Sum(_, beta, _) = self { Some(*beta) } else { None },
        }
    }

    fn load(&self) -> RowLoad<'a, I> {
        let (a, b) = self.operands();
        let per_entry = match self {
            Self::Product(..) => RowLoad::of(b.pattern, 1).total() / b.nrows().max(1),
            Self::Sum(..) => 2,
        };
        RowLoad::of(a.pattern, per_entry.max(1))
    }

    /// The products that are summed: a bound on the entries of the result.
    pub fn count_terms(&self) -> usize {
        let (terms, mut count) = (self.terms(), 0);
        // SAFETY: the columns are validated.
        (0..self.operands().0.nrows())
            .for_each(|i| unsafe { terms.each(i, |matrix, k, _| count += matrix.span(k).len()) });
        count
    }

    /// Whether more than one thread would work. One thread does better with [`Self::in_one_pass`].
    pub fn is_threaded(&self) -> bool {
        threads::parts_for(self.load().total(), GRAIN) > 1
    }

    /// Each thread makes a work space with `prepare`, and takes pieces as they come: a row's work is only a guess.
    /// No result depends on who takes which.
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

    fn work_space(&self) -> Result<(Repeats, Accumulator<T, I>)> {
        let b = self.operands().1;
        Ok((Repeats::new(b.nrows())?, Accumulator::new(b.pattern, b.ncols() + b.pattern.base)?))
    }

    /// The row pointers of the result. What it returns saves [`Self::fill`] some work.
    #[inline(never)]
    pub fn pointers(&self, row_ptr: &mut [I]) -> Result<Vec<u8>> {
        let mut moves = memory::zeroed(row_ptr.len())?;
        let found = SharedSlice::new(&mut moves);
        let (b, counts) = (self.operands().1, SharedSlice::new(&mut row_ptr[1..]));
        let prepare = || Ok((Repeats::new(b.nrows())?, Marks::new(b.ncols() + b.pattern.base)?, 0));
        self.share_rows(prepare, |(repeats, marks, last_count), rows| {
            let (terms, mut count) = (self.terms(), *last_count);
            for i in rows {
                // SAFETY: the columns are validated, and each row belongs to one task.
                unsafe {
                    if let Some(by) = repeats.moved(terms, i, None) {
                        *found.item(i) = by as u8 + 1;
                    } else {
                        marks.next_row();
                        count = 0;
                        terms.each(
                            i,
                            #[inline(always)]
                            |matrix, k, _| marks.mark(matrix, k, |_, _, new| count += new),
                        );
                    }
                    *counts.item(i) = I::cast(count);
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
                let fits = &mut |i: usize, end: usize| Ok(span.start + end == row_ptr[i + 1].offset(origin));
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
        self.write(&mut self.work_space()?, 0..row_ptr.len() - 1, None, col_idx, values, &mut |i, end| {
            row_ptr[i + 1] = I::checked(end + base, "the number of entries in the result")?;
            Ok(true)
        })
    }

    /// Writes `rows` one after another, and tells `accept` where each ends. Returns the first that does not fit or is refused,
    /// which spoils the work space.
    fn write(
        &self,
        (repeats, sums): &mut (Repeats, Accumulator<T, I>),
        rows: Range<usize>,
        moves: Option<&Moves>,
        columns: &mut [I],
        values: &mut [T],
        accept: &mut dyn FnMut(usize, usize) -> Result<bool>,
    ) -> Result<Option<usize>> {
        let terms = self.terms();
        vectorized(
            #[inline(always)]
            move || {
                let mut used = 0;
                for i in rows {
                    // SAFETY: the columns are validated.
                    let moved = unsafe { repeats.moved(terms, i, moves) };
                    let (columns, values) = (&mut columns[used..], &mut values[used..]);
                    let mut len = match self {
                        Self::Sum(a, beta, b) => merge(
                            (a.pattern.columns(i), a.values(i)),
                            *beta,
                            (b.pattern.columns(i), b.values(i)),
                            columns,
                            values,
                        ),
                        Self::Product(..) => None,
                    };
                    if len.is_none() {
                        // SAFETY: the columns are validated.
                        unsafe { sums.add(terms, i, moved.is_some()) };
                        len = sums.drain(moved, columns, values);
                    }
                    used += len.unwrap_or(0);
                    if len.is_none() || !accept(i, used)? {
                        return Ok(Some(i));
                    }
                }
                Ok(None)
            },
        )
    }

    /// C ← alpha·result + beta·C, or only its upper triangle. With a zero `beta` C is not read.
    #[inline(never)]
    pub fn into_dense(self, alpha: T, beta: T, upper: bool, c: &mut DenseMut<'_, T>) -> Result<()> {
        /// Rows that lie side by side are scaled this many at a time, so that they are in cache when the terms arrive.
        const ROWS_AT_ONCE: usize = 64;
        let ((a, b), terms) = (self.operands(), self.terms());
        assert!((c.nrows, c.ncols) == (a.nrows(), b.ncols()));
        let (c, by_columns, first) = (&*c, c.row_stride == 1, |i: usize| if upper { i } else { 0 });
        // SAFETY: the columns are validated, and each row belongs to one task.
        self.share_rows(
            || Ok(()),
            |(), rows| unsafe {
                let scale = |start: *mut T, len: usize| {
                    if beta == T::ZERO {
                        start.write_bytes(0, len)
                    } else {
                        (0..len).for_each(|k| *start.add(k) *= beta)
                    }
                };
                for rows in super::load::chunks(rows, if by_columns { ROWS_AT_ONCE } else { 1 }) {
                    let (top, left) = (rows.start, first(rows.start));
                    if by_columns {
                        (left..c.ncols).for_each(|j| {
                            scale(c.address_mut(top, j), if upper { rows.len().min(j + 1 - top) } else { rows.len() })
                        });
                    } else {
                        scale(c.address_mut(top, left), c.ncols - left);
                    }
                    for i in rows {
                        terms.each(i, |matrix, k, factor| {
                            let factor = if alpha == T::ONE { factor() } else { alpha * factor() };
                            matrix.each::<false>(k, |j, value| {
                                if j - matrix.base >= first(i) {
                                    *c.address_mut(i, j - matrix.base) += factor * value;
                                }
                            });
                        });
                    }
                }
                Ok(())
            },
        )
    }
}

/// The sum of two rows with rising columns, and its length; `None` if they do not rise or it does not fit.
#[inline]
fn merge<T: Scalar, I: Index>(
    a: (&[I], &[T]),
    beta: T,
    b: (&[I], &[T]),
    columns: &mut [I],
    values: &mut [T],
) -> Option<usize> {
    if !(a.0.is_sorted_by(|x, y| x < y) && b.0.is_sorted_by(|x, y| x < y)) {
        return None;
    }
    let (mut p, mut q, mut len) = (0, 0, 0);
    loop {
        let (column, value) = match (a.0.get(p), b.0.get(q)) {
            (None, None) => return Some(len),
            (Some(&j), Some(&k)) if j == k => {
                (p, q) = (p + 1, q + 1);
                (j, a.1[p - 1] + beta * b.1[q - 1])
            }
            (Some(&j), k) if k.is_none_or(|&k| j < k) => {
                p += 1;
                (j, a.1[p - 1])
            }
            (_, k) => {
                q += 1;
                (*k?, beta * b.1[q - 1])
            }
        };
        (*columns.get_mut(len)?, *values.get_mut(len)?) = (column, value);
        len += 1;
    }
}

//! Sums and products of two sparse matrices, row by row (Gustavson, ACM TOMS 4(3), 1978).
//! The operands are validated. Rows come out sorted, and entries that cancel are kept.

mod accumulator;

use super::load::{Load, RowLoad};
use crate::error::Result;
use crate::format::dense::DenseMut;
use crate::format::view::CsrRef;
use crate::index::Index;
use crate::runtime::shared::SharedSlice;
use crate::runtime::{pool, threads};
use crate::scalar::Scalar;
use accumulator::{Accumulator, Marks};
use std::ops::Range;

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

impl<'a, T: Scalar, I: Index> Expression<'a, T, I> {
    fn operands(&self) -> (CsrRef<'a, T, I>, CsrRef<'a, T, I>) {
        let (Self::Product(a, b) | Self::Sum(a, _, b)) = *self;
        assert_eq!(a.pattern.base, b.pattern.base);
        (a, b)
    }

    /// Calls `visit(matrix, row, factor)` for each term of row `i`. Only `factor` reads values.
    #[inline(always)]
    fn terms(&self, i: usize, mut visit: impl FnMut(&CsrRef<'a, T, I>, usize, &dyn Fn() -> T)) {
        match self {
            Self::Product(a, b) => {
                for (at, k) in a.pattern.columns(i).iter().enumerate() {
                    visit(b, k.offset(a.pattern.base), &|| a.values(i)[at]);
                }
            }
            Self::Sum(a, beta, b) => {
                visit(a, i, &|| T::ONE);
                visit(b, i, &|| *beta);
            }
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
        let mut count = 0;
        (0..self.operands().0.nrows())
            .for_each(|i| self.terms(i, |matrix, k, _| count += matrix.pattern.span(k).len()));
        count
    }

    /// Whether more than one thread would work. One thread does better with [`Self::in_one_pass`].
    pub fn is_threaded(&self) -> bool {
        threads::parts_for(self.load().total(), GRAIN) > 1
    }

    fn share_rows(&self, task: &(dyn Fn(Range<usize>) -> Result<()> + Sync)) -> Result<()> {
        let load = self.load();
        let parts = threads::parts_for(load.total(), GRAIN);
        pool::try_run(parts, |part| task(load.part(part, parts)))
    }

    /// The row pointers of the result.
    pub fn pointers(&self, row_ptr: &mut [I]) -> Result<()> {
        let (b, counts) = (self.operands().1, SharedSlice::new(&mut row_ptr[1..]));
        self.share_rows(&|rows| {
            let mut marks = Marks::new(b.ncols() + b.pattern.base)?;
            for i in rows {
                let mut count = 0;
                marks.next_row();
                // SAFETY: the columns are validated, and each row belongs to one task.
                unsafe {
                    self.terms(i, |matrix, k, _| {
                        matrix.pattern.columns(k).iter().for_each(|j| count += marks.mark(j.offset(0)))
                    });
                    *counts.item(i) = I::cast(count);
                }
            }
            Ok(())
        })?;
        row_ptr[0] = I::cast(b.pattern.base);
        (1..row_ptr.len()).try_for_each(|i| {
            row_ptr[i] =
                I::checked(row_ptr[i - 1].offset(0) + row_ptr[i].offset(0), "the number of entries in the result")?;
            Ok(())
        })
    }

    /// Fills the rows that rising pointers, counted from the first, make room for.
    /// Returns the first row whose length they get wrong, if there is one.
    pub fn fill(&self, row_ptr: &[I], col_idx: &mut [I], values: &mut [T]) -> Result<Option<usize>> {
        let (col_idx, values, origin) = (SharedSlice::new(col_idx), SharedSlice::new(values), row_ptr[0].offset(0));
        let misfit = std::sync::atomic::AtomicUsize::new(usize::MAX);
        self.share_rows(&|rows| {
            let mut sums = self.accumulator()?;
            for i in rows {
                let span = row_ptr[i].offset(origin)..row_ptr[i + 1].offset(origin);
                // SAFETY: the rows are disjoint, and each belongs to one task.
                let (columns, values) = unsafe { (col_idx.part(span.clone()), values.part(span.clone())) };
                if self.row(i, &mut sums, columns, values) != Some(span.len()) {
                    misfit.fetch_min(i, std::sync::atomic::Ordering::Relaxed);
                    break;
                }
            }
            Ok(())
        })?;
        Ok(Some(misfit.into_inner()).filter(|&row| row != usize::MAX))
    }

    /// Pointers and entries together. Returns the first row that does not fit, if there is one.
    pub fn in_one_pass(&self, row_ptr: &mut [I], col_idx: &mut [I], values: &mut [T]) -> Result<Option<usize>> {
        let (mut sums, base, mut used) = (self.accumulator()?, self.operands().0.pattern.base, 0);
        row_ptr[0] = I::cast(base);
        for (i, end) in row_ptr[1..].iter_mut().enumerate() {
            let Some(len) = self.row(i, &mut sums, &mut col_idx[used..], &mut values[used..]) else {
                return Ok(Some(i));
            };
            used += len;
            *end = I::checked(used + base, "the number of entries in the result")?;
        }
        Ok(None)
    }

    fn accumulator(&self) -> Result<Accumulator<T, I>> {
        let b = self.operands().1;
        Accumulator::new(b.ncols() + b.pattern.base)
    }

    /// Writes row `i` and returns its length, unless it does not fit.
    #[inline]
    fn row(&self, i: usize, sums: &mut Accumulator<T, I>, columns: &mut [I], values: &mut [T]) -> Option<usize> {
        if let Self::Sum(a, beta, b) = self
            && let Some(len) =
                merge((a.pattern.columns(i), a.values(i)), *beta, (b.pattern.columns(i), b.values(i)), columns, values)
        {
            return Some(len);
        }
        // SAFETY: the columns are validated.
        self.terms(i, |matrix, k, factor| unsafe { sums.add(factor(), matrix.pattern.columns(k), matrix.values(k)) });
        sums.drain(columns, values)
    }

    /// C ← alpha·result + beta·C, or only its upper triangle. With a zero `beta` C is not read.
    pub fn into_dense(self, alpha: T, beta: T, upper: bool, c: &mut DenseMut<'_, T>) -> Result<()> {
        /// Rows that lie side by side are scaled this many at a time, so that they are in cache when the terms arrive.
        const ROWS_AT_ONCE: usize = 64;
        let (a, b) = self.operands();
        assert!((c.nrows, c.ncols) == (a.nrows(), b.ncols()));
        let (c, by_columns, first) = (&*c, c.row_stride == 1, |i: usize| if upper { i } else { 0 });
        // SAFETY: the columns are validated, and each row belongs to one task.
        self.share_rows(&|rows| unsafe {
            let scale = |start: *mut T, len: usize| {
                if beta == T::ZERO { start.write_bytes(0, len) } else { (0..len).for_each(|k| *start.add(k) *= beta) }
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
                    self.terms(i, |matrix, k, factor| {
                        let factor = if alpha == T::ONE { factor() } else { alpha * factor() };
                        matrix
                            .row(k)
                            .filter(|&(j, _)| j >= first(i))
                            .for_each(|(j, value)| *c.address_mut(i, j) += factor * value);
                    });
                }
            }
            Ok(())
        })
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

//! An expression whose result is dense.

use super::Expression;
use super::terms::Walk;
use crate::error::Result;
use crate::format::dense::DenseMut;
use crate::format::descriptor::Triangle;
use crate::index::Index;
use crate::kernel::load::share;
use crate::runtime::cpu::{clear_past_caches, vectorized};
use crate::runtime::{pool, threads};
use crate::scalar::Scalar;

/// The least entries of the result that are worth a thread.
const GRAIN: usize = 1 << 15;
/// The bytes of a result that is cleared past the caches, and those of its rows or columns that are.
const CACHED: usize = if cfg!(test) { 1 << 12 } else { 32 << 20 };
const LONG_LINE: usize = if cfg!(test) { 1 } else { 4096 };

impl<T: Scalar, I: Index> Expression<'_, T, I> {
    /// C ← alpha·result + beta·C. With a zero `beta` C is not read. A triangle leaves the rest of C alone.
    pub fn into_dense(self, alpha: T, beta: T, c: &mut DenseMut<'_, T>) -> Result<()> {
        let ((a, b), c) = (self.operands(), &*c);
        assert!((c.nrows, c.ncols) == (a.nrows(), b.ncols()));
        // A row is scaled just before its terms arrive. Columns are scaled first, since memory serves short runs slowly.
        let by_columns = c.col_stride != 1;
        if by_columns {
            let parts = threads::parts_for(c.nrows * c.ncols, GRAIN);
            pool::run(parts, |part| {
                // SAFETY: each column belongs to one task.
                (share(c.ncols, part, parts)..share(c.ncols, part + 1, parts))
                    .for_each(|j| unsafe { self.scale_line(beta, c, true, j) })
            });
        }
        // SAFETY: the columns are validated, and each row belongs to one task.
        self.share_rows(
            || Walk::new(&self),
            |walk, rows| unsafe {
                let (terms, step) = (walk.terms(), c.col_stride);
                for i in rows {
                    if !by_columns {
                        self.scale_line(beta, c, false, i);
                    }
                    let row = c.address_mut(i, 0).wrapping_sub(terms.b.base * step);
                    terms.each(
                        i,
                        #[inline(always)]
                        |matrix, span, factor| {
                            let factor = if alpha == T::ONE { factor() } else { alpha * factor() };
                            matrix.each_in::<false>(
                                span,
                                #[inline(always)]
                                |j, value| *row.wrapping_add(j * step) += factor * value,
                            );
                        },
                    );
                }
                Ok(())
            },
        )
    }

    /// Multiplies by `beta` what the result has of a contiguous row or column of C, which is the calling task's alone.
    unsafe fn scale_line(&self, beta: T, c: &DenseMut<'_, T>, is_column: bool, line: usize) {
        let (start, len) =
            if is_column { (c.address_mut(0, line), c.nrows) } else { (c.address_mut(line, 0), c.ncols) };
        let part = match *self {
            Self::Triangle(.., triangle) if (triangle == Triangle::Upper) == is_column => 0..len.min(line + 1),
            Self::Triangle(..) => line..len,
            _ => 0..len,
        };
        if part.is_empty() || beta == T::ONE {
            return;
        }
        let entries = unsafe { std::slice::from_raw_parts_mut(start.add(part.start), part.len()) };
        if beta == T::ZERO {
            let is_far = c.nrows * c.ncols * size_of::<T>() > CACHED && size_of_val(entries) >= LONG_LINE;
            return if is_far { clear_past_caches(entries) } else { entries.fill(T::ZERO) };
        }
        vectorized(
            #[inline(always)]
            || entries.iter_mut().for_each(|entry| *entry *= beta),
        );
    }
}

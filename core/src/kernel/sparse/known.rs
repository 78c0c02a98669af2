//! New values for a result whose columns are known, so that no row is searched or sorted.

use super::Expression;
use super::terms::{Terms, Walk};
use crate::error::Result;
use crate::format::view::Pattern;
use crate::index::Index;
use crate::runtime::memory;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

impl<T: Scalar, I: Index> Expression<'_, T, I> {
    /// Fills the `values` that go with the pattern `c`, whose rows do not overlap. False, with the values spoilt, if its
    /// columns are out of range or of order, or lack a term.
    #[inline(never)]
    pub fn fill_known(&self, c: Pattern<'_, I>, values: &mut [T]) -> Result<bool> {
        let (values, fits, columns) = (SharedSlice::new(values), AtomicBool::new(true), c.ncols + c.base);
        let (a, b) = self.operands();
        assert_eq!((c.nrows(), c.ncols, c.base), (a.nrows(), b.ncols(), b.pattern.base));
        self.share_rows(
            || Ok((Walk::new(self), Row { sums: memory::zeroed(columns)?, has: memory::zeroed(columns)? })),
            |(walk, row), rows| {
                let terms = walk.terms();
                for i in rows.take_while(|_| fits.load(Relaxed)) {
                    let Range { start, end } = c.span(i);
                    // SAFETY: the columns of the operands are validated, and each row belongs to one task.
                    if !unsafe { row.fill(terms, i, c.columns(i), values.part(start as usize..end as usize)) } {
                        fits.store(false, Relaxed);
                    }
                }
                Ok(())
            },
        )?;
        Ok(fits.into_inner())
    }
}

/// For each column, its sum and whether the row has it. Between rows both are zero.
struct Row<T> {
    sums: Vec<T>,
    has: Vec<bool>,
}

impl<T: Scalar> Row<T> {
    /// False, with this work space spoilt, if the `columns` do not suit the terms of row `i`.
    #[inline(always)]
    unsafe fn fill<I: Index>(&mut self, terms: Terms<T, I>, i: usize, columns: &[I], values: &mut [T]) -> bool {
        let mut least = terms.b.base as isize;
        for j in columns {
            let Some(has) = self.has.get_mut(j.offset(0)).filter(|_| j.get() >= least) else { return false };
            (*has, least) = (true, j.get() + 1);
        }
        let (sums, has, mut fits) = (self.sums.as_mut_ptr(), self.has.as_mut_ptr(), true);
        unsafe {
            terms.each_product(
                i,
                #[inline(always)]
                |j, product| {
                    fits &= *has.add(j);
                    *sums.add(j) += product;
                },
            );
            for (value, j) in values.iter_mut().zip(columns.iter().map(|j| j.offset(0))) {
                (*value, *has.add(j)) = (sums.add(j).replace(T::ZERO), false);
            }
        }
        fits
    }
}

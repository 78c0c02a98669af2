//! The values of a result whose pattern is known, as entries or as dense blocks. Each term goes straight to its place.

use super::Expression;
use super::terms::{Terms, Walk};
use crate::error::Result;
use crate::format::dense::Layout;
use crate::format::view::{BsrRef, Pattern};
use crate::index::Index;
use crate::kernel::rows::RawBlocks;
use crate::runtime::cpu::vectorized;
use crate::runtime::memory;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use std::ops::Range;
use std::slice;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The most entries of a block of A that are held in registers while a row of B passes.
const HELD: usize = 16;

impl<T: Scalar, I: Index> Expression<'_, T, I> {
    /// Fills the `values` that go with the pattern `c`, whose pointers rise. False, with the values spoilt, if its rows
    /// are not sorted or lack a term.
    ///
    /// # Safety
    /// The `operands` have the patterns of those of the expression, whose own values are not read. They have the same size
    /// and layout of blocks, which the result gets too.
    #[inline(never)]
    pub unsafe fn fill_known(
        &self,
        operands: [BsrRef<'_, T, I>; 2],
        c: Pattern<'_, I>,
        values: &mut [T],
    ) -> Result<bool> {
        let ([a, b], fits) = (operands.map(RawBlocks::of), AtomicBool::new(true));
        let (values, by_rows) = (SharedSlice::new(values), operands[0].layout == Layout::RowMajor);
        self.share_rows(
            || Ok((Walk::new(self), memory::zeroed::<I>(c.ncols + c.base)?)),
            |(walk, places), rows| {
                let mut filler = Filler { terms: walk.terms(), a, b, by_rows, c, places, values: &values };
                // SAFETY: the columns are validated, and each row belongs to one task.
                let done = unsafe {
                    match a.size {
                        1 => filler.fill(rows, 1),
                        2 if const { !T::IS_COMPLEX } => filler.fill(rows, 2),
                        3 if const { !T::IS_COMPLEX } => filler.fill(rows, 3),
                        4 if const { !T::IS_COMPLEX } => filler.fill(rows, 4),
                        size => vectorized(
                            #[inline(always)]
                            move || filler.fill(rows, size),
                        ),
                    }
                };
                fits.fetch_and(done.is_some(), Relaxed);
                Ok(())
            },
        )?;
        Ok(fits.into_inner())
    }
}

struct Filler<'a, T, I> {
    terms: Terms<T, I>,
    a: RawBlocks<T, I>,
    b: RawBlocks<T, I>,
    by_rows: bool,
    c: Pattern<'a, I>,
    /// For each column, one more than its position in the last row that had it.
    places: &'a mut [I],
    values: &'a SharedSlice<'a, T>,
}

impl<T: Scalar, I: Index> Filler<'_, T, I> {
    /// For blocks of this `size`. `None` if the pattern does not fit.
    #[inline(always)]
    unsafe fn fill(&mut self, rows: Range<usize>, size: usize) -> Option<()> {
        let Self { terms, a, b, by_rows, c, .. } = *self;
        let area = size * size;
        for i in rows {
            self.number(i)?;
            let (Range { start, end }, places) = (c.span(i), self.places.as_ptr());
            unsafe {
                let row = self.values.part(start as usize * area..end as usize * area);
                row.fill(T::ZERO);
                let (row, len) = (row.as_mut_ptr(), (end - start) as usize);
                let block = |of: RawBlocks<T, I>, position| slice::from_raw_parts(of.block(position, size).1, area);
                let sum_for = |of: RawBlocks<T, I>, position| {
                    let at = (*places.add(of.rows.column(position))).offset(start as usize + 1);
                    (at < len).then(|| slice::from_raw_parts_mut(row.add(at * area), area))
                };
                if let Some(beta) = terms.beta {
                    for p in a.rows.span(i) {
                        sum_for(a, p)?.iter_mut().zip(block(a, p)).for_each(|(sum, &value)| *sum += value);
                    }
                    for q in b.rows.span(i) {
                        add_multiple(sum_for(b, q)?, beta, block(b, q));
                    }
                    continue;
                }
                for p in a.rows.span(i) {
                    let (mut held, mut factor) = ([T::ZERO; HELD], block(a, p));
                    if area <= HELD {
                        held[..area].copy_from_slice(factor);
                        factor = &held[..area];
                    }
                    for q in terms.part_of(a.block(p, size).0, i) {
                        // Blocks by columns are the transposes by rows, and (AB)ᵀ = BᵀAᵀ.
                        if by_rows || size == 1 {
                            add_product(sum_for(b, q)?, factor, block(b, q), size)
                        } else {
                            add_product(sum_for(b, q)?, block(b, q), factor, size)
                        }
                    }
                }
            }
        }
        Some(())
    }

    /// Notes the places of row `i`. `None` unless its columns rise and are in range.
    #[inline(always)]
    fn number(&mut self, i: usize) -> Option<()> {
        let mut least = self.c.base as isize;
        for (position, j) in self.c.span(i).zip(self.c.columns(i)) {
            *self.places.get_mut(j.offset(0)).filter(|_| j.get() >= least)? = I::cast_signed(position + 1);
            least = j.get() + 1;
        }
        Some(())
    }
}

#[inline(always)]
fn add_multiple<T: Scalar>(sums: &mut [T], factor: T, values: &[T]) {
    sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += factor * value);
}

/// C ← C + A·B for blocks that are stored by rows.
#[inline(always)]
fn add_product<T: Scalar>(c: &mut [T], a: &[T], b: &[T], size: usize) {
    for r in 0..size {
        for k in 0..size {
            add_multiple(&mut c[r * size..][..size], a[r * size + k], &b[k * size..][..size]);
        }
    }
}

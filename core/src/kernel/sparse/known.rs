//! The values of a result whose pattern is known, as entries or as dense blocks. Each term goes straight to its place.

use super::Expression;
use super::terms::{Terms, Walk};
use crate::error::Result;
use crate::format::dense::Layout;
use crate::format::view::{BsrRef, Pattern};
use crate::index::Index;
use crate::kernel::rows::RawBlocks;
use crate::kernel::simd::{Kernel, Variant, Vector};
use crate::runtime::memory;
use crate::runtime::shared::SharedSlice;
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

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
        let ([a, b], fits, variant) = (operands.map(RawBlocks::of), AtomicBool::new(true), Variant::current());
        let (values, by_rows) = (SharedSlice::new(values), operands[0].layout == Layout::RowMajor);
        self.share_rows(
            || Ok((Walk::new(self), memory::zeroed::<I>(c.ncols + c.base)?)),
            |(walk, places), rows| {
                let filler = Filler { terms: walk.terms(), a, b, by_rows, c, places, values: &values };
                // SAFETY: the columns are validated, and each row belongs to one task.
                unsafe { variant.run(Task { filler, rows, fits: &fits }) };
                Ok(())
            },
        )?;
        Ok(fits.into_inner())
    }
}

struct Task<'a, T, I> {
    filler: Filler<'a, T, I>,
    rows: Range<usize>,
    fits: &'a AtomicBool,
}

impl<T: Scalar, I: Index> Kernel<T> for Task<'_, T, I> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let Self { mut filler, rows, fits } = self;
        let done = unsafe {
            match filler.a.size {
                1 => filler.fill::<V>(rows, 1),
                2 if const { !T::IS_COMPLEX } => filler.fill::<V>(rows, 2),
                3 if const { !T::IS_COMPLEX } => filler.fill::<V>(rows, 3),
                4 if const { !T::IS_COMPLEX } => filler.fill::<V>(rows, 4),
                size => filler.fill::<V>(rows, size),
            }
        };
        fits.fetch_and(done.is_some(), Relaxed);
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
    unsafe fn fill<V: Vector<T>>(&mut self, rows: Range<usize>, size: usize) -> Option<()> {
        let Self { terms, a, b, by_rows, c, .. } = *self;
        let area = size * size;
        for i in rows {
            self.number(i)?;
            let (Range { start, end }, places) = (c.span(i), self.places.as_ptr());
            let (row, len) = (self.values.start().wrapping_add(start as usize * area), (end - start) as usize);
            unsafe {
                let sum_for = |of: RawBlocks<T, I>, position| {
                    let at = (*places.add(of.rows.column(position))).offset(start as usize + 1);
                    (at < len).then(|| row.add(at * area))
                };
                if let Some(beta) = terms.beta {
                    let (first, second) = (a.rows.span(i), b.rows.span(i));
                    // Matrices of one mesh have the same pattern.
                    if len > 0 && a.rows.columns(i) == c.columns(i) && b.rows.columns(i) == c.columns(i) {
                        let (first, second) = (a.block(first.start, size).1, b.block(second.start, size).1);
                        add::<T, V>(first, Some(beta), second, row, len * area);
                        continue;
                    }
                    row.write_bytes(0, len * area);
                    for p in first {
                        add::<T, V>(sum_for(a, p)?, None, a.block(p, size).1, sum_for(a, p)?, area);
                    }
                    for q in second {
                        add::<T, V>(sum_for(b, q)?, Some(beta), b.block(q, size).1, sum_for(b, q)?, area);
                    }
                    continue;
                }
                row.write_bytes(0, len * area);
                for p in a.rows.span(i) {
                    let (k, left) = a.block(p, size);
                    let factor = *left;
                    for q in terms.part_of(k, i) {
                        let (sum, right) = (sum_for(b, q)?, b.block(q, size).1);
                        // Blocks by columns are the transposes by rows, and (AB)ᵀ = BᵀAᵀ.
                        match size {
                            1 => *sum += factor * *right,
                            _ if by_rows => add_product::<T, V>(left, right, sum, size),
                            _ => add_product::<T, V>(right, left, sum, size),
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

/// c ← a + beta·b for so many entries, where c may be a. No `beta` stands for 1.
#[inline(always)]
unsafe fn add<T: Scalar, V: Vector<T>>(a: *const T, beta: Option<T>, b: *const T, c: *mut T, len: usize) {
    let add_lanes = std::convert::identity(
        #[inline(always)]
        |at: usize, count: usize| unsafe {
            let (a, b) = (V::load_first(a.add(at), count), V::load_first(b.add(at), count));
            let sum = if let Some(beta) = beta { b.scale_add(beta, a) } else { b.add(a) };
            store(sum, c.add(at), count);
        },
    );
    in_vectors::<T, V>(len, add_lanes);
}

/// C ← C + A·B for blocks that are stored by rows.
#[inline(always)]
unsafe fn add_product<T: Scalar, V: Vector<T>>(a: *const T, b: *const T, c: *mut T, size: usize) {
    let add_columns = std::convert::identity(
        #[inline(always)]
        |first: usize, count: usize| unsafe {
            for r in 0..size {
                let mut sum = V::load_first(c.add(r * size + first), count);
                for k in 0..size {
                    sum = V::load_first(b.add(k * size + first), count).scale_add(*a.add(r * size + k), sum);
                }
                store(sum, c.add(r * size + first), count);
            }
        },
    );
    in_vectors::<T, V>(size, add_columns);
}

/// Calls `step(first, count)` for each vector of so many entries.
#[inline(always)]
fn in_vectors<T: Scalar, V: Vector<T>>(len: usize, step: impl Fn(usize, usize)) {
    for vector in 0..len / V::LEN {
        step(vector * V::LEN, V::LEN);
    }
    if !len.is_multiple_of(V::LEN) {
        step(len - len % V::LEN, len % V::LEN);
    }
}

#[inline(always)]
unsafe fn store<T: Scalar, V: Vector<T>>(lanes: V, to: *mut T, count: usize) {
    unsafe { if count == V::LEN { lanes.store(to) } else { lanes.store_first(to, count) } }
}

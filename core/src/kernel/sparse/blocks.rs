//! The dense blocks of a result whose pattern is known. Each term goes straight to its place.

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
    /// Fills the `values` that go with the validated pattern `c`. False, with the values spoilt, if it lacks a term.
    ///
    /// # Safety
    /// There is a block of values for each entry of `c`. The `operands` have the patterns of those of the expression, whose own
    /// values are not read. They have the same size and layout of blocks, which the result gets too.
    #[inline(never)]
    pub unsafe fn fill_blocks(
        &self,
        operands: [BsrRef<'_, T, I>; 2],
        c: Pattern<'_, I>,
        values: &mut [T],
    ) -> Result<bool> {
        let ([a, b], fits, variant) = (operands.map(RawBlocks::of), AtomicBool::new(true), Variant::current());
        let (values, by_rows) = (SharedSlice::new(values), operands[0].layout == Layout::RowMajor);
        self.share_rows(
            || Ok((Walk::new(self)?, memory::zeroed::<I>(c.ncols + c.base)?)),
            |(walk, places), rows| {
                let filler =
                    Filler { terms: walk.terms(), a, b, by_rows, c, places, values: &values, rows, fits: &fits };
                // SAFETY: the columns are validated, and each row belongs to one task.
                unsafe {
                    match a.size {
                        2 if !T::IS_COMPLEX => variant.run(OfSize::<T, I, 2>(filler)),
                        3 if !T::IS_COMPLEX => variant.run(OfSize::<T, I, 3>(filler)),
                        4 if !T::IS_COMPLEX => variant.run(OfSize::<T, I, 4>(filler)),
                        _ => variant.run(OfSize::<T, I, ANY>(filler)),
                    }
                }
                Ok(())
            },
        )?;
        Ok(fits.into_inner())
    }
}

/// For blocks of size `N`, or of `ANY`.
struct OfSize<'a, T, I, const N: usize>(Filler<'a, T, I>);
const ANY: usize = 0;

impl<T: Scalar, I: Index, const N: usize> Kernel<T> for OfSize<'_, T, I, N> {
    const WIDE: bool = false;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(mut self) {
        if const { T::IS_COMPLEX && N != ANY } {
            unreachable!("complex blocks take the kernel for any size");
        } else if unsafe { self.0.fill::<V, N>() }.is_none() {
            self.0.fits.store(false, Relaxed);
        }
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
    rows: Range<usize>,
    fits: &'a AtomicBool,
}

impl<T: Scalar, I: Index> Filler<'_, T, I> {
    /// `None` if the pattern does not fit.
    #[inline(always)]
    unsafe fn fill<V: Vector<T>, const N: usize>(&mut self) -> Option<()> {
        let Self { terms, a, b, by_rows, c, .. } = *self;
        let size = if N == ANY { a.size } else { N };
        let area = size * size;
        for i in self.rows.clone() {
            for (position, j) in c.span(i).zip(c.columns(i)) {
                self.places[j.offset(0)] = I::cast_signed(position + 1);
            }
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
                    for q in terms.part_of(k, i) {
                        let (sum, right) = (sum_for(b, q)?, b.block(q, size).1);
                        // Blocks by columns are the transposes by rows, and (AB)ᵀ = BᵀAᵀ.
                        if by_rows {
                            add_product::<T, V, N>(left, right, sum, size)
                        } else {
                            add_product::<T, V, N>(right, left, sum, size)
                        }
                    }
                }
            }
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
            sum.store_up_to(c.add(at), count);
        },
    );
    in_vectors::<T, V>(len, add_lanes);
}

/// C ← C + A·B for blocks that are stored by rows.
#[inline(always)]
unsafe fn add_product<T: Scalar, V: Vector<T>, const N: usize>(a: *const T, b: *const T, c: *mut T, size: usize) {
    let add_columns = std::convert::identity(
        #[inline(always)]
        |first: usize, count: usize| unsafe {
            let mut held = [V::zero(); N];
            for (k, line) in held.iter_mut().enumerate() {
                *line = V::load_first(b.add(k * size + first), count);
            }
            for r in 0..size {
                let mut sum = V::load_first(c.add(r * size + first), count);
                for k in 0..size {
                    let line = if let Some(&line) = held.get(k) {
                        line
                    } else {
                        V::load_first(b.add(k * size + first), count)
                    };
                    sum = line.scale_add(*a.add(r * size + k), sum);
                }
                sum.store_up_to(c.add(r * size + first), count);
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

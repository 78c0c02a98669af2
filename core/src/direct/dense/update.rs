//! C ← C − L·D·Rᵀ on a lower trapezoid, where nearly all the operations of a factorization are.

use super::narrow::each_step;
use super::product::{Operands, Packs, TOGETHER, Target, Tile, each_tile, group, pack_columns};
use super::{Columns, Pivot, scaled_entry, trapezoid};
use crate::error::Result;
use crate::kernel::simd::{Variant, Vector, build, prefetch};
use crate::scalar::Scalar;
use std::ops::Range;

/// Rows and columns are numbered as in the front of the factors.
pub struct Update<'a, T> {
    pub target: Target<'a, T>,
    pub left: Columns<T>,
    pub right: Columns<T>,
    /// The pivots to apply, and the column of the first.
    pub pivots: &'a [Pivot<T>],
    pub first: usize,
    pub conjugate: bool,
    /// Whether C counts as zero and is not read. Not for a target with places.
    pub overwrite: bool,
}

impl<T: Scalar> Update<'_, T> {
    /// # Safety
    /// The trapezoids have these columns, and the caller owns the target.
    pub unsafe fn run(&self, columns: Range<usize>, team: (&Packs<T>, usize)) -> Result<()> {
        if columns.is_empty() || self.pivots.is_empty() {
            return Ok(());
        }
        let height = self.left.height;
        let operations = 2 * self.pivots.len() * trapezoid(columns.len(), height - columns.start);
        // SAFETY: tiles do not overlap.
        each_tile(0..height, columns, operations, team, &|rows, columns, packs| unsafe {
            self.tile(rows, columns, packs)
        })
    }

    /// Updates a tile from [`each_tile`], or a part of one. There is a pivot to apply.
    ///
    /// # Safety
    /// As for [`Self::run`].
    pub unsafe fn tile(&self, rows: Range<usize>, columns: Range<usize>, packs: &mut [T]) {
        let (Self { target, overwrite, .. }, terms) = (self, self.first..self.first + self.pivots.len());
        let (target, overwrite, packs) = (*target, *overwrite, packs.as_mut_ptr());
        unsafe { Variant::current().run(Tile { operands: self, target, overwrite, terms, rows, columns, packs }) }
    }
}

impl<T: Scalar> Operands<T> for Update<'_, T> {
    #[inline(always)]
    unsafe fn pack_left<V: Vector<T>>(&self, pivots: Range<usize>, rows: Range<usize>, to: *mut T) {
        unsafe { pack_columns::<T, V>(self.left, pivots, rows, to) }
    }

    #[inline(always)]
    unsafe fn pack_right<V: Vector<T>>(&self, pivots: Range<usize>, columns: Range<usize>, to: *mut T) {
        let (&Update { right, conjugate, .. }, group) = (self, const { group::<T, V>() });
        let (stride, whole) = (pivots.len() * group, columns.len() / group);
        let own = &self.pivots[pivots.start - self.first..pivots.end - self.first];
        each_step(
            0..own.len(),
            TOGETHER,
            #[inline(always)]
            |at, count| unsafe {
                let (own, first, to) = (&own[at..][..count], pivots.start + at, to.add(at * group));
                let terms: [_; TOGETHER] = build(
                    #[inline(always)]
                    |t| {
                        let t = t.min(count - 1);
                        (right.at(columns.start, first + t), -own[t].diagonal)
                    },
                );
                let (ahead, plain) =
                    (count * right.step(first), if own.iter().all(|pivot| pivot.partner == 0) { whole } else { 0 });
                for number in 0..plain {
                    for t in 0..count {
                        let (from, factor) = (terms[t].0.add(number * group), terms[t].1);
                        prefetch(from.wrapping_add(ahead));
                        let mut values = [T::ZERO; 8];
                        for (lane, value) in values.iter_mut().enumerate().take(group) {
                            *value = factor * (*from.add(lane)).conj_if(T::IS_COMPLEX && conjugate);
                        }
                        to.add(number * stride + t * group).copy_from_nonoverlapping(values.as_ptr(), group);
                    }
                }
                for (t, pivot) in own.iter().enumerate() {
                    for c in plain * group..columns.len().next_multiple_of(group) {
                        let j = columns.start + c;
                        let value = if j < columns.end {
                            -scaled_entry(right, pivot, first + t, j, conjugate)
                        } else {
                            T::ZERO
                        };
                        *to.add(c / group * stride + t * group + c % group) = value;
                    }
                }
            },
        );
    }
}

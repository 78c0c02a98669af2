//! Dense kernels on fronts. A front is stored as packed lower trapezoids: one for L, and for an unsymmetric
//! matrix another for Uᵀ, so that one set of kernels serves Cholesky, LDLᵀ, LDLᴴ and LDU.
//!
//! # Safety
//! Every `unsafe fn` in this module and its files needs trapezoids that have the rows and columns it is given, work
//! space and vectors as tall as the front, and a CPU with the instructions of its vector type. What it writes is the
//! calling task's alone.

// Loops over the registers of a tile count, as their formulas do.
#![expect(clippy::needless_range_loop)]

mod combine;
pub mod divide;
pub mod eliminate;
pub mod invert;
pub mod narrow;
pub mod narrow_factor;
pub mod product;
pub mod sweep;
pub mod update;

use crate::scalar::{Real, Scalar};

/// The entries of `width` columns of `height` rows, from the diagonal down.
#[inline(always)]
pub fn trapezoid(width: usize, height: usize) -> usize {
    width * height - width * width.saturating_sub(1) / 2
}

/// Columns that start at the diagonal, one after another.
pub struct Columns<T> {
    pub start: *mut T,
    pub height: usize,
}

impl<T> Clone for Columns<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Columns<T> {}
// SAFETY: an address; whoever reads or writes through it answers for that.
unsafe impl<T: Send> Send for Columns<T> {}
// SAFETY: as above.
unsafe impl<T: Send> Sync for Columns<T> {}

impl<T> Columns<T> {
    /// The address of entry (i, j), which exists if `i >= j`.
    #[inline(always)]
    pub fn at(self, i: usize, j: usize) -> *mut T {
        self.start.wrapping_add(j * self.height - j * (j + 1) / 2 + i)
    }

    /// The step from an entry of column `j` to the one beside it in the next.
    #[inline(always)]
    pub fn step(self, j: usize) -> usize {
        self.height - j - 1
    }
}

/// Two sides, `apart` entries from each other.
#[inline(always)]
pub fn pair<T>(start: *mut T, apart: usize, height: usize) -> [Columns<T>; 2] {
    [Columns { start, height }, Columns { start: start.wrapping_add(apart), height }]
}

/// A row of the block-diagonal D, and the unknown that it belongs to.
#[derive(Clone, Copy, Default)]
pub struct Pivot<T> {
    pub diagonal: T,
    /// The other entry of the row, in a 2 × 2 block; it is `partner` columns to the right.
    pub coupling: T,
    pub partner: i8,
    /// The position that holds the right-hand side of this row when the front is reached, and that of the unknown.
    /// They differ where rows were exchanged.
    pub slots: [u32; 2],
}

/// |re| + |im|, which is within √2 of the modulus.
#[inline(always)]
pub fn size<T: Scalar>(value: T) -> T::Real {
    use num_traits::Float;
    if T::IS_COMPLEX { value.re().abs() + value.im().abs() } else { value.re().abs() }
}

/// The largest of some sizes, or NaN if one is. Their bits have the same order, and the compiler vectorizes a maximum
/// only of integers.
#[derive(Clone, Copy, Default)]
pub struct Largest(u64);

impl Largest {
    #[inline(always)]
    pub fn and(self, size: impl Real) -> Self {
        Self(self.0.max(size.as_f64().to_bits()))
    }

    #[inline(always)]
    pub fn get<R: Real>(self) -> R {
        R::from_f64(f64::from_bits(self.0))
    }
}

/// Entry (k, i) of D·Rᵀ, or of D·Rᴴ if `conjugate`.
#[inline(always)]
unsafe fn scaled_entry<T: Scalar>(right: Columns<T>, pivot: &Pivot<T>, k: usize, i: usize, conjugate: bool) -> T {
    let entry = |k: usize| unsafe { (*right.at(i, k)).conj_if(T::IS_COMPLEX && conjugate) };
    let own = pivot.diagonal * entry(k);
    if pivot.partner == 0 { own } else { own + pivot.coupling * entry(k.wrapping_add_signed(pivot.partner.into())) }
}

//! Operations between a sparse vector x and a dense vector y.
//!
//! # Safety
//! Every `unsafe fn` here needs each index to lead to an entry of the dense vector, which is writable if the routine
//! changes it and overlaps no other argument.

#![expect(clippy::missing_safety_doc, reason = "it is stated once, above")]

use super::line::Dot;
use super::simd::Plain;
use crate::index::Index;
use crate::scalar::{Real, Scalar};

/// The places of the entries of x in y. Every method trusts that they lie inside y, which it
/// also writes unless it only gathers or multiplies.
#[derive(Clone, Copy)]
pub struct Places<'a, T, I> {
    pub indices: &'a [I],
    pub base: usize,
    pub y: *mut T,
}

impl<T: Scalar, I: Index> Places<'_, T, I> {
    fn addresses(self) -> impl Iterator<Item = *mut T> {
        self.indices.iter().map(move |index| self.y.wrapping_add(index.offset(self.base)))
    }

    /// y ← y + a·x
    pub unsafe fn axpy(self, a: T, x: &[T]) {
        if a != T::ZERO {
            self.addresses().zip(x).for_each(|(y, &x)| unsafe { *y += a * x });
        }
    }

    /// Σ x·y, with x conjugated on request.
    pub unsafe fn dot(self, x: &[T], conjugate: bool) -> T {
        let mut sums = [unsafe { Dot::<T, Plain<T>>::zero() }; 4];
        for (y, &x) in self.addresses().zip(x) {
            unsafe { sums[0].add(x, y) };
            sums = [sums[1], sums[2], sums[3], sums[0]];
        }
        unsafe {
            sums[0].total(conjugate) + sums[1].total(conjugate) + (sums[2].total(conjugate) + sums[3].total(conjugate))
        }
    }

    /// x ← y, and y ← 0 on request.
    pub unsafe fn gather(self, x: &mut [T], clear: bool) {
        self.addresses().zip(x).for_each(|(y, x)| *x = unsafe { if clear { y.replace(T::ZERO) } else { *y } });
    }

    /// y ← x
    pub unsafe fn scatter(self, x: &[T]) {
        self.addresses().zip(x).for_each(|(y, &x)| unsafe { *y = x });
    }

    /// (x, y) ← (c·x + s·y, c·y − s·x)
    pub unsafe fn rotate(self, x: &mut [T], c: T, s: T)
    where
        T: Real,
    {
        self.addresses().zip(x).for_each(|(y, x)| unsafe { (*x, *y) = (c * *x + s * *y, c * *y - s * *x) });
    }
}

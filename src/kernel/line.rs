//! Contiguous runs of scalars: the dense loops inside the skyline, diagonal and block kernels.

use super::simd::{Products, Vector, times_i};
use crate::scalar::Scalar;

/// A scalar `s`, ready to multiply matrix entries `a` that may be conjugated: a·s = re(a)·s ± im(a)·(i·s).
#[derive(Clone, Copy)]
pub struct Multiplier<T> {
    by_real: T,
    by_imaginary: T,
}

impl<T: Scalar> Multiplier<T> {
    #[inline(always)]
    pub fn new(s: T, conjugate: bool) -> Self {
        Self { by_real: s, by_imaginary: if conjugate { -times_i(s) } else { times_i(s) } }
    }

    /// y ← a·s + y. The parts of a complex number share a vector.
    #[inline(always)]
    pub unsafe fn add_to<V: Vector<T>>(self, a: T, y: *mut T) {
        unsafe {
            if T::IS_COMPLEX {
                let sum = V::splat_real(a.re()).mul_add(V::splat(self.by_real), V::load_first(y, 1));
                V::splat_real(a.im()).mul_add(V::splat(self.by_imaginary), sum).store_first(y, 1);
            } else {
                *y = V::axpy(a.re(), self.by_real, *y);
            }
        }
    }

    /// `a · s + addend` in each lane.
    #[inline(always)]
    pub unsafe fn fma_lanes<V: Vector<T>>(self, a: V, addend: V) -> V {
        unsafe {
            if T::IS_COMPLEX {
                let sum = a.real_parts().mul_add(V::splat(self.by_real), addend);
                a.imaginary_parts().mul_add(V::splat(self.by_imaginary), sum)
            } else {
                a.mul_add(V::splat(self.by_real), addend)
            }
        }
    }
}

/// [`Products`] of one pair of scalars at a time.
#[derive(Clone, Copy)]
pub struct Dot<T, V> {
    real: T,
    complex: Products<V>,
}

impl<T: Scalar, V: Vector<T>> Dot<T, V> {
    #[inline(always)]
    pub unsafe fn zero() -> Self {
        Self { real: T::ZERO, complex: unsafe { Products::zero() } }
    }

    #[inline(always)]
    pub unsafe fn add(&mut self, a: T, x: *const T) {
        unsafe {
            if T::IS_COMPLEX {
                self.complex.add_multiple(a, V::load_first(x, 1))
            } else {
                self.real = V::axpy(a.re(), *x, self.real)
            }
        }
    }

    /// The sum of both.
    #[inline(always)]
    pub unsafe fn total(self, other: Self, conjugate: bool) -> T {
        let mut first = self.real + other.real;
        if T::IS_COMPLEX {
            unsafe { self.complex.merged(other.complex).lanes(conjugate).store_first(&mut first, 1) };
        }
        first
    }
}

/// Σ a[k]·x[k] for k < len, with `a` conjugated on request.
#[inline(always)]
pub unsafe fn dot<T: Scalar, V: Vector<T>>(a: *const T, x: *const T, len: usize, conjugate: bool) -> T {
    unsafe {
        let (mut even, mut odd, mut at) = (Products::<V>::zero(), Products::<V>::zero(), 0);
        while at + 2 * V::LEN <= len {
            even.add(V::load(a.add(at)), V::load(x.add(at)));
            odd.add(V::load(a.add(at + V::LEN)), V::load(x.add(at + V::LEN)));
            at += 2 * V::LEN;
        }
        if at + V::LEN <= len {
            even.add(V::load(a.add(at)), V::load(x.add(at)));
            at += V::LEN;
        }
        if at < len {
            odd.add(V::load_first(a.add(at), len - at), V::load_first(x.add(at), len - at));
        }
        even.merged(odd).lanes(conjugate).sum()
    }
}

/// y[k] += a[k]·s for k < len.
#[inline(always)]
pub unsafe fn axpy<T: Scalar, V: Vector<T>>(a: *const T, s: Multiplier<T>, y: *mut T, len: usize) {
    unsafe {
        let mut at = 0;
        while at + V::LEN <= len {
            s.fma_lanes(V::load(a.add(at)), V::load(y.add(at))).store(y.add(at));
            at += V::LEN;
        }
        if at < len {
            s.fma_lanes(V::load_first(a.add(at), len - at), V::load_first(y.add(at), len - at))
                .store_first(y.add(at), len - at);
        }
    }
}

/// How a sum reaches the output: y ← alpha·sum + beta·y.
#[derive(Clone, Copy)]
pub struct Update<T> {
    pub alpha: T,
    pub beta: T,
    /// Zero times NaN is NaN, so a zero beta must overwrite y instead of scaling it.
    pub overwrite: bool,
}

impl<T: Scalar> Update<T> {
    #[inline(always)]
    pub fn new(alpha: T, beta: T) -> Self {
        Self { alpha, beta, overwrite: beta == T::ZERO }
    }

    #[inline(always)]
    pub unsafe fn apply<V: Vector<T>>(self, sum: T, y: *mut T) {
        unsafe { *y = if self.overwrite { self.alpha * sum } else { V::fma(self.alpha, sum, self.beta * *y) } }
    }

    /// Updates the first `count <= V::LEN` entries of `y`.
    #[inline(always)]
    pub unsafe fn apply_lanes<V: Vector<T>>(self, sum: V, y: *mut T, count: usize) {
        unsafe {
            let mut result = sum.scale(self.alpha);
            if count == V::LEN {
                if !self.overwrite {
                    result = V::load(y).scale_add(self.beta, result);
                }
                result.store(y);
            } else {
                if !self.overwrite {
                    result = V::load_first(y, count).scale_add(self.beta, result);
                }
                result.store_first(y, count);
            }
        }
    }
}

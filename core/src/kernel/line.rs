//! Runs of scalars: the dense loops inside the skyline, diagonal and block kernels, and the groups of a sparse row.
//!
//! # Safety
//! Every `unsafe fn` here needs a CPU with the instructions of its vector type, and pointers that are good for the
//! scalars that it names. What it writes is the calling task's alone.

use super::simd::{Offset, Products, Vector, build, unpack};
use crate::scalar::Scalar;

/// The most entries of a row that are scattered, or tested, together.
pub const GROUP: usize = 4;

/// A scalar `s`, ready to multiply matrix entries `a` that may be conjugated. Part by part, a·s is `a` times one factor
/// plus `a` with its parts swapped times another, which takes one shuffle.
#[derive(Clone, Copy)]
pub struct Multiplier<T> {
    straight: T,
    swapped: T,
}

impl<T: Scalar> Multiplier<T> {
    #[inline(always)]
    pub fn new(s: T, conjugate: bool) -> Self {
        let (re, im) = (s.re(), s.im());
        let (of_im, to_re) = if conjugate { (-re, im) } else { (re, -im) };
        Self { straight: T::from_parts(re, of_im), swapped: T::from_parts(to_re, im) }
    }

    /// y ← a·s + y. The parts of a complex number share a vector.
    #[inline(always)]
    pub unsafe fn add_to<V: Vector<T>>(self, a: T, y: *mut T) {
        unsafe {
            if T::IS_COMPLEX {
                self.fma_lanes(V::splat(a), V::load_first(y, 1)).store_first(y, 1);
            } else {
                *y = V::axpy(a.re(), self.straight, *y);
            }
        }
    }

    /// `a · s` in each lane.
    #[inline(always)]
    pub unsafe fn times<V: Vector<T>>(self, a: V) -> V {
        unsafe { if T::IS_COMPLEX { self.fma_lanes(a, V::zero()) } else { a.mul(V::splat(self.straight)) } }
    }

    /// `a · s + addend` in each lane.
    #[inline(always)]
    pub unsafe fn fma_lanes<V: Vector<T>>(self, a: V, addend: V) -> V {
        unsafe {
            let sum = a.mul_add(V::splat(self.straight), addend);
            if T::IS_COMPLEX { a.swap_parts().mul_add(V::splat(self.swapped), sum) } else { sum }
        }
    }
}

/// Calls `visit(position, values, count)` for each vector of the group of `values` that starts at `first`.
#[inline(always)]
pub unsafe fn each_of_group<T: Scalar, V: Vector<T>>(
    values: *const T,
    first: isize,
    mut visit: impl FnMut(isize, V, usize),
) {
    let count = V::LEN.min(GROUP);
    for at in (0..GROUP / count).map(|part| first + (part * count) as isize) {
        visit(at, unsafe { V::load_first(values.wrapping_offset(at), count) }, count);
    }
}

/// Adds the first `count` lanes of `terms` to `y` at as many `offsets`, which may repeat.
#[inline(always)]
pub unsafe fn scatter<T: Scalar, V: Vector<T>, O: Offset>(terms: V, offsets: *const O, count: usize, y: *mut T) {
    let mut lanes = [T::ZERO; 16];
    unsafe {
        terms.store(lanes.as_mut_ptr());
        // Read first, so that they need not wait behind the stores.
        let places: [_; 16] = build(
            #[inline(always)]
            |lane| if lane < count { y.wrapping_add(unpack(offsets, lane, count)) } else { y },
        );
        build::<(), 16>(
            #[inline(always)]
            |lane| match places[lane] {
                _ if lane >= count => {}
                to if T::IS_COMPLEX => V::load_first(to, 1).add(V::load_first(&lanes[lane], 1)).store_first(to, 1),
                to => *to += lanes[lane],
            },
        );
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

    /// The sum of all `lanes`, to be continued.
    #[inline(always)]
    pub unsafe fn of(lanes: Products<V>) -> Self {
        unsafe {
            if T::IS_COMPLEX {
                Self { real: T::ZERO, complex: lanes.folded() }
            } else {
                Self { real: lanes.lanes(false).sum(), ..Self::zero() }
            }
        }
    }

    #[inline(always)]
    pub unsafe fn total(self, conjugate: bool) -> T {
        let mut first = self.real;
        if T::IS_COMPLEX {
            unsafe { self.complex.lanes(conjugate).store_first(&mut first, 1) };
        }
        first
    }

    /// y ← alpha·sum + y
    #[inline(always)]
    pub unsafe fn add_scaled_to(self, alpha: T, conjugate: bool, y: *mut T) {
        unsafe {
            if T::IS_COMPLEX {
                self.complex.lanes(conjugate).scale_add(alpha, V::load_first(y, 1)).store_first(y, 1)
            } else {
                *y = V::fma(alpha, self.real, *y)
            }
        }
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

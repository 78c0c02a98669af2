//! The plain twin of the vector types: an array that the compiler maps to what the target has.

use super::{Kernel, Offset, Vector};
use crate::scalar::Scalar;

/// `BYTES` bytes of scalars. The lanes past `LEN` stay zero and are optimized away.
#[derive(Clone, Copy)]
pub struct Array<T, const BYTES: usize>([T; 16]);

impl<T: Scalar, const BYTES: usize> Array<T, BYTES> {
    #[inline(always)]
    fn from_fn(lane: impl Fn(usize) -> T) -> Self {
        let mut lanes = [T::ZERO; 16];
        let mut at = 0;
        while at < Self::LEN {
            lanes[at] = lane(at);
            at += 1;
        }
        Self(lanes)
    }
}

impl<T: Scalar, const BYTES: usize> Vector<T> for Array<T, BYTES> {
    const LEN: usize = BYTES / size_of::<T>();
    const FUSED: bool = cfg!(any(target_arch = "aarch64", target_feature = "fma"));
    const MASKED: bool = BYTES == 64;

    #[inline(never)]
    unsafe fn apart<K: Kernel<T>>(kernel: K) {
        unsafe { kernel.run::<Self>() }
    }

    #[inline(always)]
    unsafe fn splat(value: T) -> Self {
        Self::from_fn(|_| value)
    }

    #[inline(always)]
    unsafe fn load(from: *const T) -> Self {
        Self::from_fn(|lane| unsafe { *from.add(lane) })
    }

    #[inline(always)]
    unsafe fn load_first(from: *const T, count: usize) -> Self {
        Self::from_fn(|lane| if lane < count { unsafe { *from.add(lane) } } else { T::ZERO })
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut T) {
        unsafe { self.store_first(to, Self::LEN) }
    }

    #[inline(always)]
    unsafe fn store_first(self, to: *mut T, count: usize) {
        for lane in 0..Self::LEN {
            if lane < count {
                unsafe { *to.add(lane) = self.0[lane] };
            }
        }
    }

    #[inline(always)]
    unsafe fn gather<O: Offset>(from: *const T, offsets: *const O) -> Self {
        Self::from_fn(|lane| unsafe { *from.wrapping_offset((*offsets.add(lane)).widened()) })
    }

    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        Self::from_fn(|lane| self.0[lane] + other.0[lane])
    }

    #[inline(always)]
    unsafe fn mul(self, other: Self) -> Self {
        Self::from_fn(|lane| {
            let (a, b) = (self.0[lane], other.0[lane]);
            T::from_parts(a.re() * b.re(), a.im() * b.im())
        })
    }

    #[inline(always)]
    unsafe fn mul_add(self, other: Self, addend: Self) -> Self {
        Self::from_fn(|lane| {
            let (a, b, c) = (self.0[lane], other.0[lane], addend.0[lane]);
            T::from_parts(Self::real_mul_add(a.re(), b.re(), c.re()), Self::real_mul_add(a.im(), b.im(), c.im()))
        })
    }

    #[inline(always)]
    unsafe fn swap_parts(self) -> Self {
        Self::from_fn(|lane| T::from_parts(self.0[lane].im(), self.0[lane].re()))
    }

    #[inline(always)]
    unsafe fn real_parts(self) -> Self {
        Self::from_fn(|lane| T::from_parts(self.0[lane].re(), self.0[lane].re()))
    }

    #[inline(always)]
    unsafe fn imaginary_parts(self) -> Self {
        Self::from_fn(|lane| T::from_parts(self.0[lane].im(), self.0[lane].im()))
    }

    #[inline(always)]
    unsafe fn sum(self) -> T {
        self.0[1..Self::LEN].iter().fold(self.0[0], |sum, &lane| sum + lane)
    }
}

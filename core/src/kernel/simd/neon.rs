//! 128-bit vectors with NEON, which every aarch64 CPU has.

use super::{Kernel, Offset, Vector, unpack};
use crate::scalar::Scalar;
use std::arch::aarch64::*;
use std::marker::PhantomData;
use std::mem::transmute_copy;

/// The bits are held as doubles whatever `T` is; casts between register types are free.
#[derive(Clone, Copy)]
pub struct Neon<T>(float64x2_t, PhantomData<T>);

/// Applies the single- or the double-precision form of an instruction.
macro_rules! by_precision {
    ($single:expr, $double:expr, $($operand:expr),+) => {
        unsafe {
            if const { size_of::<T::Real>() == 4 } {
                Self(vreinterpretq_f64_f32($single($(vreinterpretq_f32_f64($operand.0)),+)), PhantomData)
            } else {
                Self($double($($operand.0),+), PhantomData)
            }
        }
    };
}

impl<T: Scalar> Neon<T> {
    /// `lane(k)` in the first `count` lanes, and zero in the rest.
    #[inline(always)]
    fn from_lanes(count: usize, lane: impl Fn(usize) -> T) -> Self {
        let mut lanes = [T::ZERO; 4];
        for (at, value) in lanes.iter_mut().enumerate().take(Self::LEN) {
            if at < count {
                *value = lane(at);
            }
        }
        // SAFETY: four scalars have at least the size of a register.
        Self(unsafe { transmute_copy(&lanes) }, PhantomData)
    }
}

impl<T: Scalar> Vector<T> for Neon<T> {
    const LEN: usize = 16 / size_of::<T>();
    const FUSED: bool = true;
    const REGISTERS: usize = 32;

    #[inline(never)]
    unsafe fn apart<K: Kernel<T>>(kernel: K) {
        unsafe { kernel.run::<Self>() }
    }

    #[inline(always)]
    unsafe fn splat(value: T) -> Self {
        Self::from_lanes(Self::LEN, |_| value)
    }

    #[inline(always)]
    unsafe fn load(from: *const T) -> Self {
        Self(unsafe { from.cast::<float64x2_t>().read_unaligned() }, PhantomData)
    }

    #[inline(always)]
    unsafe fn load_first(from: *const T, count: usize) -> Self {
        Self::from_lanes(count, |lane| unsafe { *from.add(lane) })
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut T) {
        unsafe { to.cast::<float64x2_t>().write_unaligned(self.0) }
    }

    #[inline(always)]
    unsafe fn store_first(self, to: *mut T, count: usize) {
        for lane in (0..Self::LEN).filter(|&lane| lane < count) {
            unsafe { *to.add(lane) = *(&raw const self.0).cast::<T>().add(lane) };
        }
    }

    #[inline(always)]
    unsafe fn gather<O: Offset>(from: *const T, offsets: *const O) -> Self {
        unsafe { Self::gather_first(from, offsets, Self::LEN) }
    }

    #[inline(always)]
    unsafe fn gather_first<O: Offset>(from: *const T, offsets: *const O, count: usize) -> Self {
        Self::from_lanes(count, |lane| unsafe { *from.wrapping_add(unpack(offsets, lane, count)) })
    }

    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        by_precision!(vaddq_f32, vaddq_f64, self, other)
    }

    #[inline(always)]
    unsafe fn mul(self, other: Self) -> Self {
        by_precision!(vmulq_f32, vmulq_f64, self, other)
    }

    #[inline(always)]
    unsafe fn mul_add(self, other: Self, addend: Self) -> Self {
        by_precision!(vfmaq_f32, vfmaq_f64, addend, self, other)
    }

    #[inline(always)]
    unsafe fn swap_parts(self) -> Self {
        by_precision!(vrev64q_f32, |both| vextq_f64::<1>(both, both), self)
    }

    #[inline(always)]
    unsafe fn real_parts(self) -> Self {
        by_precision!(vtrn1q_f32, vtrn1q_f64, self, self)
    }

    #[inline(always)]
    unsafe fn imaginary_parts(self) -> Self {
        by_precision!(vtrn2q_f32, vtrn2q_f64, self, self)
    }

    #[inline(always)]
    unsafe fn sum(self) -> T {
        unsafe {
            let singles = vreinterpretq_f32_f64(self.0);
            match const { (size_of::<T::Real>(), T::IS_COMPLEX) } {
                (4, false) => transmute_copy(&vaddvq_f32(singles)),
                (4, true) => transmute_copy(&vadd_f32(vget_low_f32(singles), vget_high_f32(singles))),
                (_, false) => transmute_copy(&vaddvq_f64(self.0)),
                (_, true) => transmute_copy(&self.0),
            }
        }
    }
}

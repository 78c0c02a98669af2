//! 128-bit vectors with SSE2, which every x86-64 CPU has. From plain arrays the compiler would make vectors whose
//! spare lanes hold whatever a register held, and computing with those raises floating-point flags.

use super::{Kernel, Offset, Vector, unpack};
use crate::scalar::Scalar;
use std::arch::x86_64::*;
use std::marker::PhantomData;
use std::mem::transmute_copy;

/// The bits are held as doubles whatever `T` is; casts between register types are free.
#[derive(Clone, Copy)]
pub struct Sse2<T>(__m128d, PhantomData<T>);

/// Applies the single- or the double-precision form of an instruction.
macro_rules! by_precision {
    ($single:expr, $double:expr, $($operand:expr),+) => {
        unsafe {
            if const { size_of::<T::Real>() == 4 } {
                Self(_mm_castps_pd($single($(_mm_castpd_ps($operand.0)),+)), PhantomData)
            } else {
                Self($double($($operand.0),+), PhantomData)
            }
        }
    };
}

impl<T: Scalar> Sse2<T> {
    /// What is at `address(k)` in the first `count` lanes, and zero in the rest.
    #[inline(always)]
    unsafe fn from_lanes(count: usize, address: impl Fn(usize) -> *const T) -> Self {
        #[inline(always)]
        unsafe fn lane<T, Bits>(lane: usize, count: usize, address: &impl Fn(usize) -> *const T) -> Bits {
            unsafe { if lane < count { address(lane).cast::<Bits>().read_unaligned() } else { std::mem::zeroed() } }
        }
        let bits = unsafe {
            match const { size_of::<T>() } {
                4 => _mm_castps_pd(_mm_setr_ps(
                    lane(0, count, &address),
                    lane(1, count, &address),
                    lane(2, count, &address),
                    lane(3, count, &address),
                )),
                8 => _mm_setr_pd(lane(0, count, &address), lane(1, count, &address)),
                _ => lane(0, count, &address),
            }
        };
        Self(bits, PhantomData)
    }
}

impl<T: Scalar> Vector<T> for Sse2<T> {
    const LEN: usize = 16 / size_of::<T>();
    const FUSED: bool = false;

    #[inline(never)]
    unsafe fn apart<K: Kernel<T>>(kernel: K) {
        unsafe { kernel.run::<Self>() }
    }

    #[inline(always)]
    unsafe fn splat(value: T) -> Self {
        Self(unsafe { transmute_copy(&[value; 4]) }, PhantomData)
    }

    #[inline(always)]
    unsafe fn load(from: *const T) -> Self {
        Self(unsafe { from.cast::<__m128d>().read_unaligned() }, PhantomData)
    }

    #[inline(always)]
    unsafe fn load_first(from: *const T, count: usize) -> Self {
        unsafe { if count == Self::LEN { Self::load(from) } else { Self::from_lanes(count, |lane| from.add(lane)) } }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut T) {
        unsafe { to.cast::<__m128d>().write_unaligned(self.0) }
    }

    #[inline(always)]
    unsafe fn store_first(self, to: *mut T, count: usize) {
        let (bytes, mut rest, mut to) = (count * size_of::<T>(), self.0, to.cast::<f64>());
        unsafe {
            if bytes == 16 {
                return self.store(to.cast());
            }
            if bytes & 8 != 0 {
                to.write_unaligned(_mm_cvtsd_f64(rest));
                (rest, to) = (_mm_unpackhi_pd(rest, rest), to.add(1));
            }
            if bytes & 4 != 0 {
                *to.cast() = _mm_cvtss_f32(_mm_castpd_ps(rest));
            }
        }
    }

    #[inline(always)]
    unsafe fn gather<O: Offset>(from: *const T, offsets: *const O) -> Self {
        unsafe { Self::gather_first(from, offsets, Self::LEN) }
    }

    #[inline(always)]
    unsafe fn gather_first<O: Offset>(from: *const T, offsets: *const O, count: usize) -> Self {
        unsafe { Self::from_lanes(count, |lane| from.wrapping_add(unpack(offsets, lane, count))) }
    }

    #[inline(always)]
    unsafe fn without_first(self, count: usize) -> Self {
        static MASKS: [i64; 4] = [0, 0, -1, -1];
        unsafe {
            let mask = MASKS.as_ptr().byte_add(16 - count * size_of::<T>()).cast::<__m128d>().read_unaligned();
            Self(_mm_and_pd(self.0, mask), PhantomData)
        }
    }

    #[inline(always)]
    unsafe fn only_first(self, count: usize) -> Self {
        static MASKS: [i64; 4] = [-1, -1, 0, 0];
        unsafe {
            let mask = MASKS.as_ptr().byte_add(16 - count * size_of::<T>()).cast::<__m128d>().read_unaligned();
            Self(_mm_and_pd(self.0, mask), PhantomData)
        }
    }

    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        by_precision!(_mm_add_ps, _mm_add_pd, self, other)
    }

    #[inline(always)]
    unsafe fn mul(self, other: Self) -> Self {
        by_precision!(_mm_mul_ps, _mm_mul_pd, self, other)
    }

    #[inline(always)]
    unsafe fn mul_add(self, other: Self, addend: Self) -> Self {
        unsafe { self.mul(other).add(addend) }
    }

    #[inline(always)]
    unsafe fn swap_parts(self) -> Self {
        by_precision!(_mm_shuffle_ps::<0b1011_0001>, _mm_shuffle_pd::<0b01>, self, self)
    }

    #[inline(always)]
    unsafe fn real_parts(self) -> Self {
        by_precision!(_mm_shuffle_ps::<0b1010_0000>, _mm_unpacklo_pd, self, self)
    }

    #[inline(always)]
    unsafe fn imaginary_parts(self) -> Self {
        by_precision!(_mm_shuffle_ps::<0b1111_0101>, _mm_unpackhi_pd, self, self)
    }

    #[inline(always)]
    fn carried(x: T) -> T {
        if const { !T::IS_COMPLEX || size_of::<T>() != 8 } {
            return x;
        }
        // SAFETY: the sizes agree, and the instruction only clears the upper half of the register.
        unsafe {
            let mut bits: f64 = transmute_copy(&x);
            std::arch::asm!("movq {0}, {0}", inout(xmm_reg) bits, options(pure, nomem, nostack, preserves_flags));
            transmute_copy(&bits)
        }
    }

    #[inline(always)]
    unsafe fn sum(self) -> T {
        unsafe {
            if const { size_of::<T::Real>() == 4 } {
                let four = _mm_castpd_ps(self.0);
                let two = _mm_add_ps(four, _mm_shuffle_ps::<0b0100_1110>(four, four));
                transmute_copy(&if T::IS_COMPLEX { two } else { _mm_add_ss(two, _mm_shuffle_ps::<0b01>(two, two)) })
            } else {
                transmute_copy(&if T::IS_COMPLEX {
                    self.0
                } else {
                    _mm_add_sd(self.0, _mm_unpackhi_pd(self.0, self.0))
                })
            }
        }
    }
}

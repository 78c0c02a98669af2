//! 256-bit vectors with AVX2 and FMA.

use super::{Kernel, MOST_MASKED, Offset, Vector, unpack};
use crate::scalar::Scalar;
use std::arch::x86_64::*;
use std::marker::PhantomData;
use std::mem::transmute_copy;

#[target_feature(enable = "avx2,fma,bmi1,bmi2")]
pub unsafe fn run<T: Scalar, K: Kernel<T>>(kernel: K) {
    unsafe { kernel.run::<Avx2<T>>() }
}

/// The bits are held as doubles whatever `T` is; casts between register types are free.
#[derive(Clone, Copy)]
pub struct Avx2<T>(pub(super) __m256d, pub(super) PhantomData<T>);

/// Applies the single- or the double-precision form of an instruction.
macro_rules! by_precision {
    ($single:expr, $double:expr, $($operand:expr),+) => {
        unsafe {
            if const { size_of::<T::Real>() == 4 } {
                Self(_mm256_castps_pd($single($(_mm256_castpd_ps($operand.0)),+)), PhantomData)
            } else {
                Self($double($($operand.0),+), PhantomData)
            }
        }
    };
}

/// The 128 bits from lane `first` of a gather of `count` lanes. Separate loads beat the gather instruction
/// on AMD, and on Intel under its microcode against gather data sampling.
#[inline(always)]
unsafe fn gather_half<T, O: Offset>(from: *const T, offsets: *const O, first: usize, count: usize) -> __m128d {
    #[inline(always)]
    unsafe fn lane<T, O: Offset, Bits>(from: *const T, offsets: *const O, lane: usize, count: usize) -> Bits {
        unsafe {
            if lane < count {
                from.wrapping_add(unpack(offsets, lane, count)).cast::<Bits>().read_unaligned()
            } else {
                std::mem::zeroed()
            }
        }
    }
    unsafe {
        match const { size_of::<T>() } {
            4 => _mm_castps_pd(_mm_setr_ps(
                lane(from, offsets, first, count),
                lane(from, offsets, first + 1, count),
                lane(from, offsets, first + 2, count),
                lane(from, offsets, first + 3, count),
            )),
            8 => _mm_setr_pd(lane(from, offsets, first, count), lane(from, offsets, first + 1, count)),
            _ => lane(from, offsets, first, count),
        }
    }
}

/// For entries `first..` of a list, ones in those before `end`.
#[inline(always)]
unsafe fn mask<T>(first: usize, end: usize) -> __m256d {
    const MASKS: &[[u8; MOST_MASKED]; 2] = &[[u8::MAX; MOST_MASKED], [0; MOST_MASKED]];
    unsafe { MASKS.as_ptr().cast::<T>().byte_add(MOST_MASKED).sub(end).add(first).cast::<__m256d>().read_unaligned() }
}

impl<T: Scalar> Vector<T> for Avx2<T> {
    const LEN: usize = 32 / size_of::<T>();
    const FUSED: bool = true;

    #[inline(always)]
    unsafe fn apart<K: Kernel<T>>(kernel: K) {
        // `inline(never)` has no effect on a function with target features.
        unsafe { std::hint::black_box(run::<T, K> as unsafe fn(K))(kernel) }
    }

    #[inline(always)]
    unsafe fn splat(value: T) -> Self {
        let bits = unsafe {
            match const { size_of::<T>() } {
                4 => _mm256_castps_pd(_mm256_set1_ps(transmute_copy(&value))),
                // Taken as one double, the two parts would be joined in memory, and the load would stall.
                8 if T::IS_COMPLEX => _mm256_castps_pd(_mm256_unpacklo_ps(
                    _mm256_set1_ps(transmute_copy(&value.re())),
                    _mm256_set1_ps(transmute_copy(&value.im())),
                )),
                8 => _mm256_set1_pd(transmute_copy(&value)),
                _ => _mm256_set_m128d(transmute_copy(&value), transmute_copy(&value)),
            }
        };
        Self(bits, PhantomData)
    }

    #[inline(always)]
    unsafe fn splat_real(value: T::Real) -> Self {
        Self(unsafe { Avx2::<T::Real>::splat(value) }.0, PhantomData)
    }

    #[inline(always)]
    unsafe fn load(from: *const T) -> Self {
        Self(unsafe { from.cast::<__m256d>().read_unaligned() }, PhantomData)
    }

    /// In pieces, because a masked load takes ten cycles on some AMD cores.
    #[inline(always)]
    unsafe fn load_first(from: *const T, count: usize) -> Self {
        let (bytes, from) = (count * size_of::<T>(), from.cast::<f64>());
        unsafe {
            if bytes == 32 {
                return Self::load(from.cast());
            }
            let (rest, zero) = (from.wrapping_byte_add(bytes & 16), _mm_setzero_pd());
            let single = |at: *const f64| _mm_castps_pd(_mm_set_ss(*at.cast()));
            let part = match bytes & 12 {
                0 => zero,
                4 => single(rest),
                8 => _mm_set_sd(rest.read_unaligned()),
                _ => _mm_unpacklo_pd(_mm_set_sd(rest.read_unaligned()), single(rest.add(1))),
            };
            let (low, high) =
                if bytes & 16 != 0 { (from.cast::<__m128d>().read_unaligned(), part) } else { (part, zero) };
            Self(_mm256_setr_m128d(low, high), PhantomData)
        }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut T) {
        unsafe { to.cast::<__m256d>().write_unaligned(self.0) }
    }

    /// In pieces, because a masked store is microcoded on AMD.
    #[inline(always)]
    unsafe fn store_first(self, to: *mut T, count: usize) {
        let (bytes, mut to) = (count * size_of::<T>(), to.cast::<f64>());
        unsafe {
            let mut rest = _mm256_castpd256_pd128(self.0);
            if bytes & 16 != 0 {
                to.cast::<__m128d>().write_unaligned(rest);
                (rest, to) = (_mm256_extractf128_pd::<1>(self.0), to.add(2));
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
        unsafe {
            let (low, high) = (gather_half(from, offsets, 0, count), gather_half(from, offsets, Self::LEN / 2, count));
            Self(_mm256_setr_m128d(low, high), PhantomData)
        }
    }

    #[inline(always)]
    unsafe fn load_across(line: impl Fn(usize) -> *const T) -> [Self; 4] {
        #[inline(always)]
        unsafe fn two_lines<T>(line: &impl Fn(usize) -> *const T, low: usize) -> __m256d {
            unsafe { _mm256_loadu2_m128d(line(low + 16 / size_of::<T>()).cast(), line(low).cast()) }
        }
        #[inline(always)]
        unsafe fn interleaved(a: __m256d, b: __m256d) -> [__m256d; 2] {
            let (a, b) = unsafe { (_mm256_castpd_ps(a), _mm256_castpd_ps(b)) };
            unsafe { [_mm256_castps_pd(_mm256_unpacklo_ps(a, b)), _mm256_castps_pd(_mm256_unpackhi_ps(a, b))] }
        }
        unsafe {
            let first = two_lines(&line, 0);
            let ([a, c], [b, d]) = match const { size_of::<T>() } {
                4 => (interleaved(first, two_lines(&line, 1)), interleaved(two_lines(&line, 2), two_lines(&line, 3))),
                8 => ([first; 2], [two_lines(&line, 1); 2]),
                _ => return [Self(first, PhantomData); 4],
            };
            let turned = [
                _mm256_unpacklo_pd(a, b),
                _mm256_unpackhi_pd(a, b),
                _mm256_unpacklo_pd(c, d),
                _mm256_unpackhi_pd(c, d),
            ];
            turned.map(|bits| Self(bits, PhantomData))
        }
    }

    #[inline(always)]
    unsafe fn without_first(self, count: usize) -> Self {
        Self(unsafe { _mm256_andnot_pd(mask::<T>(0, count), self.0) }, PhantomData)
    }

    #[inline(always)]
    unsafe fn only_first(self, count: usize) -> Self {
        unsafe { self.only_before(0, count) }
    }

    #[inline(always)]
    unsafe fn only_before(self, first: usize, end: usize) -> Self {
        Self(unsafe { _mm256_and_pd(mask::<T>(first, end), self.0) }, PhantomData)
    }

    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        by_precision!(_mm256_add_ps, _mm256_add_pd, self, other)
    }

    #[inline(always)]
    unsafe fn mul(self, other: Self) -> Self {
        by_precision!(_mm256_mul_ps, _mm256_mul_pd, self, other)
    }

    #[inline(always)]
    unsafe fn mul_add(self, other: Self, addend: Self) -> Self {
        by_precision!(_mm256_fmadd_ps, _mm256_fmadd_pd, self, other, addend)
    }

    #[inline(always)]
    unsafe fn swap_parts(self) -> Self {
        by_precision!(_mm256_permute_ps::<0b1011_0001>, _mm256_permute_pd::<0b0101>, self)
    }

    #[inline(always)]
    unsafe fn real_parts(self) -> Self {
        by_precision!(_mm256_moveldup_ps, _mm256_movedup_pd, self)
    }

    #[inline(always)]
    unsafe fn imaginary_parts(self) -> Self {
        by_precision!(_mm256_movehdup_ps, _mm256_permute_pd::<0b1111>, self)
    }

    #[inline(always)]
    unsafe fn sum(self) -> T {
        unsafe {
            let (low, high) = (_mm256_castpd256_pd128(self.0), _mm256_extractf128_pd::<1>(self.0));
            if const { size_of::<T::Real>() == 4 } {
                let four = _mm_add_ps(_mm_castpd_ps(low), _mm_castpd_ps(high));
                let two = _mm_add_ps(four, _mm_movehl_ps(four, four));
                transmute_copy(&if T::IS_COMPLEX { two } else { _mm_add_ss(two, _mm_movehdup_ps(two)) })
            } else {
                let two = _mm_add_pd(low, high);
                transmute_copy(&if T::IS_COMPLEX { two } else { _mm_add_sd(two, _mm_unpackhi_pd(two, two)) })
            }
        }
    }
}
